"""Every public callable is documented in full, and its types agree with what it accepts."""

import inspect
import re
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pytest

import wilks
import wilks.plot
from wilks._docstrings import documented
from wilks._hypotheses import signatures
from wilks._hypotheses.catalog import QUESTIONS
from wilks._hypotheses.distance.metrics import METRICS, PRECOMPUTED

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (wilks, wilks.laws, wilks.rmt, wilks.plot)
    for name in module.__all__
    if callable(value := getattr(module, name))
}
METHODS = {
    f"{name}.{member}": method
    for name, value in PUBLIC.items()
    if inspect.isclass(value)
    for member, method in inspect.getmembers(value, inspect.isroutine)
    if not member.startswith("_") and (getattr(method, "__module__", None) or "").startswith("wilks")
}
CALLABLES = PUBLIC | METHODS
MADE_BY_USERS = (
    wilks.Population,
    wilks.Scenario,
    wilks.DataError,
    wilks.rmt.MarchenkoPastur,
    wilks.rmt.Fisher,
)
ALL_QUESTIONS = [*QUESTIONS, "manova"]


def sections(value):
    parts = re.split(r"^([A-Z][A-Za-z ]+)\n-{4,}\n", inspect.cleandoc(value.__doc__), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """The names of the entries that have a description, in order."""
    headings = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", section, re.MULTILINE)
    return [name.lstrip("*") for heading in headings for name in heading.split(", ")]


@pytest.mark.parametrize("name", CALLABLES)
def test_the_sections_are_there(name):
    value = CALLABLES[name]
    found, needed = sections(value), {"Examples"}
    if name in PUBLIC:
        needed.add("Notes")
    if inspect.isroutine(value) and inspect.signature(value).return_annotation not in (None, "None"):
        needed.add("Returns")
    if inspect.isfunction(value) and name in PUBLIC and (value.__name__ in ALL_QUESTIONS or ".laws." in name):
        needed.add("References")
    assert needed <= set(found)
    assert ">>>" in found["Examples"]
    assert not re.search(r"^\s*\$\w", value.__doc__, re.MULTILINE), "a shared part was not filled in"


@pytest.mark.parametrize(
    "name", [name for name, value in CALLABLES.items() if inspect.isroutine(value) or value in MADE_BY_USERS]
)
def test_each_parameter_is_described(name):
    value = CALLABLES[name]
    parameters = {
        key: parameter for key, parameter in inspect.signature(value).parameters.items() if key != "self"
    }
    section = sections(value).get("Parameters", "")
    assert sorted(described(section)) == sorted(key for key in parameters if not key.startswith("_"))
    for key, stated in re.findall(r"^(\w+) : .*, default (\S+)$", section, re.MULTILINE):
        assert stated.replace('"', "'") == repr(parameters[key].default), key


@pytest.mark.parametrize("name", [name for name, value in CALLABLES.items() if inspect.isroutine(value)])
def test_named_parameters_have_real_types(name):
    for key, parameter in inspect.signature(CALLABLES[name]).parameters.items():
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD) and key != "self":
            assert parameter.annotation not in (parameter.empty, Any, "Any"), key
            if key in ("criterion", "method", "nan_policy", "adjust", "distance", "expansion"):
                assert not re.search(r"\bstr\b", str(parameter.annotation)), key


@pytest.mark.parametrize("keyword", ["criterion", "method"])
@pytest.mark.parametrize("question", ALL_QUESTIONS)
def test_literals_name_the_procedures(question, keyword):
    function, names = getattr(wilks, question), {"auto", *wilks.methods(question)[keyword]}
    assert set(get_args(get_type_hints(function)[keyword])) == names
    heading = re.search(rf"^{keyword} : (.*)", sections(function)["Parameters"], re.MULTILINE)
    assert set(re.findall(r'"(.+?)"', heading[1])) == names


def test_the_other_literals_are_complete():
    assert set(get_args(signatures.QuestionName)) == set(ALL_QUESTIONS)
    assert set(get_args(signatures.Distance)) == {*METRICS, PRECOMPUTED}
    assert set(get_args(signatures.AnyCriterion)) == {"auto", *wilks.methods()["criterion"]}
    assert set(get_args(signatures.AnyMethod)) == {"auto", *wilks.methods()["method"]}


def test_the_reference_has_every_public_name():
    pages = (Path(__file__).parents[2] / "docs" / "reference").glob("*.md")
    listed = {name for page in pages for name in re.findall(r"^::: (\S+)", page.read_text("utf-8"), re.M)}
    assert not [name for name in PUBLIC if name not in listed and name.rpartition(".")[0] not in listed]


def test_pytest_would_collect_no_public_function():
    assert not [name for name in PUBLIC if name.rpartition(".")[2].startswith("test")]


def test_stripped_docstrings_are_left_alone():
    names = {"documented": documented}
    exec(compile("@documented\ndef f(): '$rng'", "as under -OO", "exec", optimize=2), names)
    assert names["f"].__doc__ is None
