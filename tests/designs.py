"""Every question under every design option that it takes, alone and in pairs, on one kind of table."""

import inspect
import warnings
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
import pytest

import wilks

QUESTIONS = wilks.methods()["question"].unique().tolist()
_KEYWORDS = {
    "covariates": "covariates", "factor": "covariates", "strata": "strata", "pairs": "strata",
    "cages": "clusters", "visits": "clusters", "unequal": "equal_cov", "distance": "distance",
}  # fmt: skip


@dataclass(frozen=True)
class Study:
    """The columns that a study records beside its responses. Cages lie in one group, and visits span both."""

    y: np.ndarray
    groups: np.ndarray
    age: np.ndarray
    site: np.ndarray
    strata: np.ndarray
    pairs: np.ndarray
    cages: np.ndarray
    visits: np.ndarray

    @classmethod
    def of(cls, y, seed=0):
        rows, rng = np.arange(len(y)), np.random.default_rng(seed)
        groups = rows % 2
        age = rng.normal(size=(len(y), 2)) + 0.5 * groups[:, None]
        site = np.array(list("wxyz"))[rng.permutation(len(y) // 2 + 1)[rows // 2] % 4]
        return cls(y, groups, age, site, rows // 12, rows // 2, rows // 4 * 2 + groups, rows // 4)

    def rows(self, chosen):
        return replace(self, **{name: values[chosen] for name, values in vars(self).items()})

    def keywords(self, options):
        values = vars(self) | {"covariates": self.age, "factor": self.site}
        values |= {"unequal": False, "distance": "cityblock"}
        return {_KEYWORDS[option]: values[option] for option in options}

    def arguments(self, question, options=()):
        """Positional and keyword arguments. The first third of the columns is the first block."""
        y, first, keywords = self.y, self.y.shape[1] // 3, self.keywords(options)
        x = np.column_stack([np.ones(len(y)), self.age[:, 0], self.groups])
        if question == "redundancy":
            keywords |= {"drop_x": [0], "drop_y": [-1]}
        positional = {
            "equal_means": (y, self.groups),
            "equal_covariances": (y, self.groups),
            "linear_hypothesis": (y, x, [0, 0, 1]),
            "independence": (y, [first, y.shape[1] - first]),
            "dimensionality": (y[:, :first], y[:, first:]),
            "redundancy": (y[:, :first], y[:, first:]),
        }.get(question, (y,))
        return positional, keywords

    def ask(self, question, options=(), **more):
        positional, keywords = self.arguments(question, options)
        outcome = getattr(wilks, question)(*positional, **keywords | more)
        return outcome[0] if question in ("dimensionality", "factors") else outcome


def option_sets(question):
    taken = inspect.signature(getattr(wilks, question)).parameters
    single = [option for option, keyword in _KEYWORDS.items() if keyword in taken]
    pairs = [pair for pair in combinations(single, 2) if _KEYWORDS[pair[0]] != _KEYWORDS[pair[1]]]
    return [(), *((option,) for option in single), *pairs]


CELLS = [(question, options) for question in QUESTIONS for options in option_sets(question)]


def procedures(question):
    """The default, and every pair of a criterion and a method that some table of the question has."""
    listed = wilks.methods(question)
    pairs = dict.fromkeys([("auto", "auto"), *zip(listed["criterion"], listed["method"], strict=True)])
    return [{"criterion": criterion, "method": method} for criterion, method in pairs]


def name_of(question, options):
    return "+".join([question, *options])


def study(n=48, p=6, seed=0, effect=0.2):
    """Heavy-tailed, correlated rows, with a little of every effect that a question can ask about."""
    rng = np.random.default_rng(seed)
    y = rng.standard_t(6, (n, p)) + 1.5 * effect * rng.normal(size=(n, 1))
    y[1::2] = y[1::2] * (1 + effect) + effect
    return Study.of(y, seed)


def each(cells):
    return pytest.mark.parametrize(("question", "options"), cells, ids=[name_of(*cell) for cell in cells])


def each_with_pairs_slow(cells):
    """For a test that runs every procedure: two options at once wait for `make sizes`."""
    marked = [
        pytest.param(*cell, marks=[pytest.mark.slow] if len(cell[1]) > 1 else [], id=name_of(*cell))
        for cell in cells
    ]
    return pytest.mark.parametrize(("question", "options"), marked)


def heard(call):
    """What a call returns, or the cause of its refusal; and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wilks.WilksWarning)
        try:
            outcome = call()
        except wilks.DataError as error:
            outcome = error.cause
    return outcome, sorted({str(warning.message) for warning in caught})


def rejections(draw, ask, runs):
    """None if the design is refused. Otherwise chance may have one sound table in 200 refused."""
    results = [heard(partial(ask, draw()))[0] for _ in range(runs)]
    refusals = [result for result in results if isinstance(result, str)]
    if len(refusals) == runs:
        return None
    assert len(refusals) <= runs / 200, refusals
    return sum(result.pvalue <= 0.05 for result in results if not isinstance(result, str))


def assert_within_error(first, second):
    """Two p-values, each with the standard error of its log."""
    (one, error), (other, other_error) = first, second
    assert np.log(one) == pytest.approx(np.log(other), abs=4 * np.hypot(error, other_error) + 0.05)


def with_error(result):
    return result.pvalue, result.details.get("log_pvalue_error", 0)
