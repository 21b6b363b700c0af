"""What only a process of its own can show."""

import json
import pickle
import signal
import subprocess
import sys

import wilks

WILKS = [sys.executable, "-m", "wilks"]


def test_import_and_help_load_nothing_heavy():
    code = """
import sys, wilks
core = {name.partition(".")[0] for name in sys.modules}
assert not core & {"typer", "rich", "joblib", "formulaic", "jinja2", "dask"}, core
from wilks._cli import main
for line in (["--help"], ["equal-means", "--help"], ["--version"]):
    assert main(line) == 0
assert not {"numpy", "scipy", "pandas", "polars", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith(f"wilks {wilks.__version__}\n")


def test_a_test_loads_only_what_it_uses(frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv", index=False)
    code = """
import sys
from wilks._cli import main
assert main("equal-means data.csv --group arm --method exact".split()) == 0
unused = {"scipy.optimize", "scipy.stats", "formulaic", "matplotlib", "wilks._explain"}
assert not unused & set(sys.modules), unused & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_names_are_listed_and_unpickled_before_their_first_use(frame):
    result = wilks.equal_means(frame.iloc[:, :7], "arm", method="exact")
    code = f"""
import pickle, sys, wilks
assert {{*wilks.__all__, "plot", "__version__"}} <= set(dir(wilks)) and "numpy" not in sys.modules
function, result = pickle.load(sys.stdin.buffer)
from wilks import *
assert function is equal_means and type(result) is Result and result.pvalue == {result.pvalue}
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps((wilks.equal_means, result)), check=True)


def test_standard_input(frame):
    command = [*WILKS, "equal-means", "-", "--group", "arm", "--json"]
    done = subprocess.run(command, input=frame.to_csv(sep=";", decimal=","), capture_output=True, text=True)
    assert json.loads(done.stdout)["pvalue"] == wilks.equal_means(frame.iloc[:, :7], "arm").pvalue


def test_an_interruption_is_clean(frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv", index=False)
    line = "equal-means data.csv --group arm --method permutation --n-resamples 1000000000 -o out.json"
    with subprocess.Popen(
        [*WILKS, *line.split(), "--progress"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        assert process.stderr.readline().startswith("Read 60 rows")
        assert any("Resampling" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert (process.returncode, rest.splitlines()[-1]) == (130, "error: Interrupted.")
    assert "Traceback" not in rest
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
