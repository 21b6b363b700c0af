"""The univariate analysis of repeated measures, which holds if the orthonormal contrasts are spherical."""

from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from wilks._data.fit import Fit
from wilks._data.gram import small_gram
from wilks._data.sample import Sample
from wilks._data.table import EPSILON, Table
from wilks._errors import DataError
from wilks._hypotheses.covariance.sphericity import Sphericity
from wilks._hypotheses.linear.questions import transform_matrix
from wilks._types import Array


class Repeated:
    def __init__(self, sample: Sample, responses: Table, transform: Array, basis: Array) -> None:
        if responses.field == "complex":
            raise DataError("The univariate analysis is not defined for complex data.")
        left, values, _ = np.linalg.svd(transform_matrix(responses, transform), full_matrices=False)
        contrasts = left[:, values > values[0] * len(left) * EPSILON]
        self._sample, self._fit = sample, Fit(responses.times(contrasts, range(contrasts.shape[1])), basis)

    def sphericity(self) -> Sphericity:
        if self._fit.p < 2:
            raise DataError("With one contrast there is no sphericity to test.")
        sample = Sample({}, {}, self._sample.notes)
        return Sphericity("sphericity", "the orthonormal contrasts are spherical", sample, self._fit)

    @cached_property
    def epsilons(self) -> dict[str, float]:
        """Greenhouse and Geisser's, and Huynh and Feldt's with Lecoutre's correction, at most 1."""
        p, df, scatter = self._fit.p, self._fit.df, small_gram(self._fit.compact)
        scatter /= scatter.trace()
        effective = float(1 / np.vdot(scatter, scatter))
        less_biased = ((df + 1) * effective - 2) / (df - effective) if effective < df else p
        return {"gg_epsilon": effective / p, "hf_epsilon": min(1.0, max(1.0, less_biased) / p)}

    def univariate(self, directions: Array) -> dict[str, float]:
        fit, q = self._fit, directions.shape[1]
        ratio = float(np.sum(fit.effects_along(directions) ** 2) / q / (fit.squares.sum() / fit.df))
        factors = {"pvalue": 1.0} | {f"{key[:2]}_pvalue": value for key, value in self.epsilons.items()}
        pvalues = {
            name: float(fdtrc(factor * fit.p * q, factor * fit.p * fit.df, ratio))
            for name, factor in factors.items()
        }
        return {"F": ratio, "df_num": fit.p * q, "df_den": fit.p * fit.df} | self.epsilons | pvalues
