"""The examples of the README and of docs/ run, and print what they show.

Run this file to draw the tutorials' pictures again, from the code on their pages.
"""

import contextlib
import doctest
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import wilks
from wilks._cli import main

ROOT = Path(__file__).parents[2]
TUTORIALS = ROOT / "docs/tutorials"
BLOCK = re.compile(r"^```(pycon|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


def run_session(text, names):
    session = doctest.DocTestParser().get_doctest(text, names, "page", None, 0)
    failures = []
    doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(
        session, out=failures.append, clear_globs=False
    )
    assert not failures, "".join(failures)
    names.update(session.globs)


def run_commands(text, capsys):
    for line, shown in re.findall(r"^\$ wilks (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
        capsys.readouterr()
        assert main(shlex.split(line)) == 0, line
        assert not shown or capsys.readouterr().out.split() == shown.split(), line


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(TUTORIALS / "data", tmp_path / "data"))
    plt.switch_backend("agg")
    names = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            run_commands(text, capsys)
        else:
            run_session(text, names)
    plt.close("all")


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text("utf-8")))
    assert "docs/index.md" in linked
    assert all((ROOT / target).exists() for target in linked)
    listed = set(re.findall(r"\]\(([^)#]+)", (ROOT / "docs/index.md").read_text("utf-8")))
    assert {page.name for page in ROOT.glob("docs/*.md")} - listed == {"index.md"}


def test_one_version_everywhere():
    assert f'version = "{wilks.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"\nversion: {wilks.__version__}\n" in (ROOT / "CITATION.cff").read_text()


if __name__ == "__main__":
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(TUTORIALS / "data", folder, dirs_exist_ok=True)
        main(["demo", "--data", "wisconsin.csv"])
        for page in (ROOT / "README.md", *TUTORIALS.glob("*.md")):
            blocks = BLOCK.findall(page.read_text("utf-8"))
            run_session("\n".join(text for language, text in blocks if language == "pycon"), {})
            shutil.copy(f"{page.stem}.png", TUTORIALS if page.parent == TUTORIALS else ROOT / "docs/images")
