"""The tests by name, and their tables of procedures as users see them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from inspect import Signature, signature
from typing import TYPE_CHECKING, Any

from wilks._checks.case import About
from wilks._design import SamplingKind
from wilks._errors import DataError, suggestion
from wilks._hypotheses.core.choice import choose, named_procedures, refusal
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import solve
from wilks._hypotheses.covariance.equal_covariances import EqualCovariances, equal_covariances_problem
from wilks._hypotheses.covariance.given_covariance import GivenCovariance, given_covariance_problem
from wilks._hypotheses.covariance.sphericity import Sphericity, sphericity_problem
from wilks._hypotheses.dependence.dimensionality import Dimension, dimensionality_problem
from wilks._hypotheses.dependence.independence import Independence, independence_problem
from wilks._hypotheses.dependence.redundancy import Redundancy, redundancy_problem
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.factors.problem import Factors, factors_problem
from wilks._hypotheses.linear.known_covariance import KnownCovariance
from wilks._hypotheses.linear.posing import (
    equal_means_problem,
    given_mean_problem,
    linear_hypothesis_problem,
)
from wilks._hypotheses.linear.problem import Clustered, Linear, OneMean, Unequal
from wilks._hypotheses.linear.unequal import OneWay
from wilks._hypotheses.signatures import AnyQuestion
from wilks._input.second_try import fetching
from wilks._input.timing import without_time
from wilks._result import Results
from wilks._spelling import option

if TYPE_CHECKING:
    import pandas as pd

_DISTANCE = "with distance"
_CLUSTERS = "with clusters"
_UNPOOLED = "equal_cov=False"
_OPTIONS = {option.name for option in fields(Options)} - {"stop_after", "stop_unreached", "settled"}


def take_options(keywords: dict[str, Any]) -> Options:
    """Remove from `keywords` those that make up the options."""
    return Options(**{name: keywords.pop(name) for name in _OPTIONS if name in keywords})


@dataclass(frozen=True)
class Question:
    """`pose` takes the public function's arguments, less those of `Options`."""

    name: str
    about: About
    pose: Callable[..., Problem]
    kinds: Mapping[str, type[Problem]]  # by the argument that selects each, if there are several

    def prepare(self, *args: Any, **kwargs: Any) -> tuple[Problem, Options]:
        """Split the public function's arguments into the problem and the options."""
        options = take_options(kwargs)
        return self.pose(**self.arguments(*args, **kwargs)), options

    def timed(self, arguments: dict[str, Any], options: Options) -> dict[str, Any]:
        """With `time` as the public function passes it on."""
        return (
            arguments | {"time": options.time(arguments.get("time"))}
            if "time" in self.keywords
            else arguments
        )

    def arguments(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """The arguments of `pose` by name."""
        if "time" in kwargs and "time" not in self.keywords:
            kwargs["trust"] = without_time(self.name, kwargs.pop("time"), kwargs.get("trust"))
        try:
            return dict(self._signature.bind(*args, **kwargs).arguments)
        except TypeError as error:
            raise DataError(f"These arguments do not fit {self.name}: {error}.") from None

    @property
    def keywords(self) -> list[str]:
        return list(self._signature.parameters)

    @cached_property
    def _signature(self) -> Signature:
        return signature(self.pose)


QUESTIONS = {
    question.name: question
    for question in (
        Question("given_mean", "means", given_mean_problem, {"": OneMean, _CLUSTERS: Clustered}),
        Question(
            "equal_means",
            "means",
            equal_means_problem,
            {"": Linear, _UNPOOLED: OneWay, _CLUSTERS: Clustered, _DISTANCE: Location},
        ),
        Question(
            "linear_hypothesis",
            "means",
            linear_hypothesis_problem,
            {
                "": Linear,
                _UNPOOLED: Unequal,
                _CLUSTERS: Clustered,
                "with covariance": KnownCovariance,
            },
        ),
        Question("given_covariance", "covariances", given_covariance_problem, {"": GivenCovariance}),
        Question("sphericity", "covariances", sphericity_problem, {"": Sphericity}),
        Question(
            "equal_covariances",
            "covariances",
            equal_covariances_problem,
            {"": EqualCovariances, _DISTANCE: Dispersion},
        ),
        Question(
            "independence", "dependence", independence_problem, {"": Independence, _DISTANCE: Correlation}
        ),
        Question("dimensionality", "dependence", dimensionality_problem, {"": Dimension}),
        Question("factors", "dependence", factors_problem, {"": Factors}),
        Question("redundancy", "dependence", redundancy_problem, {"": Redundancy}),
    )
}


def question_name(question: str | Callable[..., Any]) -> str:
    return str(getattr(question, "__name__", question)).replace("-", "_")


def find_question(question: str | Callable[..., Any]) -> Question:
    """A test from its function or its name."""
    name = question_name(question)
    if name == "manova":
        raise DataError(
            "manova tests several terms. Put one of them as a linear_hypothesis here, with its design matrix "
            "and a contrast. The manual's page on planning shows how."
        )
    if name not in QUESTIONS:
        raise DataError(
            f"There is no test {name!r}.{suggestion(name, QUESTIONS)} They are: {', '.join(QUESTIONS)}."
        )
    return QUESTIONS[name]


def check_names(question: str, options: Options) -> None:
    """Refuse a criterion or method that the test does not have, before there are any data."""
    kinds = find_question(question).kinds.values()
    named_procedures([procedure for kind in kinds for procedure in kind.procedures], question, options)


def method_records(question: str | Callable[..., Any] | None = None) -> list[dict[str, Any]]:
    if question is None:
        return [record for name in QUESTIONS for record in method_records(name)]
    name = question_name(question)
    kinds = find_question("linear_hypothesis" if name == "manova" else name).kinds
    if name == "manova":
        kinds = {**kinds, _DISTANCE: Location}
    return [
        {
            "question": name,
            "criterion": procedure.criterion,
            "method": procedure.method,
            "when": option("equal_cov", False) if condition == _UNPOOLED else condition,
            "assumptions": procedure.assumes.value,
            "options": ", ".join(procedure.takes),
            "complex": procedure.complex_data,
            "scatter": not procedure.reads_rows,
            "source": procedure.source,
        }
        for condition, kind in kinds.items()
        if not (name == "manova" and kind is KnownCovariance)
        for procedure in kind.procedures
        if SamplingKind.CLUSTERS in procedure.samplings or kind is not Clustered
    ]


def methods(question: AnyQuestion | None = None) -> pd.DataFrame:
    """List each criterion and method of a test, or of all, with its assumptions and source.

    Parameters
    ----------
    question : function or str, optional
        One test. By default all but `manova`, which has those of `linear_hypothesis` and, with
        `distance`, of `equal_means`.

    Returns
    -------
    pandas.DataFrame
        A row for each pair, with ``question``, ``criterion``, ``method``, ``assumptions`` and ``source``.
        ``when`` names an argument that the pair needs, ``options`` the keywords that only it takes, and
        ``complex`` and ``scatter`` say whether it takes complex data and a `Scatter`.

    Notes
    -----
    The tests choose from this same table. A pair may still be refused for the data at hand, as the
    likelihood ratio is where p exceeds the degrees of freedom; `compare` says which apply.

    Examples
    --------
    >>> import wilks
    >>> wilks.methods("redundancy")["method"].tolist()
    ['exact', 'edgeworth', 'box', 'bartlett', 'chi2', 'permutation', 'cumulant']
    """
    import pandas as pd

    return pd.DataFrame(method_records(question))


@fetching
def compare(question: AnyQuestion, *args: Any, **kwargs: Any) -> Results[tuple[str, str]]:
    """Run every criterion and method that applies to the data.

    Parameters
    ----------
    question : function or str
        Any test but `manova`. For `dimensionality`, ``k=`` picks the hypothesis; the default is 0.
    *args, **kwargs
        The test's own arguments. A `criterion` or `method` narrows the comparison to it.

    Returns
    -------
    Results
        Keyed by ``(criterion, method)``. Its notes say what did not apply, and why.

    Notes
    -----
    This shows how far the methods agree. To report the smallest of the p-values would not be a valid test;
    the adaptive criterion combines several statistics validly. Cautions go into the notes, and are not warned
    of.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> noise = np.random.default_rng(1).normal(size=(101, 90))
    >>> results = wilks.compare(wilks.independence, noise, criterion="lr", n_resamples=99)
    >>> results["lr", "bartlett"].pvalue < 1e-6, results["lr", "exact"].pvalue < 0.01
    (True, False)
    """
    problem, options = find_question(question).prepare(*args, **kwargs)
    default = choose(problem, replace(options, kurtosis=None, expansion=None)).procedure
    results, skipped = {}, dict[str, list[str]]()
    for procedure in problem.procedures:
        if options.criterion not in ("auto", procedure.criterion) or options.method not in (
            "auto",
            procedure.method,
        ):
            continue
        unused: dict[str, Any] = {extra: None for extra in options.extras() if extra not in procedure.takes}
        named = replace(options, criterion=procedure.criterion, method=procedure.method, **unused)
        if (reason := refusal(problem, procedure)) is None:
            try:
                results[procedure.criterion, procedure.method] = solve(problem, named)[0]
                continue
            except DataError as error:
                reason = str(error)
        skipped.setdefault(reason, []).append(f"{procedure.criterion} / {procedure.method}")
    notes = (
        [f"Without options, the choice is {default.criterion} / {default.method}."]
        if options.criterion == options.method == "auto"
        else []
    )
    notes += [f"Not run: {', '.join(pairs)}. {reason}" for reason, pairs in skipped.items()]
    title = (
        f"{problem.question}: {problem.hypothesis}{problem.allowance}; n = {problem.table.n}, p = "
        f"{problem.table.p}"
    )
    return Results(results, title=title, key_name="procedure", notes=notes)
