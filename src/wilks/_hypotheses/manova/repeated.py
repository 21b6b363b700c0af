"""The univariate analysis of repeated measures, which holds if the orthonormal contrasts are spherical.

Each figure is an array with a value for each response, and NaN where it is undefined.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import fdtrc

from wilks import laws
from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._design import Sampling
from wilks._errors import DataError
from wilks._hypotheses.covariance.sphericity import Sphericity
from wilks._result.notes import warned
from wilks._spelling import option
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

    from wilks._hypotheses.manova.model import Factorial

TRENDS = ("linear", "quadratic", "cubic", "quartic", "quintic")


class Repeated:
    def __init__(self, model: Factorial) -> None:
        if not Sampling.of(model.sample).independent:
            raise DataError("The univariate analysis takes subjects to be independent. Leave clusters out.")
        if model.has_gaps:
            raise DataError(
                "The univariate analysis rests on Gaussian theory, which would count imputed values as data.",
                f"Fit the model with {option('nan_policy', 'omit')}.",
            )
        assert model.span is not None
        self._notes, self._fit, self._span = model.sample.notes, model.orthonormal, model.span
        self.size = model.span.size

    def _stacked(self, rows: Array) -> Array:
        """With shape (responses, rows, contrasts)."""
        return rows.reshape(len(rows), self.size, self._span.responses).transpose(2, 0, 1)

    @cached_property
    def _residuals(self) -> Array:
        return self._stacked(self._fit.compact)

    @cached_property
    def _noise(self) -> Array:
        """For each response, a sum of squares that rounding alone could produce."""
        noise: Array = self._stacked(self._fit.noise[None] ** 2).sum(axis=(1, 2))
        return noise

    def sphericity(self, response: int) -> Sphericity:
        if self.size < 2:
            raise DataError("With one contrast there is no sphericity to test.")
        fit, count = self._fit, self._span.responses
        if count > 1:
            fit = Fit(fit.table.columns(np.arange(response, fit.p, count)), fit.basis)
        sample = Sample({}, {}, self._notes)
        return Sphericity("sphericity", "the orthonormal contrasts are spherical", sample, fit)

    @cached_property
    def _shape(self) -> dict[str, Array]:
        """Greenhouse and Geisser's epsilon; Huynh and Feldt's, after Lecoutre and at most 1; and Mauchly."""
        p, df = self.size, self._fit.df
        squares = np.linalg.svd(self._residuals, compute_uv=False) ** 2
        squares[squares <= self._noise[:, None]] = 0
        with np.errstate(all="ignore"):
            shares = squares / squares.sum(axis=1, keepdims=True)
            effective = 1 / np.sum(shares**2, axis=1)
            less_biased = np.where(effective >= df, p, ((df + 1) * effective - 2) / (df - effective))
            statistic = np.maximum(-np.log(p * shares).sum(axis=1), 0)
        defined = np.isfinite(statistic) & (2 <= p <= df)
        pvalues = np.full(len(squares), np.nan)
        if defined.any():
            pvalues[defined] = laws.sphericity(p, df).sf(statistic[defined])
        return {
            "gg_epsilon": effective / p,
            "hf_epsilon": np.clip(less_biased, 1, p) / p,
            "mauchly_w": np.where(defined, np.exp(-statistic), np.nan),
            "mauchly_pvalue": pvalues,
        }

    def _f_test(self, effects: Array, residuals: Array) -> dict[str, Array]:
        count, q, p = effects.shape
        df, error = self._fit.df, np.sum(residuals**2, axis=(1, 2))
        ratio = np.sum(effects**2, axis=(1, 2)) / q / np.where(error > self._noise, error / df, np.nan)
        df_num, df_den = np.full(count, p * q), np.full(count, p * df)
        return {"F": ratio, "df_num": df_num, "df_den": df_den, "pvalue": fdtrc(df_num, df_den, ratio)}

    def univariate(self, directions: Array) -> dict[str, Array]:
        plain, shape = (
            self._f_test(self._stacked(self._fit.effects_along(directions)), self._residuals),
            self._shape,
        )
        figures = {name: plain[name] for name in ("F", "df_num", "df_den")}
        figures |= {name: shape[name] for name in ("gg_epsilon", "hf_epsilon")} | {"pvalue": plain["pvalue"]}
        for name in ("gg", "hf"):
            epsilon = shape[f"{name}_epsilon"]
            figures[f"{name}_pvalue"] = fdtrc(
                epsilon * plain["df_num"], epsilon * plain["df_den"], plain["F"]
            )
        return figures | shape

    def trends(self, directions: Array, polynomials: Array) -> dict[str, dict[str, Array]]:
        """`polynomials` has a row for each occasion and a column for each degree."""
        effects = self._stacked(self._fit.effects_along(directions))
        return {
            name: self._f_test(effects @ weights[:, None], self._residuals @ weights[:, None])
            for name, weights in zip(TRENDS, polynomials.T @ self._span.basis, strict=False)
        }


# For the figures that pool Gaussian errors: what they are, and what to use where the covariances differ.
F_TESTS = ("The univariate F tests and the trends", "Use the terms' own p-values, which allow for it.")
MAUCHLY = ("Mauchly's W and its p-value", "Fit and test each group of subjects alone.")


def warn_of_pooling(figures: tuple[str, str], equal_cov: bool, sample: Sample) -> list[str]:
    """Name each option of the fit that these figures cannot follow."""
    (name, instead), cautions = figures, []
    if not equal_cov:
        cautions.append(
            f"{name} pool one covariance, so they do not follow {option('equal_cov', False)}. {instead}"
        )
    if Sampling.of(sample).strata:
        cautions.append(
            f"{name} permute nothing, so they do not follow {option('strata')}, as the terms' own "
            "p-values do. To adjust them, give the strata as a factor in the formula instead."
        )
    return warned(cautions)


def by_response(
    figures: Mapping[Any, Mapping[str, Array]], responses: list[Hashable], names: list[str]
) -> pd.DataFrame:
    import pandas as pd

    columns = next(iter(figures.values()))
    frame = pd.DataFrame(
        {name: np.column_stack([of_term[name] for of_term in figures.values()]).ravel() for name in columns},
        index=pd.MultiIndex.from_tuples(
            [(response, *key) for response in responses for key in figures], names=["response", *names]
        ),
    )
    return frame if len(responses) > 1 else frame.droplevel("response")
