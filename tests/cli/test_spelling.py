"""Messages spell options as their reader types them."""

import ast
import re
from pathlib import Path

import pytest

import wilks
from wilks._spelling import for_the_shell, option

SOURCES = sorted(Path(wilks.__file__).parent.rglob("*.py"))
SPELLERS = {"option", "option_name", "spelt"}
KEYWORD = re.compile(
    r"\s(criterion|method|nan_policy|equal_cov|strata|clusters|subject|distance|trust|time)="
)


@pytest.mark.parametrize(
    ("arguments", "python", "shell"),
    [
        (("nan_policy", "omit"), "nan_policy='omit'", "--nan-policy omit"),
        (("clusters",), "clusters=", "--clusters"),
        (("clusters", "cage's no."), 'clusters="cage\'s no."', "--clusters 'cage'\"'\"'s no.'"),
        (("equal_cov", False), "equal_cov=False", "--no-equal-cov"),
        (("time", False), "time=False", "--time false"),
        (("header", 1), "header=1", "--header 1"),
    ],
)
def test_an_option_in_both_spellings(arguments, python, shell):
    with for_the_shell():
        assert option(*arguments) == shell
    assert option(*arguments) == python


def test_a_users_name_that_looks_like_an_option_is_kept(run):
    Path("data.csv").write_text("a,b,g\n1,2,time=True\n2,1,time=True\n3,5,time=True\n")
    assert "'time=True'" in run("equal-means data.csv --group g").err


def on_import(node):
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from on_import(child)


def test_no_message_is_spelt_on_import_or_by_hand():
    found = []
    for path in SOURCES:
        text = path.read_text("utf-8")
        tree = ast.parse(text)
        if "_spelling import" in text and path.parent.name != "_cli":
            calls = [node for node in on_import(tree) if isinstance(node, ast.Call)]
            found += [(path.name, call.lineno) for call in calls if getattr(call.func, "id", "") in SPELLERS]
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            is_text = (
                isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
            )
            if is_text and path.name != "_docstrings.py" and KEYWORD.search(node.value):
                found.append((path.name, node.lineno))
    assert not found
