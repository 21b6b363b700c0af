"""Clocks, memory gauges and the rows of the report."""

import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

# Linux's own record of a process's peak. Unlike ru_maxrss, it is not inherited from the parent.
_PEAK = "print(next(int(line.split()[1]) for line in open('/proc/self/status') if 'VmHWM' in line))"


@dataclass(frozen=True)
class Line:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None
    detail: str = ""

    def row(self, with_target: bool) -> str:
        verdict = {True: "yes", False: "**no**", None: ""}[self.met]
        target = f" {self.target} | {verdict} |" if with_target else ""
        return f"| {self.work} | {self.measured} |{target} {self.detail} |"


def at_most(work: str, value: float, limit: float, unit: str, detail: str = "") -> Line:
    return Line(work, f"{value:.3g} {unit}", f"at most {limit:g}", bool(value <= limit), detail)


def at_least(work: str, value: float, limit: float, unit: str, detail: str = "") -> Line:
    return Line(work, f"{value:.3g} {unit}", f"at least {limit:g}", bool(value >= limit), detail)


def race(*contestants: Callable[[], object], rounds: int = 7) -> list[float]:
    """The best time of each. They take turns, so that a busy moment does not fall on one alone."""
    best = [float("inf")] * len(contestants)
    for _ in range(rounds):
        for at, contestant in enumerate(contestants):
            start = time.perf_counter()
            contestant()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def allocated(work: Callable[[], object]) -> int:
    """The peak of what Python and NumPy allocate during the work, in bytes."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_new_process(code: str) -> tuple[float, int, str]:
    """The seconds, the peak resident bytes and the output of a new interpreter."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{_PEAK}"], capture_output=True, text=True, check=True
    )
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return time.perf_counter() - start, int(peak) * 1024, output


def in_r(program: str, write: Callable[[Path], object]) -> str:
    """What R prints, given the path of a file of data. Nothing, if R or its packages are missing."""
    if not shutil.which("Rscript"):
        return ""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "data")
        done = subprocess.run(["Rscript", "-e", program, str(path)], capture_output=True, text=True)
    return "" if done.returncode else done.stdout


def agreement(ours: float, theirs: float) -> str:
    difference = abs(ours - theirs) / abs(theirs)
    if not difference < 1e-6:
        raise AssertionError(f"The answers differ: {ours} and {theirs}")
    return f"answers agree to {max(difference, 1e-16):.0e}"
