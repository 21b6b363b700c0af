"""R's answers on real tables; see README.md here."""

import json
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
R = json.loads((HERE / "values.json").read_text())
LONG = json.loads((HERE / "long.json").read_text())
DISTANCES = json.loads((HERE / "distances.json").read_text())
MEANS = json.loads((HERE / "means.json").read_text())
FINDINGS = json.loads((HERE / "findings.json").read_text())


def table(name):
    return pd.read_csv(HERE / "data" / f"{name}.csv")
