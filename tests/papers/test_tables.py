from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wilks._cli import main
from wilks._papers import bai2013, sakurai
from wilks._papers.experiments import Estimate, Study
from wilks._papers.reproduce import TABLES, chosen_tables, reproduce
from wilks._papers.table import Cause, Cell, PrintedTable
from wilks.laws import _canonical, _expansions

SETTINGS = {"N", "n", "n1", "n2", "p", "p1", "p2", "case", "c0", "q", "q1", "q2", "q3", "q4"}


@pytest.fixture
def only(monkeypatch):
    """Keeps the printed rows that a pandas query selects."""
    rows = PrintedTable.rows

    def keep(query):
        def kept(table):
            frame = pd.DataFrame(rows(table))
            return frame.loc[frame.astype(float).query(query).index].to_dict("records")

        monkeypatch.setattr(PrintedTable, "rows", kept)

    return keep


def computed(paper, number, share=1):
    return pd.DataFrame(reproduce(chosen_tables(paper, number), share))


def test_all_thirteen_tables_have_a_cell_for_each_printed_figure():
    assert len(TABLES) == 13
    for table in TABLES:
        for row in table.rows():
            columns = [cell.column for cell in table.cells({name: float(text) for name, text in row.items()})]
            assert sorted(columns) == sorted(list(row)[-len(columns) :])
            assert set(list(row)[: -len(columns)]) <= SETTINGS


@pytest.mark.parametrize(
    ("paper", "number", "rows", "share", "causes"),
    [
        ("sakurai", 1, "N == 50 and p2 == 37", 0.05, ["a copy", "in place of z", "p2 / n", "p2^2 / m"]),
        ("sakurai", 3, "N == 50 or q2 == 32", 1, ["beta", "tau_2", "n = 200"]),
        ("sakurai", 4, "q4 == 42 or q2 == 32", 1, ["beta", "tau_2", "n = 200"]),
        ("qi2019", 1, "q1 == 10 and q2 == 10 and n == 100", 0.05, ["repeat"]),
    ],
)
def test_each_difference_is_reproduced_by_its_cause(only, paper, number, rows, share, causes):
    only(rows)
    cells = computed(paper, number, share)
    differing = cells[~cells["agrees"]]
    assert differing["with_cause"].notna().all()
    assert not cells["fails"].any()
    assert all(differing["cause"].str.contains(cause, regex=False).any() for cause in causes)


def test_a_fault_in_the_edgeworth_centre_is_not_blamed_on_the_paper(only, monkeypatch, capsys):
    only("N == 50 and q1 == 2")
    command = ["reproduce", "sakurai", "--table", "3", "--workers", "1"]
    assert main(command) == 0
    right = _expansions._tonda_fujikoshi
    monkeypatch.setattr(_expansions, "_tonda_fujikoshi", lambda *sizes: right(*sizes) * [1.05, 1, 1, 1, 1, 1])
    cells = computed("sakurai", 3).query("column in ('H1', 'H3', 'H4')")
    assert cells["fails"].all()
    assert cells["with_cause"].isna().all()
    assert main(command) == 1
    assert "No known cause accounts for" in capsys.readouterr().err


def test_a_fault_in_the_normal_limit_is_not_blamed_on_the_paper(only, monkeypatch):
    only("N == 50 and p2 == 37")
    right = _canonical.Normal
    monkeypatch.setattr(_canonical, "Normal", lambda centre, spread: right(centre, 1.1 * spread))
    cells = computed("sakurai", 1, 0.01).query("column in ('t LR', 't LH', 't BNP')")
    assert cells["fails"].all()


def test_a_fault_in_a_simulated_test_fails(only, monkeypatch):
    only("p == 10")
    assert not computed("bai2009", 1, 0.03)["fails"].any()
    monkeypatch.setattr("wilks.laws._classical.Normal._logsf", lambda law, x: np.zeros_like(x))
    assert computed("bai2009", 1, 0.03).set_index("column")["fails"]["CLRT power"]


@pytest.mark.parametrize(
    ("errors", "failing"), [([3, 3, 3], 0), ([4, 4, 0], 0), ([4, 4, 4], 3), ([6, 0, 0], 1)]
)
def test_chance_excuses_only_a_few_small_differences(monkeypatch, errors, failing):
    """Each printed rate is 1/2, of 10,000 runs, and so has a standard error of 0.005."""
    experiment = sakurai._two_correlations(3, 50, 7)
    wrong = Cause("This does not give the printed value.", lambda study: Estimate(0.9))
    monkeypatch.setattr(Study, "run", lambda *args: None)
    monkeypatch.setattr("wilks._papers.reproduce._exact", lambda *args: 0.5)
    monkeypatch.setattr(Cell, "estimate", lambda cell, study: Estimate(0.5 + 0.005 * errors[cell.method]))
    monkeypatch.setattr(PrintedTable, "rows", lambda table: [{"n": n, "rate": "0.5000"} for n in "012"])
    table = replace(
        sakurai.TABLES[1], cells=lambda row: [Cell("rate", experiment, int(row["n"]), causes=[wrong])]
    )
    cells = pd.DataFrame(reproduce([table]))
    assert cells["fails"].sum() == failing
    assert wrong.text not in set(cells["cause"])


def test_the_plug_in_scores_are_those_of_the_formula():
    rng = np.random.default_rng(0)
    x, y, contrast = rng.normal(1, 0.5, (30, 6)), rng.normal(size=(30, 8)), np.eye(4, 6)
    coefficients, weights = np.linalg.lstsq(x, y)[0], np.linalg.inv(x.T @ x)[:4, :4]
    covariance = (y - x @ coefficients).T @ (y - x @ coefficients) / 24
    expected = []
    for metric in (np.eye(4), np.linalg.inv(weights)):
        squares, mixing = np.trace(coefficients[:4].T @ metric @ coefficients[:4]), metric @ weights
        variance = 2 * np.trace(mixing @ mixing) * np.sum(covariance**2)
        expected.append((squares - np.trace(mixing) * np.trace(covariance)) / variance**0.5)
    assert bai2013.plug_in_scores(y, x, contrast) == pytest.approx(expected)


@pytest.mark.slow
def test_the_plug_in_gives_the_printed_size_of_three_times_the_level():
    *_, cell = bai2013.TABLES[1].cells({"p": 20, "n": 100, "q": 60, "q1": 50, "c0": 0})
    (cause,) = cell.causes
    assert cell.column == "ST2"
    assert cause.estimate(Study(share=0.4)).value == pytest.approx(0.155, abs=0.06)


def test_a_test_without_power_does_not_agree_with_the_printed_powers(only, monkeypatch):
    only("c0 > 0")
    monkeypatch.setattr(Study, "run", lambda *args: None)
    monkeypatch.setattr("wilks._papers.experiments.Outcome.estimate", lambda *args: Estimate(0.05, 1000))
    monkeypatch.setattr(bai2013, "_plug_in", lambda *args: Estimate(0.05, 1000))
    powers = computed("bai2013", 2).query("column == 'ST1'")
    assert len(powers) == 40
    assert powers["fails"].sum() > 20


def test_the_manual_counts_the_cells_of_its_data():
    docs = Path(__file__).parents[2] / "docs"
    cells, page = pd.read_csv(docs / "data" / "reproduction.csv"), (docs / "reproduction.md").read_text()
    assert not cells["fails"].any()
    assert (~cells["agrees"] & cells["with_cause"].isna()).sum() <= 25
    for _, of_table in cells.groupby(["paper", "table"]):
        assert f"| {len(of_table)} | {of_table['agrees'].sum()} | {of_table['with_cause'].count()} |" in page
