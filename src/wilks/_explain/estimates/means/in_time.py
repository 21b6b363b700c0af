"""The findings for the means of a series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wilks._estimates.variances import Studentised
from wilks._explain.estimates.base import Further
from wilks._explain.estimates.contrasts import estimable
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.means.by_law import MeansByLaw
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.series import InTime


@dataclass(frozen=True, eq=False)
class MeansInTime(MeansByLaw):
    problem: InTime

    def share(self) -> tuple[float, float, float]:
        (shares, noises), scores = self.problem.shares, self.problem.scores
        # The effects' errors are correlated as the innovations are, and so are those of the variances.
        unit = scores.fit.innovations / np.linalg.norm(scores.fit.innovations, axis=0)
        deviates = scores.studentised(np.eye(scores.fit.q))[0]
        deviates = (
            deviates / (np.linalg.norm(deviates, axis=0) + 1e-300) * np.sqrt(shares * noises / scores.fit.q)
        )
        along = np.sum((unit @ (deviates * (1 - shares)).T) ** 2) / len(shares) ** 2
        residuals = self.problem.residuals
        squares = (residuals**2 / np.sum(residuals**2, axis=0)) @ (shares * (1 - shares)) / len(shares)
        of_variances = scores.runs.count * scores.runs.sums(squares).var(ddof=1)
        sample = float(shares.mean())
        return sample, float(noises.mean()), float(np.sqrt((along + of_variances / 4) / max(sample, 1e-300)))

    def variables(self, level: float, options: Options) -> Listed:
        named = estimable(self.problem.tested, self.predictors, self.contrasts)
        observed = Studentised(*self.problem.scores.studentised(named.weights))
        return self.listing(named, observed, "t statistics of the filtered series", level)

    def further(self, outcome: Any, level: float) -> Further:
        note = (
            "The estimates weigh the rows for their autocorrelation, so they may differ from those of plain "
            "means. Outliers were not sought."
        )
        return Further(notes=[note])
