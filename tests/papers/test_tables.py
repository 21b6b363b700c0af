import pytest

from wilks._papers.reproduce import TABLES, chosen_tables, reproduce


def test_all_thirteen_tables_have_a_cell_for_each_printed_figure():
    assert len(TABLES) == 13
    for table in TABLES:
        for row in table.rows():
            columns = [cell.column for cell in table.cells({name: float(text) for name, text in row.items()})]
            assert sorted(columns) == sorted(list(row)[-len(columns) :])
            assert set(list(row)[: -len(columns)]) <= {
                "N",
                "n",
                "n1",
                "n2",
                "p",
                "p1",
                "p2",
                "case",
                "c0",
                "q",
                "q1",
                "q2",
                "q3",
                "q4",
            }


@pytest.mark.parametrize(("paper", "number"), [("bai2013", 1), ("qi2019", 4), ("sakurai", 3)])
def test_each_disagreement_has_a_known_cause(paper, number):
    cells = reproduce(chosen_tables(paper, number), share=0.02)
    assert not [cell for cell in cells if cell["cause"].startswith("No cause")]
    if paper == "sakurai":  # its critical values have no Monte Carlo error
        assert sum(cell["agrees"] for cell in cells if cell["column"] == "H5") == 42
        assert not all(cell["agrees"] for cell in cells)
