import json
import shlex
from dataclasses import dataclass

import matplotlib
import pytest

from wilks._cli import main
from wilks._report.figures import Drawing, Picture

matplotlib.use("Agg")


def pytest_itemcollected(item):
    """Here a warning is an error, unless a mark of the module or of the test excuses it."""
    item.add_marker(pytest.mark.filterwarnings("error::wilks.WilksWarning"), append=False)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def pvalue(self):
        """That of the first test, from --json."""
        assert self.status == 0, self.err
        found = json.loads(self.out)
        return (found[0] if isinstance(found, list) else found)["pvalue"]


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, after writing a table to d.csv if one is given."""
    monkeypatch.chdir(tmp_path)

    def run(line, table=None):
        if table is not None:
            table.to_csv("d.csv", index=False)
        return Run(main(shlex.split(line)), *capsys.readouterr())

    return run


@pytest.fixture
def _no_pictures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(Drawing, "picture", lambda drawing: Picture(drawing.title, drawing.caption, "data:,"))
