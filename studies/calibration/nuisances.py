"""Covariates and strata that go with the groups, and so would pass for an effect if they were ignored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# In standard deviations of the errors.
_COVARIATE_EFFECT, _STRATUM_EFFECT = 1.0, 2.0


@dataclass(frozen=True)
class Nuisance:
    words: str
    covariates: pd.DataFrame | None = None
    strata: np.ndarray | None = None

    def with_covariates(self, other: "Nuisance") -> "Nuisance":
        return Nuisance(f"{self.words}, {other.words}", other.covariates, self.strata)

    @property
    def arguments(self) -> dict:
        given = {"covariates": self.covariates, "strata": self.strata}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def columns(self) -> np.ndarray:
        """The covariates as columns of a design."""
        return pd.get_dummies(self.covariates, drop_first=True).to_numpy(float)

    def covariate_effects(self, rng: np.random.Generator, p: int) -> np.ndarray | float:
        if self.covariates is None:
            return 0.0
        columns = pd.get_dummies(self.covariates).to_numpy(float)
        return _COVARIATE_EFFECT * columns @ rng.standard_normal((columns.shape[1], p))

    def stratum_effects(self, rng: np.random.Generator, p: int) -> np.ndarray | float:
        if self.strata is None:
            return 0.0
        return _STRATUM_EFFECT * rng.standard_normal((self.strata.max() + 1, p))[self.strata]


def _levels(groups: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each level has rows of both groups, and the second group's share of them grows with the level."""
    levels = []
    for size, lean in zip(np.bincount(groups), (-1, 1), strict=True):
        weights = shares * (1 + lean * np.linspace(-0.7, 0.7, len(shares)))
        spare = size - len(shares)
        edges = np.round(spare * np.cumsum([0, *weights]) / weights.sum()).astype(int)
        levels.append(np.repeat(np.arange(len(shares)), 1 + np.diff(edges)))
    return np.concatenate(levels)


def numeric(rng: np.random.Generator, groups: np.ndarray) -> Nuisance:
    """One is Gaussian, one is skewed, and one is correlated with the first."""
    age, noise = rng.standard_normal((2, len(groups)))
    dose = rng.standard_exponential(len(groups)) + groups / 2
    frame = pd.DataFrame({"age": age + groups, "dose": dose, "weight": age / 2 + noise})
    return Nuisance("3 numeric covariates", frame)


def factor(rng: np.random.Generator, groups: np.ndarray, count: int) -> Nuisance:
    levels = _levels(groups, np.ones(count))
    # Shuffled within each group, so that the levels do not repeat the strata.
    levels = levels[np.lexsort((rng.random(len(groups)), groups))]
    return Nuisance(f"a factor of {count} levels", pd.DataFrame({"site": pd.Categorical(levels)}))


def pairs(groups: np.ndarray) -> Nuisance:
    return Nuisance("pairs", strata=np.arange(len(groups)) % (len(groups) // 2))


def unequal_strata(groups: np.ndarray, count: int) -> Nuisance:
    shares = np.resize([1.0, 4, 2], count)
    return Nuisance(f"{count} unequal strata", strata=_levels(groups, shares))
