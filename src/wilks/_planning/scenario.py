"""A population, a design and a test: all that a simulation needs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from wilks._data.groups import Groups
from wilks._data.moments import Moments, Tally
from wilks._data.table import simulated
from wilks._docstrings import documented
from wilks._errors import DataError, warn
from wilks._hypotheses.catalog import find_question, take_options
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.signatures import AnyQuestion
from wilks._input.scatter import Scatter
from wilks._planning.arguments import require_resizable, warn_of_options
from wilks._planning.effects import with_effect
from wilks._planning.pilot import line_of_populations, pilot_criterion, require_plannable
from wilks._planning.population import Population
from wilks._spelling import option_name
from wilks._types import Array, Seed

GROUPED = ("equal_means", "equal_covariances")
TWO_SIDED = ("dimensionality", "redundancy")
_PILOT_RUNS, _PILOT_STEPS = 60, 10
_SERVED_BY_SCATTER = {"mean", "covariance", "blocks", "k", "drop_x", "drop_y", "nan_policy"}


@dataclass(frozen=True, eq=False)
class Scenario:
    """A study that can be simulated.

    Parameters
    ----------
    question : function or str
        Any test but `manova`, whose terms are linear hypotheses.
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
        The test's other arguments, such as ``blocks`` or ``contrast``; ``k`` for `dimensionality`.
        ``covariates``, ``strata`` and ``clusters`` have an entry for each row, group after group, and so fix
        n. They reach the test, but do not change how the rows are drawn.
    name : str, optional
        A label for tables of results.

    Notes
    -----
    `simulate`, `power` and `sample_size` take it. `from_effect` builds one from a single effect size, and
    `from_pilot` from data.

    Examples
    --------
    >>> import wilks
    >>> null = wilks.Scenario(wilks.equal_covariances, wilks.Population(20, distribution="t5"), n=(60, 40))
    >>> null.name
    'equal_covariances, n = 60 + 40, p = 20'
    """

    question: AnyQuestion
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
            raise DataError("A design is needed by linear_hypothesis, and by no other test.")
        if self.coefficients is not None and self.design is None:
            raise DataError("coefficients need a design. Put other effects in the populations.")
        if (question in TWO_SIDED) != (self.x_columns is not None) or self.x_columns not in (
            None,
            *range(1, self.p),
        ):
            raise DataError(
                f"{option_name('x_columns')}, from 1 to p - 1, is needed by {' and '.join(TWO_SIDED)}, "
                "and by nothing else."
            )
        if not self.name:
            object.__setattr__(self, "name", self._plain_name())

    @classmethod
    def from_effect(
        cls,
        question: AnyQuestion,
        effect: float,
        *,
        n: int | Sequence[int],
        p: int,
        affected: int = 1,
        groups: int | None = None,
        predictors: int = 1,
        x_columns: int | None = None,
    ) -> Scenario:
        """Gaussian variables of variance 1, uncorrelated but for an effect of a stated size.

        Parameters
        ----------
        question : function or str
            Any test but `manova`.
        effect : float
            `given_mean`: the Mahalanobis distance of the mean from zero.
            `equal_means`: that between two of the groups; any others lie halfway, where they help least.
            `linear_hypothesis`: that by which one standard deviation of one predictor moves the mean.
            `given_covariance`, `sphericity`: the variance of each affected variable.
            `equal_covariances`: the same, in the first group.
            `independence`, `dimensionality`, `factors`: the correlation of each affected pair, across two
            blocks. `redundancy`: the same, for columns of x that the hypothesis drops.
        n : int, or one for each group
            The number of rows. One number is shared equally among the groups.
        p : int
            The number of variables, in both blocks together.
        affected : int
            How many variables, or pairs, carry the effect. A distance is shared equally among them.
        groups : int, optional
            How many groups share one n. The default is two.
        predictors : int
            How many predictors `linear_hypothesis` tests together.
        x_columns : int, optional
            The size of the first block. The default is half of p.

        Returns
        -------
        Scenario
            The study, for `power`, `sample_size` or `simulate`.

        Examples
        --------
        >>> import wilks
        >>> wilks.Scenario.from_effect(wilks.independence, 0.4, n=100, p=20, affected=3).arguments
        {'blocks': [10, 10]}
        """
        name = find_question(question).name
        return cls(name, n=n, **with_effect(name, effect, n, p, groups, affected, predictors, x_columns))

    @classmethod
    @documented
    def from_pilot(cls, question: AnyQuestion, *args: Any, rng: Seed = 0, **kwargs: Any) -> Scenario:
        """Gaussian populations like a pilot sample, without the upward bias of its effect.

        Parameters
        ----------
        question : function or str
            The test that the study will use.
        *args, **kwargs
            The pilot data, as the test takes them.
        $rng

        Returns
        -------
        Scenario
            A study of the pilot's size; pass other n to `power`.

        Notes
        -----
        The sample's effect is shrunk until simulated pilots give, on average, the statistic that this one
        gave. That removes the bias but not the noise: a small pilot says little about an effect.

        With ``equal_cov=False``, each group of `equal_means` gets its own covariance. With `covariates`,
        `equal_means` becomes the `linear_hypothesis` that it is, on the pilot's design. `strata`, `clusters`,
        `distance` and a known covariance of the errors are refused. Name the criterion and method in `power`.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(40, 10))
        >>> y[:20] += 0.5
        >>> study = wilks.Scenario.from_pilot(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20)
        >>> study.n
        (20, 20)
        """
        asked = find_question(question)
        warn_of_options(take_options(kwargs))
        given = asked.arguments(*args, **kwargs)
        problem = asked.pose(**given)
        require_plannable(problem, given)
        criterion = pilot_criterion(problem)
        line = line_of_populations(problem, given)
        measure = next(
            procedure.measure for procedure in problem.procedures if procedure.criterion == criterion
        )
        observed = problem.measured(measure).statistic
        seed = int(Options(rng=rng).generator().integers(2**63))

        def at(share: float) -> Scenario:
            fields: dict[str, Any] = {"question": asked.name, **line(share)}
            return cls(**fields)

        def overshoots(share: float) -> bool:
            scenario, draws = at(share), np.random.default_rng(seed)
            pilots = (draw_problem(scenario, draws, allows_wishart(scenario) and criterion == "lr")
                      for _ in range(_PILOT_RUNS))  # fmt: skip
            return bool(np.mean([pilot.measured(measure).statistic for pilot in pilots]) >= observed)

        low, high = 0.0, 1.0
        if overshoots(0):
            warn("The pilot's effect is no larger than noise gives on average, so the scenario has none.")
            return at(0)
        for _ in range(_PILOT_STEPS):
            middle = (low + high) / 2
            low, high = (low, middle) if overshoots(middle) else (middle, high)
        return at((low + high) / 2)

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

    def _plain_name(self) -> str:
        return f"{self.question}, n = {' + '.join(map(str, self._sizes))}, p = {self.p}"

    def _by_group(self) -> list[tuple[Population, int]]:
        populations = self._populations * (len(self._sizes) // len(self._populations))
        return list(zip(populations, self._sizes, strict=True))


def resized(scenario: Scenario, n: int) -> Scenario:
    """The same study with n rows in all."""
    if not isinstance(n, Integral) or n < len(scenario._sizes):
        raise DataError(f"n must be a whole number, with a row for each group at least, not {n!r}.")
    if n != sum(scenario._sizes):
        require_resizable(scenario)
    edges = np.cumsum([0, *scenario._sizes])
    sizes = np.diff((edges * int(n) + edges[-1] // 2) // edges[-1]).tolist()
    design = scenario.design
    if design is not None and not callable(design):
        design = np.asarray(design)[np.arange(n) * len(design) // n]
    name = "" if scenario.name == scenario._plain_name() else scenario.name
    return replace(scenario, n=tuple(sizes) if len(sizes) > 1 else int(n), design=design, name=name)


def allows_wishart(scenario: Scenario) -> bool:
    """Whether means and scatters can be drawn directly, with the law that they would have from rows."""
    row_free = scenario.design is None and set(scenario.arguments) <= _SERVED_BY_SCATTER
    return row_free and all(
        group.distribution == "gaussian" and n > group.p for group, n in scenario._by_group()
    )


def draw_problem(scenario: Scenario, rng: np.random.Generator, wishart: bool = False) -> Problem:
    """Simulate one set of data, and test it."""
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
    positional[0] = positional[0] if wishart else simulated(positional[0])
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
