"""A row of codes, limits or totals, or a second axis, among the observations."""

import numpy as np
import pandas as pd
import pytest
from checks.support import EXACT, N, frame, means, noise, refusal, same

import wilks

LEVELS = frame(np.exp(3 + 0.2 * noise(p=6))).round(3)
STRAYS = {
    "codes": [5, 2, 5, 1, 4, 2],
    "limits": [0.01, 0.02, 0.01, 0.05, 0.01, 0.02],
    "totals": LEVELS.sum().tolist(),
    "axis": [1100, 1102, 1104, 1106, 1108, 1110],
}
CLEAN = wilks.independence(LEVELS, **EXACT)


def with_row(values, place):
    return frame(np.insert(LEVELS.to_numpy(), place, values, axis=0))


@pytest.mark.parametrize("place", [0, N])
@pytest.mark.parametrize("kind", STRAYS)
def test_a_stray_row_at_an_end_is_named(kind, place):
    table = with_row(STRAYS[kind], place)
    assert f"Row {place} lies far outside" in refusal("rows", wilks.independence, table, **EXACT)
    assert wilks.independence(table.drop(place), **EXACT).pvalue == same(CLEAN)
    assert wilks.independence(table, trust="rows", **EXACT).n == N + 1


def test_two_rows_are_named_together():
    table = with_row([STRAYS["codes"], STRAYS["limits"]], [0, 0])
    assert "Row 0, 1 " in refusal("rows", wilks.independence, table, **EXACT)


@pytest.mark.parametrize(("label", "kind"), [("LOD", "limits"), ("Total", "totals"), ("wavelength", "axis")])
def test_a_label_gives_a_row_away_in_the_middle(label, kind):
    table = with_row(STRAYS[kind], 30).rename(index=lambda at: label if at == 30 else f"s{at}")
    assert f"Row {label!r}" in refusal("rows", wilks.independence, table, **EXACT)


@pytest.mark.parametrize(("kind", "place", "option"), [("limits", 0, "subheader"), ("axis", N, "footer")])
@pytest.mark.filterwarnings("ignore:Left out")
def test_the_advice_skips_the_row_of_a_file(shell, kind, place, option):
    line = "independence d.csv --method exact --json"
    refused = shell(line, with_row(STRAYS[kind], place))
    assert (refused.status, f"--{option} 1" in refused.err) == (2, True)
    assert shell(f"{line} --{option} 1").pvalue == same(CLEAN)
    assert wilks.independence(wilks.read_table("d.csv", **{option: 1}), **EXACT).pvalue == same(CLEAN)


def test_a_row_of_totals_in_the_last_chunk():
    table = with_row(STRAYS["totals"], N)
    assert "lies far outside" in refusal("rows", wilks.Scatter.from_chunks, [table[:30], table[30:]])


@pytest.mark.parametrize("distance", [1, 10, 1e3, 1e6])
@pytest.mark.parametrize("size", [1, 2, 4, 6])
def test_a_small_group_far_away_is_an_effect(size, distance):
    apart = np.arange(N) < size
    assert means(noise(p=6) + distance * apart[:, None], apart).n == N


@pytest.mark.parametrize("slope", [1, 100, 1e4])
def test_a_row_far_along_a_steep_slope_is_an_effect(slope):
    dose = np.append(noise(N - 1, 1, 1), 25)
    y, x = noise(p=6) + slope * dose[:, None], np.column_stack([np.ones(N), dose])
    assert wilks.linear_hypothesis(y, x, [0, 1], **EXACT).pvalue < 1e-10


def test_the_largest_of_skewed_sizes_may_come_first():
    sizes = pd.DataFrame(np.exp(2 * noise(p=1, seed=1) + 0.3 * noise(p=6)))
    assert wilks.independence(sizes.sort_values(0, ascending=False), **EXACT).n == N
