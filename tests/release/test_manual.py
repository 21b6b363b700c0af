"""The examples of the README and of docs/ run, and print what they show."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import wilks
from wilks._cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(pycon|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


def run_session(text, names):
    session = doctest.DocTestParser().get_doctest(text, names, "page", None, 0)
    failures = []
    doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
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
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            run_commands(text, capsys)
        else:
            run_session(text, names)


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]+)", (ROOT / "README.md").read_text("utf-8")))
    assert all((ROOT / target).exists() for target in linked)
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} - linked == {"docs/index.md"}


def test_one_version_everywhere():
    assert f'version = "{wilks.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"\nversion: {wilks.__version__}\n" in (ROOT / "CITATION.cff").read_text()
