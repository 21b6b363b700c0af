"""The power of a study, and the number of rows that reaches a wanted power."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.design import DesignMatrix
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.catalog import check_names
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.roots import CRITERIA
from wilks._hypotheses.signatures import AnyCriterion, AnyMethod
from wilks._planning.arguments import require_resizable
from wilks._planning.scenario import Scenario, draw_problem, resized
from wilks._planning.search import Record, along_curve, least
from wilks._planning.simulate import as_scenarios, simulate
from wilks._types import Seed

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 100_000
# Runs that find n roughly, and those that spare the rest where a power is plainly too low or too high.
_ROUGH_RUNS, _FIRST_RUNS = 32, 200


@documented
def power(
    scenario: Scenario | Iterable[Scenario],
    n: int | Iterable[int] | None = None,
    *,
    alpha: float = 0.05,
    criterion: AnyCriterion = "auto",
    method: AnyMethod = "auto",
    runs: int = 2000,
    n_resamples: int = 199,
    rng: Seed = 0,
    workers: int = 1,
    progress: bool = False,
) -> pd.DataFrame:
    """The chance that a study rejects its hypothesis at level `alpha`.

    Parameters
    ----------
    scenario : Scenario, or several
        Several that differ in p give a curve over p.
    n : int, or several, optional
        Total numbers of rows to use instead of the scenario's own: a curve over n.
        Groups keep their proportions, and the rows of a design matrix are repeated evenly.
    $alpha
    criterion, method : str
        The test that is planned. For a Gaussian test of means with one root and p up to half the degrees of
        freedom, "auto" states the exact test's power, which is the same for every direction of an effect.
        Elsewhere, and for ``criterion="adaptive"``, the default itself is simulated. ``test`` says which.
    runs : int, default 2000
        Simulated sets of data for each n, where the power is not exact.
    n_resamples : int, default 199
        For the methods that resample.
    $rng $workers $progress

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and n. ``low`` to ``high`` is the 95% Monte Carlo interval of ``power``,
        and ``runs`` is 0 where the power is exact.

    See Also
    --------
    sample_size : The n that reaches a power.
    wilks.plot.power_curves : Draw the table.

    Notes
    -----
    A Gaussian test of means with one root (one or two groups, one constraint, or p = 1) has an exact power,
    from the non-central F distribution. Every other study is simulated, at any n and p that its test allows.

    References
    ----------
    $ANDERSON

    Examples
    --------
    >>> import wilks
    >>> study = wilks.Scenario.from_effect(wilks.equal_means, 1.0, n=60, p=10)
    >>> wilks.power(study, [40, 60, 80])["power"].round(3).tolist()
    [0.409, 0.665, 0.838]
    """
    import pandas as pd

    scenarios = as_scenarios(scenario)
    if n is not None:
        totals = list(n) if isinstance(n, Iterable) else [n]
        scenarios = [resized(item, total) for item in scenarios for total in totals]
    options = Options(criterion, method, n_resamples, rng, progress)
    return pd.DataFrame([_power(item, options, alpha, runs, workers) for item in scenarios])


@documented
def sample_size(
    scenario: Scenario,
    power: float = 0.8,
    *,
    alpha: float = 0.05,
    criterion: AnyCriterion = "auto",
    method: AnyMethod = "auto",
    runs: int = 2000,
    n_resamples: int = 199,
    rng: Seed = 0,
    workers: int = 1,
    progress: bool = False,
) -> pd.DataFrame:
    """The total number of rows at which a study reaches `power`.

    Parameters
    ----------
    scenario : Scenario
        The study.
    power : float, default 0.8
        The wanted chance of rejecting.
    $alpha
    criterion, method : str
        The test that is planned, as in `wilks.power`.
    runs : int, default 2000
        The least number of simulated sets of data behind the stated power, where it is not exact.
    n_resamples : int, default 199
        For the methods that resample.
    $rng $workers $progress

    Returns
    -------
    pandas.DataFrame
        One row, with the columns of `wilks.power`.

    Notes
    -----
    The scenario's own n gives the groups' proportions and the start of the search. A simulated answer has
    Monte Carlo error: see the interval of its power. Unless the groups are very small, the runs are spread
    over a few values of n near the answer, and the power is read from a curve that is fitted to them.

    References
    ----------
    $ANDERSON

    Examples
    --------
    >>> import wilks
    >>> study = wilks.Scenario.from_effect(wilks.equal_means, 1.0, n=60, p=10)
    >>> wilks.sample_size(study, 0.8)["n"].item()
    75
    """
    import pandas as pd

    if not isinstance(scenario, Scenario):
        raise DataError("sample_size takes one wilks.Scenario.")
    if not 0 < alpha < power < 1:
        raise DataError(f"power must lie between alpha and 1, and alpha above 0, not {power} and {alpha}.")
    require_resizable(scenario)  # the search would take this refusal for too few rows
    seed = int(Options(rng=rng).generator().integers(2**63))
    options = Options(criterion, method, n_resamples, seed, progress)
    refusals: list[DataError] = []

    @cache
    def at(n: int, runs: int, stream: int = 0) -> Record:
        try:
            return _power(resized(scenario, n), replace(options, rng=seed + stream), alpha, runs, workers)
        except DataError as error:  # too few rows for this test
            refusals.append(error)
            return {"power": 0.0, "runs": 0}

    def reaches(n: int, runs: int) -> bool:
        first = at(n, min(runs, _FIRST_RUNS))
        unsure = first["runs"] and first["low"] < power < first["high"]
        return bool((at(n, runs) if unsure else first)["power"] >= power)

    def enough(runs: int) -> int:
        n = sum(scenario._sizes)
        while not reaches(n, runs):
            if n >= _MOST_ROWS or (len(refusals) > 2 and n > 8 * scenario.p):
                if "n" not in (found := at(n, min(runs, _FIRST_RUNS))):
                    raise refusals[-1]
                raise DataError(
                    f"With {n:,} rows the power is still {found['power']:.2f}. "
                    "The effect is zero or very small."
                )
            n = min(2 * n, _MOST_ROWS)
        return n

    check_names(str(scenario.question), options)
    _check(runs, alpha)
    few = min(runs, _ROUGH_RUNS)
    rough = least(partial(reaches, runs=few), enough(few), 0.3)
    if fitted := along_curve(at, rough, len(scenario._sizes), power, alpha, runs):
        return pd.DataFrame([fitted])
    n = enough(runs)
    n = least(partial(reaches, runs=runs), n, 0.02 if at(n, min(runs, _FIRST_RUNS))["runs"] else 0)
    while at(n, runs)["power"] < power and n < _MOST_ROWS:  # the first runs misled
        n = math.ceil(1.02 * n)
    return pd.DataFrame([at(n, runs)])


def _check(runs: int, alpha: float) -> None:
    if not isinstance(runs, Integral) or runs < 1 or not 0 < alpha < 1:
        raise DataError(f"runs must be a positive whole number and alpha in (0, 1), not {runs} and {alpha}.")


def _power(scenario: Scenario, options: Options, alpha: float, runs: int, workers: int) -> Record:
    _check(runs, alpha)
    n = sum(scenario._sizes)
    record = {"scenario": scenario.name, "n": n, "p": scenario.p, "alpha": alpha}
    stands_in = options.method == "auto" and _exact_stands_in(scenario)
    if (stands_in or options.method in ("exact", "f")) and options.criterion in ("auto", *CRITERIA):
        exact = _one_root_power(scenario, alpha)
        if exact is not None:
            test = f"{options.criterion.replace('auto', 'lr')}/{options.method.replace('auto', 'exact')}"
            return record | {"power": exact, "low": exact, "high": exact, "runs": 0, "test": test}
    # With fewer resamples than this, no p-value could reach alpha.
    resamples = max(options.n_resamples, round(10 / alpha) - 1)
    found = simulate(
        scenario,
        (options.criterion, options.method),
        runs=runs,
        alpha=alpha,
        n_resamples=resamples,
        rng=options.rng,
        workers=workers,
        progress=options.progress,
    ).iloc[0]
    if found["refused"] > 0.01 * runs:
        raise DataError(f"{scenario.name}: {found['note']}")
    estimate = {"power": found["rate"], "low": found["low"], "high": found["high"], "runs": found["runs"]}
    return record | estimate | {"test": found["chosen"]}


def _design(scenario: Scenario) -> Any:
    """The design, unless it changes from run to run."""
    if not callable(scenario.design):
        return np.asarray(scenario.design, float)
    first, second = (scenario.design(np.random.default_rng(seed), scenario._sizes[0]) for seed in (0, 1))
    return np.asarray(first, float) if np.array_equal(first, second) else None


def _exact_stands_in(scenario: Scenario) -> bool:
    """Whether the exact test's closed form, where it has one, may be stated for the default."""
    design = None if scenario.design is None else _design(scenario)
    fitted = len(scenario._sizes) if design is None else design.shape[-1]
    return scenario.p <= thresholds.PLANNED_EXACTLY * (sum(scenario._sizes) - fitted)


def _one_root_power(scenario: Scenario, alpha: float) -> float | None:
    """None unless the statistic has a non-central F distribution."""
    populations, p, first = scenario._populations, scenario.p, scenario._populations[0]
    alike = all(
        other.distribution == "gaussian"
        and other.correlation == first.correlation
        and np.array_equal(other._root, first._root)
        for other in populations
    )
    if not alike or set(scenario.arguments) - {"contrast"}:
        return None
    sizes = np.array(scenario._sizes)
    means = np.array([population._mean for population, _ in scenario._by_group()])
    if scenario.question == "given_mean":
        effects, q, df = means * np.sqrt(sizes[0]), 1, sizes[0] - 1
    elif scenario.question == "equal_means":
        effects = (means - sizes @ means / sizes.sum()) * np.sqrt(sizes)[:, None]
        q, df = len(sizes) - 1, sizes.sum() - len(sizes)
    elif scenario.question == "linear_hypothesis" and not means.any():
        draw_problem(scenario, np.random.default_rng(0))  # says what is wrong with the design, if anything
        if (x := _design(scenario)) is None:
            return None
        design, rows = DesignMatrix.of(x), np.atleast_2d(np.asarray(scenario.arguments["contrast"], float))
        tested = design.basis @ design.contrast(rows, np.zeros((len(rows), p))).directions
        coefficients = np.zeros((x.shape[1], p)) if scenario.coefficients is None else scenario.coefficients
        effects, q, df = (
            tested.T @ x @ np.asarray(coefficients),
            tested.shape[1],
            len(x) - len(design.row_space),
        )
    else:
        return None
    if min(p, q) > 1 or p > df:
        return None
    from scipy import stats  # slow to import, but special.ncfdtr has only six digits in older SciPy

    noncentrality = np.sum(np.linalg.solve(first._mix(np.eye(p)).T, effects.T) ** 2)
    numerator, denominator = p * q, df - p + 1
    critical = stats.f.isf(alpha, numerator, denominator)
    missed = stats.ncf.cdf(critical, numerator, denominator, noncentrality)
    return 1.0 if np.isnan(missed) else float(1 - missed)  # NaN only where the non-centrality is enormous
