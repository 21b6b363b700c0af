"""Size and power by simulation, with the product's own statistics."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy.special import betaincinv

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.core.choice import named_procedures
from wilks._hypotheses.core.kurtosis import wants_estimate
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.roots import CRITERIA
from wilks._hypotheses.core.solve import calibrate
from wilks._parallel import run_tasks
from wilks._planning.arguments import warn_of_assumptions
from wilks._planning.scenario import Scenario, allows_wishart, draw_problem
from wilks._spelling import option
from wilks._types import Array, Seed
from wilks.laws import Law

if TYPE_CHECKING:
    import pandas as pd

Method: TypeAlias = str | tuple[str, str] | Mapping[str, Any]

_BATCH_RUNS = 250
# A run has rejected if none of its first _SURE / alpha resamples reaches it, where alpha allows so many hits.
_SURE, _FEWEST_HITS = 4, 5
_METHOD_KEYS = {"criterion", "method", "kurtosis", "expansion", "n_resamples"}


@dataclass
class Runs:
    """What one method made of each simulated set of data; NaN where it refused."""

    statistics: Array
    log_pvalues: Array
    warned: Array
    narrowed: Array  # the hypothesis that the result would state is narrower than the scenario's
    choices: Counter[str] = field(default_factory=Counter)
    refusal: str = ""

    @classmethod
    def joined(cls, parts: Sequence[Runs]) -> Runs:
        arrays = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("statistics", "log_pvalues", "warned", "narrowed")
        )
        statistics, log_pvalues, warned, narrowed = arrays
        choices = sum((part.choices for part in parts), Counter[str]())
        return cls(
            statistics,
            log_pvalues,
            warned,
            narrowed,
            choices,
            next((part.refusal for part in parts if part.refusal), ""),
        )

    def rejections(self, alpha: float) -> int:
        return int(np.count_nonzero(self.log_pvalues <= math.log(alpha) + 1e-12))


def as_options(method: Method, n_resamples: int) -> Options:
    """A method's name, a (criterion, method) pair or "criterion/method", or a mapping of keywords."""
    if isinstance(method, Mapping):
        if unknown := set(method) - _METHOD_KEYS:
            raise DataError(f"A method may set {', '.join(sorted(_METHOD_KEYS))}, but not {unknown.pop()!r}.")
        return Options(**{"n_resamples": n_resamples, **method})
    names = method.split("/") if isinstance(method, str) else list(method)
    if len(names) not in (1, 2):
        raise DataError(
            f"A method is a name, a (criterion, method) pair or a mapping of keywords, not {method!r}."
        )
    return Options(names[0] if len(names) == 2 else "auto", names[-1], n_resamples)


def _batch(
    scenario: Scenario, methods: Sequence[Options], size: int, seed: np.random.SeedSequence
) -> list[Runs]:
    # The data have a stream of their own, so that they do not depend on how much resampling was done.
    data_rng = np.random.default_rng(seed)
    of_methods = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
    methods = [replace(options, rng=np.random.default_rng(of_methods)) for options in methods]
    wishart = allows_wishart(scenario) and all(map(_needs_only_scatter, methods))
    found = [Runs(np.full(size, np.nan), np.full(size, np.nan), *np.zeros((2, size), bool)) for _ in methods]
    waiting: dict[tuple[int, Law], list[int]] = {}
    for run in range(size):
        problem = draw_problem(scenario, data_rng, wishart)
        for index, (options, runs) in enumerate(zip(methods, found, strict=True)):
            # A misspelt name is the caller's error, and no refusal of these data.
            named_procedures(problem.procedures, problem.question, options)
            try:
                done = calibrate(problem, options, with_effect_size=False)
            except DataError as error:
                runs.refusal = runs.refusal or str(error)
                continue
            procedure = done.choice.procedure
            runs.statistics[run] = done.measure.statistic
            runs.choices[f"{procedure.criterion}/{procedure.method}"] += 1
            if options.method == "auto":
                runs.warned[run] = bool(done.cautions(problem))
                runs.narrowed[run] = problem.narrowing(procedure, options.by_default) is not None
            if done.pvalue is None:
                waiting.setdefault((index, done.null.law), []).append(run)
            else:
                runs.log_pvalues[run] = math.log(done.pvalue)
    for (index, law), rows in waiting.items():
        found[index].log_pvalues[rows] = law.logsf(found[index].statistics[rows])
    return found


def _needs_only_scatter(options: Options) -> bool:
    by_roots = options.criterion in CRITERIA or options.method == "exact"
    return by_roots and options.method not in ("auto", "permutation") and not wants_estimate(options.kurtosis)


def run_scenarios(
    jobs: Sequence[tuple[Scenario, Sequence[Options], int]],
    rng: Seed,
    workers: int,
    progress: bool,
    advice: str = "",
) -> list[list[Runs]]:
    """What each method gave for each (scenario, methods, runs). Each batch has its own seed."""
    advice = (
        advice or f"Lower runs or raise workers to wait less, or pass {option('progress', True)} to watch."
    )
    entropy = int(Options(rng=rng).generator().integers(2**63))
    tasks: list[tuple[Callable[..., list[Runs]], tuple[Any, ...]]] = []
    owners, sizes = [], []
    for index, (scenario, methods, runs) in enumerate(jobs):
        for batch, start in enumerate(range(0, runs, _BATCH_RUNS)):
            sizes.append(min(_BATCH_RUNS, runs - start))
            owners.append(index)
            tasks.append(
                (
                    _batch,
                    (scenario, methods, sizes[-1], np.random.SeedSequence(entropy, spawn_key=(index, batch))),
                )
            )
    batches: list[list[list[Runs]]] = [[] for _ in jobs]
    for index, found in zip(
        owners, run_tasks(tasks, sizes, workers, "Simulating", progress, advice), strict=True
    ):
        batches[index].append(found)
    return [[Runs.joined(parts) for parts in zip(*outcomes, strict=True)] for outcomes in batches]


def proportion_interval(hits: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    low = betaincinv(hits, total - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, total - hits, 0.975) if hits < total else 1.0
    return float(low), float(high)


@documented
def simulate(
    scenario: Scenario | Iterable[Scenario],
    methods: Method | Iterable[Method] = "auto",
    *,
    runs: int = 1000,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = 0,
    workers: int = 1,
    progress: bool = False,
) -> pd.DataFrame:
    """How often each method rejects: its size if the scenario's hypothesis is true, and its power if not.

    Parameters
    ----------
    scenario : Scenario, or several
        The studies to simulate.
    methods : one or a list of them
        Each is a method's name, ``"criterion/method"``, such a pair, or a mapping of the test's keywords,
        as in ``{"method": "rmt", "kurtosis": 6}``. All see the same data.
    runs : int
        Simulated sets of data for each scenario.
    $alpha
    n_resamples : int
        For the methods that resample. They stop as soon as a rejection is out of reach.
    $rng $workers $progress

    Returns
    -------
    pandas.DataFrame
        A row for each scenario and method. ``rate`` is the share of rejections among the ``runs`` that gave a
        p-value, and ``low`` to ``high`` its 95% interval. ``refused`` counts the others; ``note`` says why.
        With "auto", ``chosen`` is its most frequent choice, ``warned`` the share of runs with a warning, and
        ``narrowed`` the share that state a narrower hypothesis than the scenario's.

    Notes
    -----
    A rate from r runs has a standard error of ``sqrt(rate * (1 - rate) / r)``: 0.007 for a size of 0.05 and
    the default runs. To check a method on data like your own, use `Population.from_data`.

    Examples
    --------
    >>> import wilks
    >>> null = wilks.Scenario(wilks.independence, wilks.Population(90), n=101)
    >>> table = wilks.simulate(null, ["lr/bartlett", "lr/exact"], runs=200)
    >>> (table["rate"] > 0.9).tolist(), (table["low"] < 0.05).tolist()
    ([True, False], [False, True])
    """
    import pandas as pd

    scenarios = as_scenarios(scenario)
    if not isinstance(runs, Integral) or runs < 1 or not 0 < alpha < 1:
        raise DataError(
            f"runs must be a positive whole number and alpha between 0 and 1, not {runs!r} and {alpha!r}."
        )
    several: Iterable[Any] = [methods] if isinstance(methods, str | tuple | Mapping) else methods
    chosen = [deciding(as_options(method, n_resamples), alpha) for method in several]
    for item in scenarios:
        warn_of_assumptions(item)
    found = run_scenarios([(item, chosen, runs) for item in scenarios], rng, workers, progress)
    return pd.DataFrame(
        [
            _record(item, options, outcomes, alpha)
            for item, by_method in zip(scenarios, found, strict=True)
            for options, outcomes in zip(chosen, by_method, strict=True)
        ]
    )


def as_scenarios(scenario: Scenario | Iterable[Scenario]) -> list[Scenario]:
    scenarios = list(scenario) if isinstance(scenario, Iterable) else [scenario]
    if not scenarios or not all(isinstance(item, Scenario) for item in scenarios):
        raise DataError("Pass a wilks.Scenario, or a list of them.")
    return scenarios


def deciding(options: Options, alpha: float) -> Options:
    """Stop resampling once the p-value can no longer be alpha or less, or is all but sure to be.

    The second rule adds under alpha / 100 to a rate.
    """
    hits = int(alpha * (options.n_resamples + 1))
    unreached = math.ceil(_SURE / alpha) if hits >= _FEWEST_HITS else None
    return replace(options, smallest_pvalue=1.0, stop_after=hits + 1, stop_unreached=unreached)


def _record(scenario: Scenario, options: Options, runs: Runs, alpha: float) -> dict[str, Any]:
    answered, hits = int(np.count_nonzero(~np.isnan(runs.log_pvalues))), runs.rejections(alpha)
    low, high = proportion_interval(hits, answered)
    return {
        "scenario": scenario.name,
        "criterion": options.criterion,
        "method": options.method,
        "options": ", ".join(f"{name}={getattr(options, name)}" for name in options.extras()),
        "rate": hits / answered if answered else math.nan,
        "low": low,
        "high": high,
        "runs": answered,
        "refused": len(runs.log_pvalues) - answered,
        "chosen": runs.choices.most_common(1)[0][0] if answered else "",
        "warned": float(runs.warned.mean()),
        "narrowed": float(runs.narrowed.mean()),
        "note": runs.refusal,
    }
