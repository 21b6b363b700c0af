"""`wilks simulate`, `wilks power` and `wilks sample-size`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from typer import Argument

import wilks
from wilks._cli.asking import Plotting, matrix
from wilks._cli.cluster import connected
from wilks._cli.options import (
    TEST,
    Block,
    Columns,
    Criterion,
    Group,
    Method,
    NanPolicy,
    Progress,
    Reading,
    Rng,
    Roles,
    Scheduler,
    Workers,
    changed,
    numbers,
    option,
    shows_progress,
)
from wilks._cli.output import Output
from wilks._errors import DataError
from wilks._spelling import as_flag

STUDY, PILOT = "The study", "Or from pilot data"
Specs = list[str] | None
_ABOUT_VARIANCES = ("given_covariance", "sphericity", "equal_covariances")
_STATED = ("p", "effect", "affected", "groups", "predictors", "x_columns", "correlation")


def _whole(text: str, flag: str) -> list[int]:
    values = numbers(text, flag)
    if not all(value.is_integer() for value in values):
        raise DataError(f"{flag} takes whole numbers, not {text!r}.")
    return list(map(int, values))


def _refuse(names: Iterable[str], cause: str, otherwise: str = "") -> None:
    if flags := [as_flag(name) for name in names]:
        raise DataError(cause, f"Leave out {' and '.join(flags)}{otherwise}.")


@dataclass(frozen=True)
class Pilot:
    reading: Reading
    pilot: Annotated[str | None, option(PILOT, "FILE", "A table whose effect, less its bias, is used.")] = (
        None
    )
    group: Group = None
    columns: Columns = None
    block: Block = None
    x: Annotated[Specs, option(PILOT, "COLUMNS", "The design, or the first set of variables.", "--x")] = None
    drop_x: Annotated[Specs, option(PILOT, "COLUMNS", "For redundancy.")] = None
    drop_y: Annotated[Specs, option(PILOT, "COLUMNS", "For redundancy.")] = None
    contrast: Annotated[str | None, option(PILOT, "MATRIX", "For linear-hypothesis.")] = None
    nan_policy: NanPolicy = "raise"

    def scenario(self, question: str, rng: int) -> "wilks.Scenario":
        from wilks._cli.data import read_rows

        takes = {"linear_hypothesis": ["contrast"], "redundancy": ["drop_x", "drop_y"]}.get(question, [])
        idle = [
            name for name in ("contrast", "drop_x", "drop_y") if getattr(self, name) and name not in takes
        ]
        _refuse(idle, f"The test is {question}.")
        roles = Roles(
            {"x": self.x, "y": self.columns},
            {"groups": self.group},
            blocks=self.block,
            predicts=bool(self.contrast),
        )
        data = read_rows(str(self.pilot), self.reading, roles, self.nan_policy)
        more: dict[str, Any] = {"blocks": data.blocks} if data.blocks else {}
        if self.x and self.contrast:
            more["contrast"] = matrix(self.contrast, "--contrast", data.names("x"), self.reading)
        if self.x and question == "redundancy":
            more |= {"drop_x": data.among("x", self.drop_x), "drop_y": data.among("y", self.drop_y)}
        arguments = data.numbers | data.labels | more
        return wilks.Scenario.from_pilot(
            question, rng=rng, nan_policy=self.nan_policy, trust=self.reading.trusted, **arguments
        )


@dataclass(frozen=True)
class Study:
    question: Annotated[str, Argument(metavar="QUESTION", help="A test, such as equal-means.")]
    from_pilot: Pilot
    n: Annotated[str | None, option(STUDY, "N", "The total number of rows; several, with commas.", "--n")] = (
        None
    )
    p: Annotated[str | None, option(STUDY, "P", "The number of variables; several, with commas.", "--p")] = (
        None
    )
    effect: Annotated[
        float | None,
        option(STUDY, "SIZE", "A Mahalanobis distance for means, a ratio of variances for covariances, "
               "or a correlation for dependence."),
    ] = None  # fmt: skip
    affected: Annotated[
        int | None, option(STUDY, "N", "How many variables, or pairs, carry the effect; by default 1.")
    ] = None
    groups: Annotated[
        str | None, option(STUDY, "K", "The number of groups, by default 2, or their proportions: 1,4.")
    ] = None
    predictors: Annotated[
        int | None, option(STUDY, "Q", "How many predictors are tested together; by default 1.")
    ] = None
    x_columns: Annotated[int | None, option(STUDY, "N", "The size of the first block; by default p / 2.")] = (
        None
    )
    distribution: Annotated[
        str, option(STUDY, "NAME", "gaussian, t5, multivariate-t5, skewed, uniform or likert.")
    ] = "gaussian"
    correlation: Annotated[float, option(STUDY, "R", "Between neighbouring variables.")] = 0.0

    def scenarios(
        self, rng: int, null_by_default: bool = False, any_n: bool = False
    ) -> "list[wilks.Scenario]":
        """One for each p and n."""
        from wilks._hypotheses.catalog import find_question
        from wilks._planning.scenario import resized

        question = find_question(self.question).name
        totals = _whole(self.n, "--n") if self.n else []
        if self.from_pilot.pilot is None:
            given = changed(self.from_pilot) | changed(self.from_pilot.reading)
            del given["reading"]
            _refuse(given, "There is no pilot to read.", ", or give --pilot FILE")
        if self.from_pilot.pilot is not None:
            stated = [name for name in _STATED if name in changed(self)]
            _refuse(stated, "A pilot brings its own variables, design and effect.")
            bases = [self.from_pilot.scenario(question, rng)]
        elif self.p and (totals or any_n) and (self.effect is not None or null_by_default):
            bases = [self._stated(question, p) for p in _whole(self.p, "--p")]
        else:
            needed = ["--p"] if any_n else ["--p", "--n"]
            if not null_by_default:
                needed.append("--effect")
            raise DataError(f"Give {' and '.join(needed)}, or --pilot FILE.")
        return [
            self._shaped(scenario)
            for base in bases
            for scenario in [resized(base, n) for n in totals] or [base]
        ]

    def _stated(self, question: str, p: int) -> "wilks.Scenario":
        shares = _whole(self.groups or "2", "--groups")
        shares = shares if len(shares) > 1 else [1] * shares[0]
        return wilks.Scenario.from_effect(
            question,
            int(question in _ABOUT_VARIANCES) if self.effect is None else self.effect,
            n=[20 * share for share in shares] if question.startswith("equal") else 40,
            p=p,
            affected=1 if self.affected is None else self.affected,
            groups=None if self.groups is None else len(shares),
            predictors=1 if self.predictors is None else self.predictors,
            x_columns=self.x_columns,
        )

    def _shaped(self, scenario: "wilks.Scenario") -> "wilks.Scenario":
        shape: dict[str, Any] = {"distribution": self.distribution, "correlation": self.correlation}
        if self.correlation and not (
            scenario.design or str(scenario.question).startswith(("equal", "given_mean"))
        ):
            raise DataError(f"--correlation would change what {self.question} tests. Use --effect.")
        populations = [replace(population, **shape) for population in scenario._populations]
        return replace(scenario, population=populations)


@dataclass(frozen=True)
class Simulating:
    alpha: Annotated[float, option(TEST, "LEVEL", "The level of the test.")] = 0.05
    runs: Annotated[int, option(TEST, "N", "Simulated sets of data for each figure.")] = 2000
    n_resamples: Annotated[int, option(TEST, "N", "For each test that resamples.")] = 199
    rng: Rng = 0
    workers: Workers = 1
    scheduler: Scheduler = None
    progress: Progress = None

    def keywords(self) -> dict[str, Any]:
        names = ("alpha", "runs", "n_resamples", "rng", "workers")
        return {name: getattr(self, name) for name in names} | {"progress": shows_progress(self.progress)}


def simulate(
    study: Study,
    method: Annotated[Specs, option(TEST, "NAME", "A method, or CRITERION/METHOD. May be repeated.")] = None,
    *,
    simulating: Simulating,
    output: Output,
) -> None:
    """How often does each method reject? Without --effect the hypothesis is true.

    \b
    Examples:
      wilks simulate equal-covariances --n 100 --p 20 --distribution t5 --method auto --method lr/bartlett
    """
    scenarios = study.scenarios(simulating.rng, null_by_default=True)
    methods: Sequence[str] = [name for names in method or ["auto"] for name in names.split(",")]
    with connected(simulating.scheduler):
        output.frame(wilks.simulate(scenarios, methods, **simulating.keywords()))


def power(
    study: Study,
    criterion: Criterion = "auto",
    method: Method = "auto",
    *,
    simulating: Simulating,
    output: Output,
    plotting: Plotting,
) -> None:
    """What is the chance that a study finds an effect?

    \b
    Examples:
      wilks power equal-means --effect 1 --p 10 --n 40,60,80 --plot power.png
      wilks power equal-means --pilot pilot.csv --group treatment --n 200
    """
    scenarios = study.scenarios(simulating.rng)
    with connected(simulating.scheduler):
        keywords: dict[str, Any] = simulating.keywords() | {"criterion": criterion, "method": method}
        table = wilks.power(scenarios, **keywords)
    output.frame(table)
    plotting.draw([lambda ax: wilks.plot.power_curves(table, ax=ax)])


def sample_size(
    study: Study,
    power: Annotated[float, option(TEST, "CHANCE", "The wanted power.")] = 0.8,
    criterion: Criterion = "auto",
    method: Method = "auto",
    *,
    simulating: Simulating,
    output: Output,
) -> None:
    """How many rows does a study need?

    \b
    Examples:
      wilks sample-size equal-means --effect 1 --p 10,50 --power 0.9
    """
    import pandas as pd

    keywords: dict[str, Any] = simulating.keywords() | {"criterion": criterion, "method": method}
    with connected(simulating.scheduler):
        rows = [
            wilks.sample_size(scenario, power, **keywords)
            for scenario in study.scenarios(simulating.rng, any_n=True)
        ]
    output.frame(pd.concat(rows))
