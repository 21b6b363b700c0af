import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wilks import DataError, Scatter

# Written by the first release from the rows below. Never write it again: every release must open it.
FIXTURE = Path(__file__).with_name("version_1.npz")
ROWS = pd.DataFrame(
    {
        "größe": [1.0, 2, 4, 8, 3, 5, 9, np.nan],
        "mass": [2.0, 1, 5, 3, 7, 7, 1, 4],
        "site": ["a", "a", "a", "a", "b", "b", "b", "c"],
    }
)


def test_the_first_format_still_opens():
    scatter = Scatter.load(FIXTURE)
    assert (scatter.names, scatter.counts, scatter.omitted) == (("größe", "mass"), {"a": 4, "b": 3}, 1)
    assert_allclose(scatter.mean("a"), [3.75, 2.75])
    assert_allclose(scatter.covariance("b"), ROWS.iloc[4:7, :2].cov())


@pytest.mark.parametrize(
    "scatter",
    [
        Scatter.from_data(np.arange(12.0).reshape(4, 3) ** 2 * (1 + 2j)),
        Scatter.from_data(np.eye(4, dtype="float32"), [np.array([1.5, 1.5, 2, 2]), np.array([True] * 4)]),
        Scatter.from_data(pd.DataFrame(np.eye(3), columns=[("a", 1), ("a", 2), np.int64(7)])),
        Scatter.from_covariance([[2, 1], [1, 2]], 12, group="paper"),
    ],
    ids=["complex", "crossed", "odd names", "no mean"],
)
def test_round_trip(scatter, tmp_path):
    scatter.save(tmp_path / "s")
    loaded = Scatter.load(tmp_path / "s")
    assert (repr(loaded), loaded.names, loaded.counts) == (repr(scatter), scatter.names, scatter.counts)
    assert_array_equal(loaded.covariance(), scatter.covariance())
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_the_file_holds_a_triangle_and_no_rows(tmp_path):
    y = np.random.default_rng(0).normal(size=(9, 5))
    Scatter.from_data(y).select([3, 1]).save(tmp_path / "s.npz")
    with np.load(tmp_path / "s.npz") as arrays:
        assert_allclose(abs(arrays["root_0"]), abs(np.linalg.cholesky(8 * np.cov(y[:, [3, 1]].T)).T))


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    sound, expected = FIXTURE.read_bytes(), Scatter.load(FIXTURE)
    refused = 0
    for at in range(0, len(sound), 3):
        (tmp_path / "s").write_bytes(sound[:at] + bytes([sound[at] ^ 0x11]) + sound[at + 1 :])
        try:
            loaded = Scatter.load(tmp_path / "s")
        except DataError:
            refused += 1
        else:
            assert (repr(loaded), loaded.names) == (repr(expected), expected.names)
            assert_array_equal(loaded.covariance(), expected.covariance())
    assert refused > len(sound) / 6


def rewritten(path, header=(), **changes):
    with np.load(FIXTURE) as arrays:
        text = json.dumps(json.loads(arrays["header"].tobytes()) | dict(header))
        np.savez(path, **{**arrays, "header": np.frombuffer(text.encode(), np.uint8), **changes})


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: None, "Cannot read"),
        (lambda path: path.write_text("a,b\n1,2\n"), "not a saved Scatter"),
        (lambda path: path.write_bytes(FIXTURE.read_bytes()[:-40]), "damaged"),
        (lambda path: np.savez(path, y=np.eye(2)), "not a saved Scatter"),
        (lambda path: rewritten(path, {"version": 2}), "version 2.*Upgrade"),
        (lambda path: rewritten(path, {"columns": ["a", "b", "c"]}), "damaged"),
        (lambda path: rewritten(path, mean_0=np.array([1, np.nan])), "damaged"),
        (lambda path: rewritten(path, mean_0=np.array([1.0, 2.0], object)), "damaged"),
    ],
)
def test_bad_files(write, message, tmp_path):
    write(tmp_path / "s.npz")
    with pytest.raises(DataError, match=message):
        Scatter.load(tmp_path / "s.npz")


def test_a_failed_save_keeps_the_old_file(tmp_path):
    (tmp_path / "s").write_text("old")
    with pytest.raises(DataError, match="Convert it to text"):
        Scatter.from_data(np.eye(2), [datetime.date(2020, 1, 1)] * 2).save(tmp_path / "s")
    assert (tmp_path / "s").read_text() == "old"
