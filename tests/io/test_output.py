"""Output files, and the check on memory."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from wilks._atomic import atomic_path
from wilks._cli.csv_output import csv_text
from wilks._errors import DataError
from wilks._memory import available_memory, require_memory


def test_text_stays_text_and_numbers_stay_numbers():
    names = ["=1+1", " @x", "-a", "a;=1", "<script>", None]
    numbers = [-0.1 - 0.2, 5e-324, -np.inf, 1e300, np.float64(1 / 3), np.nan]
    frame = pd.DataFrame({"+name": names, "p": numbers, "mixed": [-1, "-1", 2, 3, 4, pd.NA]})
    header, *rows = csv.reader(io.StringIO(csv_text(frame)))
    assert header == ["'+name", "p", "mixed"]
    assert [row[0] for row in rows] == ["'=1+1", "' @x", "'-a", "a;'=1", "<script>", ""]
    assert [float(row[1]) for row in rows[:-1]] == numbers[:-1]
    assert [row[2] for row in rows] == ["-1", "'-1", "2", "3", "4", ""]


def test_file_appears_whole_with_ordinary_permissions(tmp_path):
    target, ordinary = tmp_path / "plot.svg", tmp_path / "ordinary"
    ordinary.touch()
    with atomic_path(target) as temporary:
        temporary.write_text("new")
        assert (temporary.suffix, target.exists()) == (".svg", False)
    assert target.read_text() == "new"
    assert target.stat().st_mode == ordinary.stat().st_mode


def test_interruption_leaves_the_old_file(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")

    def interrupted():
        with atomic_path(target) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "message"), [("absent/out.csv", "no folder"), (".", "is a folder")])
def test_bad_target(name, message, tmp_path):
    with pytest.raises(DataError, match=message), atomic_path(tmp_path / name):
        pass


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/step/memory.max": "max",
            "sys/fs/cgroup/job/memory.max": "1000",
            "sys/fs/cgroup/job/memory.current": "700",
            "sys/fs/cgroup/job/memory.stat": "inactive_file 150\nactive_file 50",
        },
        {
            "proc/self/cgroup": "3:cpu:/\n2:memory:/not/mounted",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "500",
        },
    ],
)
def test_cgroup_limits(files, tmp_path):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert available_memory(tmp_path) == 500


def test_refusal():
    require_memory(2e7, "A small matrix", "")
    with pytest.raises(DataError, match=r"^The matrix needs about 8,000\.0 TB .* Use fewer\.$"):
        require_memory(8e15, "The matrix", "Use fewer.")
