"""A population, a design and a question: all that a simulation needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from wilks._data.groups import Groups
from wilks._data.moments import Moments, Tally
from wilks._data.scatter import Scatter
from wilks._errors import DataError
from wilks._hypotheses.catalog import find_question
from wilks._hypotheses.core.problem import Problem
from wilks._planning.population import Population
from wilks._types import Array

GROUPED = ("equal_means", "equal_covariances")
TWO_SIDED = ("dimensionality", "redundancy")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A study that can be simulated.

    Parameters
    ----------
    question : function or str
        Any question but `manova`, whose terms are linear hypotheses.
    population : Population, or one for each group
        For `linear_hypothesis`, the errors.
    n : int, or one for each group
        The number of rows. One number is shared equally among the groups.
    design : matrix or function, optional
        The x of `linear_hypothesis`. A function takes a Generator and n, and makes a new one for each run.
    coefficients : matrix, optional
        The true B of `linear_hypothesis`; by default 0.
    x_columns : int, optional
        For `dimensionality` and `redundancy`: so many of the first columns are x, and the others are y.
    arguments : mapping
        The question's other arguments, such as ``blocks`` or ``contrast``; ``k`` for `dimensionality`.
    name : str, optional
        A label for tables of results.

    Examples
    --------
    >>> import wilks
    >>> null = wilks.Scenario(wilks.equal_covariances, wilks.Population(20, distribution="t5"), n=(60, 40))
    >>> null.name
    'equal_covariances, n = 60 + 40, p = 20'
    """

    question: str | Callable[..., Any]
    population: Population | Sequence[Population]
    n: int | Sequence[int]
    _: KW_ONLY
    design: Any = None
    coefficients: Any = None
    x_columns: int | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""

    def __post_init__(self) -> None:
        question = find_question(self.question).name
        object.__setattr__(self, "question", question)
        populations = self._populations
        if not populations or not all(isinstance(population, Population) for population in populations):
            raise DataError(
                "population must be a wilks.Population, or a list of them with one for each group."
            )
        if len({population.p for population in populations}) > 1:
            raise DataError(
                "The groups' populations differ in their number of variables. Give them the same p."
            )
        if not all(isinstance(size, Integral) and size > 0 for size in self._sizes):
            raise DataError(f"n must be a positive whole number for each group, not {self.n!r}.")
        if len(populations) not in (1, len(self._sizes)):
            raise DataError(
                f"There are {len(populations)} populations but {len(self._sizes)} group sizes. Match them."
            )
        if (question in GROUPED) != (len(self._sizes) > 1):
            raise DataError(
                f"{question} takes {'two or more groups' if question in GROUPED else 'one group'}."
            )
        if (question == "linear_hypothesis") != (self.design is not None):
            raise DataError("A design is needed by linear_hypothesis, and by no other question.")
        if self.coefficients is not None and self.design is None:
            raise DataError("coefficients need a design. Put other effects in the populations.")
        if (question in TWO_SIDED) != (self.x_columns is not None) or self.x_columns not in (
            None,
            *range(1, self.p),
        ):
            raise DataError(
                f"x_columns, from 1 to p - 1, is needed by {' and '.join(TWO_SIDED)}, and by nothing else."
            )
        if not self.name:
            object.__setattr__(
                self, "name", f"{question}, n = {' + '.join(map(str, self._sizes))}, p = {self.p}"
            )

    @property
    def p(self) -> int:
        """The number of variables."""
        return self._populations[0].p

    @cached_property
    def _populations(self) -> tuple[Population, ...]:
        return tuple(self.population) if isinstance(self.population, Sequence) else (self.population,)

    @cached_property
    def _sizes(self) -> tuple[int, ...]:
        if not isinstance(self.n, Integral):
            return tuple(np.ravel(np.asarray(self.n)).tolist())
        count = max(2, len(self._populations)) if self.question in GROUPED else 1
        return tuple((int(self.n) + group) // count for group in reversed(range(count)))

    def _by_group(self) -> list[tuple[Population, int]]:
        populations = self._populations * (len(self._sizes) // len(self._populations))
        return list(zip(populations, self._sizes, strict=True))


def allows_wishart(scenario: Scenario) -> bool:
    """Whether means and scatters can be drawn directly, with the law that they would have from rows."""
    row_free = scenario.design is None and not {"covariates", "strata", "equal_cov"} & set(scenario.arguments)
    return row_free and all(
        group.distribution == "gaussian" and n > group.p for group, n in scenario._by_group()
    )


def draw_problem(scenario: Scenario, rng: np.random.Generator, wishart: bool = False) -> Problem:
    """Simulate one set of data, and put the question to it."""
    sizes, grouped = scenario._sizes, scenario.question in GROUPED
    if wishart:
        moments = [_moments(population, n, rng) for population, n in scenario._by_group()]
        labels = range(len(moments)) if grouped else [None]
        data: Any = Scatter(Tally(dict(zip(labels, moments, strict=True)), range(scenario.p)))
    elif len(scenario._populations) == 1:
        data = scenario._populations[0].sample(sum(sizes), rng)
    else:
        data = np.vstack([population.sample(n, rng) for population, n in scenario._by_group()])
    positional = [data]
    if scenario.x_columns is not None:
        sides = (slice(scenario.x_columns), slice(scenario.x_columns, None))
        positional = [data.select(side) if wishart else data[:, side] for side in sides]
    elif scenario.design is not None:
        x = np.asarray(scenario.design(rng, sizes[0]) if callable(scenario.design) else scenario.design)
        positional = [data + _signal(x, scenario), x]
    elif grouped and not wishart:
        positional.append(Groups(np.repeat(np.arange(len(sizes)), sizes), range(len(sizes))))
    return find_question(scenario.question).prepare(*positional, **scenario.arguments)[0]


def _signal(x: Array, scenario: Scenario) -> Array | int:
    if x.ndim != 2 or len(x) != scenario._sizes[0]:
        raise DataError(
            f"The design has shape {x.shape}, but needs n = {scenario._sizes[0]} rows and some columns."
        )
    if scenario.coefficients is None:
        return 0
    if (shape := np.shape(scenario.coefficients)) != (x.shape[1], scenario.p):
        raise DataError(
            f"coefficients has shape {shape}, but this design and population need {(x.shape[1], scenario.p)}."
        )
    signal: Array = x @ np.asarray(scenario.coefficients)
    return signal


def _moments(population: Population, n: int, rng: np.random.Generator) -> Moments:
    """Bartlett's factor of a Wishart matrix, and an independent mean."""
    p = population.p
    white = rng.standard_normal((p + 1, p))
    white[:p] = np.triu(white[:p], 1) + np.diag(np.sqrt(rng.chisquare(n - 1 - np.arange(p))))
    mixed = population._mix(white)
    return Moments(n, population._mean + mixed[p] / np.sqrt(n), mixed[:p])
