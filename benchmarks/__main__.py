"""Print a Markdown table of ours beside the peers and the floor. It needs Linux, and R for one line."""

import argparse
import os
import platform
import warnings
from importlib.metadata import version

from benchmarks import (
    covariances,
    dependence,
    distances,
    everyday,
    frames,
    gaps,
    many,
    modes,
    reading,
    series,
    stream,
    tails,
    tall,
    waiting,
    wide,
)

PARTS = {
    "everyday": everyday,
    "waiting": waiting,
    "distances": distances,
    "tall": tall,
    "many": many,
    "wide": wide,
    "tails": tails,
    "reading": reading,
    "stream": stream,
    "frames": frames,
    "gaps": gaps,
    "modes": modes,
    "series": series,
    "covariances": covariances,
    "dependence": dependence,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}; by default all")
parser.add_argument("--targets", action="store_true", help="add each target, and whether it is met")
options = parser.parse_args()
chosen = options.parts or list(PARTS)
if unknown := set(chosen) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")

warnings.simplefilter("ignore")
packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "statsmodels"))
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}\n")
headings = ["Work", "Measured", *["Target", "Met"] * options.targets, "Detail"]
print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
for part in chosen:
    for line in PARTS[part].run():
        print(line.row(options.targets), flush=True)
