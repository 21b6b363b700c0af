"""The trace and the largest column of a series' effects, from each time's share in them."""

import numpy as np
from scipy.special import fdtrc

from wilks._data.table import column_squares, row_squares
from wilks._forms.tails import any_of, form_log_tails
from wilks._series.fit import SeriesFit
from wilks._types import Array

# A series has a level if it forgets itself so many times over. One jump cannot carry a hypothesis.
_FEWEST_RETURNS, _FEWEST_UNITS = 6, 8


def _bartlett_factors(tested: Array, residuals: Array) -> Array:
    """1 + 2 sum r_x(k) r_u(k) for each column: how much of it lies at the frequencies of the tested series.

    A break or a season can lead a filter to leave slow swings in. This factor rests on the spectrum of the
    tested series, and not on the filter.
    """
    n = len(tested)
    of_tested, of_residuals = (np.abs(np.fft.rfft(part, 2 * n, axis=0)) ** 2 for part in (tested, residuals))
    taper = np.abs(np.arange(2 * n) - n) / n
    spectrum = np.fft.rfft(np.fft.irfft(of_tested.mean(axis=1)) * taper).real
    return np.asarray(spectrum @ of_residuals / of_residuals.sum(axis=0))


class Scores:
    """A score is a filtered tested column times a filtered residual. Those of two times are uncorrelated."""

    def __init__(self, fit: SeriesFit, on_series: bool) -> None:
        """`on_series` says that the tested columns are series too, and no steps or trends."""
        self.fit, n, p, q = fit, fit.series.n, len(fit.chosen), fit.q
        self.runs = fit.series.runs(np.ceil(n ** (1 / 3)))
        self.by_run, self.weights = np.empty((self.runs.count, q, p)), np.zeros(n)
        self._leaks: list[tuple[Array, Array]] = []  # the fit makes the scores of two runs differ in sign
        # For each column: its squared effect, and what each time's noise adds, with the effect and without.
        self._squares, self._noise, self._robust = np.empty((3, p))
        self._inflation, self._doubt, self._alone = np.empty((3, p))
        self._units, self._cubes, self._skewness = np.empty((3, p))
        self._swings, self._swings_of_errors = np.ones((2, p))
        for part in fit.classes():
            at, weights = part.columns, row_squares(part.tested)
            free = np.maximum(1 - row_squares(part.nuisance), 1e-9)
            rows = part.residuals * np.sqrt((fit.df + q) / column_squares(part.residuals))
            for place, tested in enumerate(part.tested.T):
                self.by_run[:, place, at] = self.runs.sums(tested[:, None] * rows)
                shared = self.runs.sums(tested[:, None] * part.nuisance)
                self._leaks.append((at, shared))
            effects = part.tested.T @ rows
            centred = rows - part.tested @ effects
            self._squares[at], self._noise[at] = column_squares(effects), weights / free @ rows**2
            self._robust[at] = weights / np.maximum(free - weights, 1e-9) @ centred**2
            self._inflation[at], self._doubt[at], self._alone[at] = fit.inflations(part)
            if on_series:
                self._swings[at] = _bartlett_factors(part.tested, rows)
                self._swings_of_errors[at] = _bartlett_factors(part.tested, centred)
            self._units[at] = q**2 / (weights @ weights)
            self._cubes[at] = np.linalg.norm(np.sum(part.tested**3, axis=0)) / q
            self._skewness[at] = np.mean(centred**3, axis=0) / np.mean(centred**2, axis=0) ** 1.5
            self.weights += weights * len(at) / (p * q)

    def trace(self, weights: Array) -> float:
        """Its log p-value. Runs of times give the variance, since filters miss shared persistence."""
        swings = max(float(np.average(self._swings, weights=weights)), 1)
        excess = weights @ (self._squares / self._inflation / swings - self._noise)
        flat = (self.by_run * np.sqrt(weights)).reshape(self.runs.count, -1)
        leak = np.hstack([shared * weights[columns].sum() ** 0.5 for columns, shared in self._leaks])
        pairs, shares = flat @ flat.T + leak @ leak.T, self.runs.sums(self.weights)
        np.fill_diagonal(pairs, 0)
        variance = 2 * np.vdot(pairs, pairs)
        if not variance > 0:
            return 0.0
        skewness = 8 * np.vdot(pairs @ pairs, pairs) / variance**1.5
        variance *= (1 - self.weights @ self.weights) / (1 - shares @ shares)
        variance *= 1 + self.fit.q * np.average(self._alone, weights=weights**2) / 2
        return form_log_tails(np.array([excess / variance**0.5]), np.array([skewness]))[0]

    @property
    def _inverse_df(self) -> Array:
        return np.asarray(1 / np.minimum(self._units, self.fit.df) + self._doubt / 2)

    @property
    def _variances(self) -> Array:
        """Of a column's squared effect, in units of its innovations under the hypothesis."""
        return np.asarray(np.maximum(self._robust * self._inflation, 1e-300))

    def largest(self) -> float:
        """Its log p-value. A skewed sum reaches z^2 as often as a symmetric one reaches somewhat less."""
        ratios, n = self._squares / self._variances / np.maximum(self._swings, 1), self.fit.series.n
        skewness = np.sqrt(np.maximum((self._skewness**2 + np.mean(self._skewness**2)) / 2 - 6 / n, 0))
        ratios /= 1 + 2 / 3 * skewness * self._cubes * np.sqrt(ratios)
        smallest = fdtrc(self.fit.q, 1 / self._inverse_df, ratios).min()
        return any_of(float(np.log(max(smallest, 1e-300))), len(ratios))

    def studentised(self, contrasts: Array) -> tuple[Array, Array, Array]:
        """For columns of weights on the tested columns: the estimates, their variances, and 1 / df."""
        fit = self.fit
        estimates = contrasts.T @ fit.effects[fit.chosen, :, np.arange(len(fit.chosen))].T
        spreads = np.sum((contrasts.T @ np.linalg.inv(fit.roots)) ** 2, axis=2)[fit.chosen].T
        variances = spreads * self._variances / fit.q * column_squares(fit.innovations) / (fit.df + fit.q)
        variances *= np.maximum(self._swings_of_errors, 1)
        return estimates, variances, np.broadcast_to(self._inverse_df, variances.shape)

    def wandering(self) -> Array:
        """The columns near a unit root, where the filter leaves the hypothesis to a few rows."""
        fit = self.fit
        near_root = (fit.filters.slow_gains * fit.series.lengths.mean() < _FEWEST_RETURNS) @ fit.posterior
        return np.flatnonzero((near_root > 0.5) & (self._units < _FEWEST_UNITS * fit.q))
