"""Gaussian scenarios in which one number says how false the hypothesis is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from wilks._errors import DataError, warn
from wilks._memory import require_memory
from wilks._planning.population import Population
from wilks._spelling import option_name
from wilks._types import Array

Fields = dict[str, Any]  # of a Scenario


@dataclass(frozen=True)
class Effect:
    size: float
    p: int
    groups: int
    affected: int
    predictors: int
    x_columns: int

    def shift(self) -> Array:
        """A vector of length `size`, shared equally by the affected variables."""
        return np.where(np.arange(self.p) < self.affected, self.size / self.affected**0.5, 0)

    def stretched(self) -> Population:
        if self.size <= 0:
            raise DataError(f"effect is a ratio of variances here, so must be positive, not {self.size}.")
        return Population(self.p, covariance=np.where(np.arange(self.p) < self.affected, self.size, 1))

    def paired(self, spare: int = 0) -> Population:
        """The first columns of x are each correlated with one column of y."""
        if not abs(self.size) < 1:
            raise DataError(f"effect is a correlation here, so must lie between -1 and 1, not {self.size}.")
        if not 0 < self.affected <= min(self.x_columns - spare, self.p - self.x_columns):
            raise DataError(
                f"{self.x_columns} of {self.p} columns in x leave no room for {self.affected} correlated "
                f"pairs{' and a column to keep' if spare else ''}. Change p, {option_name('x_columns')} "
                "or affected."
            )
        require_memory(32 * self.p**2, "The population's covariance", "Plan with fewer variables.")
        covariance, first = np.eye(self.p), np.arange(self.affected)
        covariance[first, first + self.x_columns] = covariance[first + self.x_columns, first] = self.size
        return Population(self.p, covariance=covariance)


def _equal_means(effect: Effect) -> Fields:
    places = [0.5, -0.5, *[0] * (effect.groups - 2)]
    return {"population": [Population(effect.p, mean=place * effect.shift()) for place in places]}


def _waves(predictors: int, rng: np.random.Generator, n: int) -> Array:
    """A constant, and predictors that are exactly uncorrelated, with mean 0 and mean square 1."""
    if n < predictors + 2:
        raise DataError(f"{n} rows are too few for a constant and {predictors} predictors. Raise n.")
    waves = np.sqrt(2) * np.cos(np.outer(np.arange(n) + 0.5, np.arange(predictors + 1)) * np.pi / n)
    waves[:, 0] = 1
    return np.asarray(waves)


def _linear_hypothesis(effect: Effect) -> Fields:
    coefficients = np.zeros((effect.predictors + 1, effect.p))
    coefficients[1] = effect.shift()
    return {
        "population": Population(effect.p),
        "design": partial(_waves, effect.predictors),
        "coefficients": coefficients,
        "arguments": {"contrast": np.eye(effect.predictors + 1)[1:]},
    }


def _sphericity(effect: Effect) -> Fields:
    if effect.affected == effect.p:
        raise DataError("If every variance is changed alike the covariance stays spherical. Lower affected.")
    return {"population": effect.stretched()}


_BUILDERS: dict[str, Callable[[Effect], Fields]] = {
    "given_mean": lambda effect: {"population": Population(effect.p, mean=effect.shift())},
    "equal_means": _equal_means,
    "linear_hypothesis": _linear_hypothesis,
    "given_covariance": lambda effect: {"population": effect.stretched()},
    "sphericity": _sphericity,
    "equal_covariances": lambda effect: {
        "population": [effect.stretched(), *[Population(effect.p)] * (effect.groups - 1)]
    },
    "independence": lambda effect: {
        "population": effect.paired(),
        "arguments": {"blocks": [effect.x_columns, effect.p - effect.x_columns]},
    },
    "dimensionality": lambda effect: {"population": effect.paired(), "x_columns": effect.x_columns},
    "factors": lambda effect: {"population": effect.paired()},
    "redundancy": lambda effect: {
        "population": effect.paired(spare=1),
        "x_columns": effect.x_columns,
        "arguments": {"drop_x": range(effect.affected)},
    },
}


def with_effect(
    question: str,
    size: float,
    n: int | Sequence[int],
    p: int,
    groups: int | None,
    affected: int,
    predictors: int,
    x_columns: int | None,
) -> Fields:
    for name, is_given, takers in (
        ("groups", groups is not None, ("equal_means", "equal_covariances")),
        ("predictors", predictors != 1, ("linear_hypothesis",)),
        ("x_columns", x_columns is not None, ("independence", "dimensionality", "redundancy")),
    ):
        if is_given and question not in takers:
            warn(
                f"{question} takes no {option_name(name)}, which is for {', '.join(takers)}. It is not used."
            )
    if groups is None:
        groups = max(2, np.size(n))
    for name, value, least in (
        ("p", p, 1),
        ("groups", groups, 2),
        ("affected", affected, 1),
        ("predictors", predictors, 1),
    ):
        if not isinstance(value, Integral) or value < least:
            raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if not isinstance(size, Real) or not np.isfinite(size):
        raise DataError(f"effect must be a finite number, not {size!r}.")
    if affected > p:
        raise DataError(f"affected is {affected}, but there are only p = {p} variables.")
    effect = Effect(float(size), p, groups, affected, predictors, p // 2 if x_columns is None else x_columns)
    return _BUILDERS[question](effect)
