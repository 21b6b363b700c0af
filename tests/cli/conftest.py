import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from wilks._cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(60, 6)).round(4), columns=["a1", "a2", "a3", "b1", "b2", "age"])
    return numbers.assign(arm=["x", "y", "z"] * 20, sex=["f"] * 25 + ["m"] * 35, sample_id=range(101, 161))


@pytest.fixture
def run(frame, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds data.csv."""
    monkeypatch.chdir(tmp_path)
    frame.to_csv("data.csv", index=False)

    def command(line):
        status = main(shlex.split(line))
        return Run(status, *capsys.readouterr())

    return command
