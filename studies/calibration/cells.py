"""A cell of the study, and designs and populations to build cells from."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wilks import Population, Scenario


@dataclass(frozen=True)
class Cell:
    family: str
    question: str
    data: str
    design: str
    scenario: Scenario

    @property
    def n(self) -> int:
        return int(np.sum(self.scenario.n))

    @property
    def identically_distributed(self) -> bool:
        """Whether the errors of a comparison are independent draws from one population."""
        compares = self.question in ("equal_means", "linear_hypothesis", "equal_covariances")
        return (
            compares
            and self.family
            in (
                "simulated",
                "real rows",
                "covariates",
                "rare binary columns",
                "zero-inflated counts",
                "strata",
            )
            and self.scenario.arguments.get("equal_cov", True)
        )

    @property
    def name(self) -> str:
        shape = f"n = {self.n}, p = {self.scenario.p}"
        return f"{self.family}: {self.question}, {self.data}, {shape}, {self.design}".rstrip(", ")


def split(n: int, balanced: bool) -> tuple[int, int]:
    first = n // 2 if balanced else n // 5
    return first, n - first


def _side_by_side(
    parts: list[Population], shared_df: float, rng: np.random.Generator, shape: tuple[int, int]
) -> np.ndarray:
    rows = np.hstack([part.sample(shape[0], rng) for part in parts])
    return rows / np.sqrt(rng.chisquare(shared_df, (shape[0], 1))) if shared_df else rows


def unrelated(parts: list[Population], shared_df: float = 0) -> Population:
    """Independent blocks; with `shared_df`, uncorrelated ones that share a multivariate t scale."""
    return Population(sum(part.p for part in parts), distribution=partial(_side_by_side, parts, shared_df))


def regression_design(rng: np.random.Generator, n: int) -> np.ndarray:
    """A constant, a covariate, and two predictors that are correlated with it."""
    covariate = rng.standard_normal(n)
    return np.column_stack(
        [np.ones(n), covariate, covariate + rng.standard_normal(n), covariate + rng.standard_normal(n) > 0]
    )


FACTORIAL_TERMS = {"a": [1], "b": [2, 3], "a:b": [4, 5], "covariate": [6]}


def factorial_design(n: int) -> np.ndarray:
    """2 x 3 cells with sizes in ratios 1 to 3, in sum coding, and a covariate that differs between levels."""
    cell = np.searchsorted(np.cumsum([1, 2, 3, 3, 2, 1]) / 12, (np.arange(n) + 0.5) / n)
    a = np.where(cell < 3, 1.0, -1.0)
    b = np.array([[1.0, 0], [0, 1], [-1, -1]])[cell % 3]
    covariate = a / 2 + np.random.default_rng(n).standard_normal(n)
    return np.column_stack([np.ones(n), a, b, a[:, None] * b, covariate])


def with_other_effects(
    errors: Population, n: int, design: object, columns: int, tested: list[int]
) -> Scenario:
    """A linear hypothesis that is true, while every other coefficient is as large as the errors."""
    coefficients = np.random.default_rng(errors.p).standard_normal((columns, errors.p))
    coefficients[tested] = 0
    return Scenario(
        "linear_hypothesis",
        errors,
        n,
        design=design,
        coefficients=coefficients,
        arguments={"contrast": np.eye(columns)[tested]},
    )
