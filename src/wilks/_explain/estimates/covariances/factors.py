"""The findings for a count of factors."""

from typing import Any

import numpy as np

from wilks._explain.estimates.base import Further
from wilks._explain.estimates.covariances.explainers import Covariances
from wilks._explain.estimates.effects import second_moments
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.frames import labelled


class CommonFactors(Covariances):
    def effects(self, level: float) -> dict[str, Interval]:
        singly = np.ones(len(self.residuals.kept), int)
        return {
            "mean_squared_correlation": second_moments.mean_squared_correlation(
                self.residuals.rows, singly, level
            )
        }

    def further(self, outcome: Any, level: float) -> Further:
        count, values = outcome._at_least(1 - level), outcome.eigenvalues
        loadings = outcome.loadings(count)
        shown = values[: max(2 * count, 10)]
        tables = {
            "eigenvalues": labelled(
                "axis",
                range(1, len(shown) + 1),
                {"eigenvalue": shown, "counts": np.arange(len(shown)) < count},
            ),
            "factors": labelled(
                "factor", range(1, count + 1), {"share_of_variance": (loadings**2).mean().to_numpy()}
            ),
            "factor_loadings": loadings.assign(uniqueness=1 - (loadings**2).sum(axis=1)),
        }
        return Further(tables if count else {"eigenvalues": tables["eigenvalues"]}, self.residuals.notes)
