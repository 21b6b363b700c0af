"""A linear model whose errors are series, with a posterior over filters for each column.

A trace adds any bias in the columns' variances up over p of them, and no estimate from one short series is
free of it. So the columns together estimate a prior over a bank of filters (Kiefer and Wolfowitz), and each
variance is a posterior mean. On average over the columns, that is unbiased. Only residuals have a say, by
their restricted likelihood, so an effect cannot pass for persistence.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.table import column_squares, row_squares, unit_columns
from wilks._design import data_order
from wilks._design.series import Series
from wilks._errors import DataError
from wilks._forms.features import principal_scores
from wilks._memory import require_memory
from wilks._series.filters import Filters, arma, burg
from wilks._types import Array

_MOST_LAGS, _ROWS_FOR_A_LAG = 13, 4
_ROWS_FOR_AN_AXIS, _BEYOND_EDGE, _NOTHING_LEFT = 5, 1.1, 1e-9
# So many independent columns take half of a posterior mean's excess over its median. A few take this at most.
_CROWD, _HARMLESS = 20, 0.15
_MOST_FITTED, _COLUMNS_SEEN, _PRIOR_COLUMNS, _PRIOR_STEPS = 40, 300, 2000, 150
# The prior before the data, which counts as one column: first-order autoregressions, moving averages, their
# mixtures, and the autoregressions of higher order that some columns call for.
_SHARES = (0.7, 0.1, 0.1, 0.1)
_FEWEST_DF = 15


def require_df(df: int) -> None:
    if df < _FEWEST_DF:
        raise DataError(
            f"The model leaves {df} degrees of freedom, and a series needs {_FEWEST_DF}.",
            "Add rows, or fit fewer terms.",
        )


def _bank(series: Series, residuals: Array) -> tuple[Filters, Array, Array]:
    """The filters, their prior, and their fitted lags past the first. A grid's step is a standard error."""
    n, order = series.n, int(np.clip(series.lengths.min() // _ROWS_FOR_A_LAG, 1, _MOST_LAGS))
    step = max(n**-0.5, 0.02)
    ar = np.sin(np.concatenate([-np.arange(step, 1.2, step), np.arange(0, np.pi / 2 - step / 4, step)]))
    ma = ar[(ar != 0) & (np.abs(ar) < 0.9)]
    mixed = np.meshgrid(
        [0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98], [-0.85, -0.75, -0.6, -0.4, -0.2, 0.2, 0.4, 0.7]
    )
    persistent = mixed[0] + mixed[1] > 0.01
    kinds = [
        np.pad(ar[:, None], ((0, 0), (0, order - 1))),
        arma(0 * ma, ma, order),
        arma(mixed[0][persistent], mixed[1][persistent], order),
        _fitted(series, residuals[:, :: -(-residuals.shape[1] // _COLUMNS_SEEN)], order),
    ]
    prior = np.concatenate(
        [np.full(len(kind), share / max(len(kind), 1)) for kind, share in zip(kinds, _SHARES, strict=True)]
    )
    lags = np.append(np.zeros(len(prior) - len(kinds[-1])), np.count_nonzero(kinds[-1], axis=1) - 1)
    return Filters(series, np.vstack(kinds)), prior / prior.sum(), lags


def _fitted(series: Series, columns: Array, order: int) -> Array:
    """The fits of the columns that Schwarz's criterion gives more than one lag, the clearest first."""
    partial, n = burg(series, columns, order), series.n
    gains = np.cumsum(-n * np.log1p(-(partial**2)) - np.log(n), axis=1)
    beyond = gains.max(axis=1) - gains[:, 0]
    partial *= np.arange(order) <= gains.argmax(axis=1)[:, None]
    clearest = np.argsort(-beyond)[: np.count_nonzero(beyond > 2 * np.log(len(beyond)))]
    return np.asarray(partial[clearest[:: max(-(-len(clearest) // _MOST_FITTED), 1)]])


def _posterior(log_likelihoods: Array, first_prior: Array, worth: float) -> Array:
    """The columns are `worth` so many independent ones, of which all but one teach the prior."""
    likelihoods, prior = np.exp(log_likelihoods - log_likelihoods.max(axis=0)), first_prior
    seen = np.maximum(likelihoods[:, :: -(-likelihoods.shape[1] // _PRIOR_COLUMNS)], 1e-20).astype(np.float32)
    for _ in range(min(int(10 * (worth - 1) ** 0.5), _PRIOR_STEPS)):
        shares = prior * (seen @ (1 / (prior.astype(np.float32) @ seen))) / seen.shape[1]
        prior = shares + (first_prior - shares) / worth
    posterior = likelihoods * prior[:, None]
    return np.asarray(posterior / posterior.sum(axis=0))


def independent_worth(columns: Array) -> float:
    """How many independent columns these are worth: p^2 / tr(R^2), without the noise in it."""
    unit, (n, p) = unit_columns(columns), columns.shape
    gram = unit.T @ unit if p < n else unit @ unit.T
    noise = np.sum(row_squares(unit) ** 2) - np.sum(unit**4)
    return float(p**2 / np.clip(np.vdot(gram, gram) - noise, p, p**2))


@dataclass(frozen=True, eq=False)
class Filtered:
    """Some columns that share a filter, and the design under it."""

    which: int
    columns: Array
    nuisance: Array  # orthonormal, as `tested` is
    tested: Array
    residuals: Array  # under the hypothesis


class SeriesFit:
    """`nuisance` and `tested` are together orthonormal, and the columns of y vary about their fit.

    The first columns may stand `apart`: they are unlike the others, and take no prior from them.
    """

    def __init__(self, series: Series, y: Array, nuisance: Array, tested: Array, apart: int = 0) -> None:
        self.series, self.y, self._design = series, y, np.hstack([nuisance, tested])
        (n, p), k, self.q = y.shape, nuisance.shape[1], tested.shape[1]
        residuals = y - self._design @ (self._design.T @ y)
        self.df, order = (
            n - k - self.q,
            data_order(np.sum(residuals[1:] * residuals[:-1], axis=0) / column_squares(residuals)),
        )
        seen = residuals[:, order[:: -(-p // _COLUMNS_SEEN)]]
        self.filters, prior, self._lags = _bank(series, seen)
        count = len(self.filters)
        require_memory(
            8 * (count * p * (6 + 4 * (k + self.q)) + 15 * n * (k + self.q)),
            "A filter for each column",
            "Test fewer columns.",
        )
        # Under each filter: a root of the effects' precision, the effects, and the innovations' variance.
        roots = np.linalg.cholesky(self.filters.products(self._design, self._design), upper=True)
        coordinates = np.linalg.inv(roots).mT @ self.filters.products(self._design, residuals)
        self.roots = roots[:, k:, k:]
        self.effects = tested.T @ y + np.linalg.inv(self.roots) @ coordinates[:, k:]
        squares = self.filters.squares(residuals) - np.einsum("dkp,dkp->dp", coordinates, coordinates)
        volumes = self.filters.log_determinants + 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self.variances = np.maximum(squares, 1e-13 * column_squares(residuals)) / self.df
        logs = -(self.df * np.log(self.variances) + volumes[:, None]) / 2
        typical = self.filters.matrix(int(logs.sum(axis=1).argmax())) @ seen
        worth = 1 / max(1 / independent_worth(typical) - 1 / seen.shape[1] + 1 / p, 1 / p)
        self.posterior = np.empty_like(logs)
        self.posterior[:, order] = _posterior(logs[:, order], prior, worth)
        self._alone = _posterior(logs, prior, 1)
        self.posterior[:, :apart] = self._alone[:, :apart]
        self._crowd = np.where(np.arange(p) < apart, 0, worth / (worth + _CROWD))
        self.chosen = self.posterior.argmax(axis=0)

    def classes(self) -> Iterator[Filtered]:
        k = self._design.shape[1] - self.q
        for which in np.unique(self.chosen).tolist():
            columns, matrix = np.flatnonzero(self.chosen == which), self.filters.matrix(which)
            (nuisance, tested), y = (
                np.hsplit(_oriented_qr(matrix @ self._design)[0], [k]),
                matrix @ self.y[:, columns],
            )
            yield Filtered(which, columns, nuisance, tested, y - nuisance @ (nuisance.T @ y))

    @cached_property
    def innovations(self) -> Array:
        """Of the residuals under the hypothesis."""
        innovations = np.empty_like(self.y)
        for part in self.classes():
            innovations[:, part.columns] = part.residuals
        return innovations

    def inflations(self, part: Filtered) -> tuple[Array, Array, Array]:
        """The variance of the effects over what their filter alone says.

        Its estimate, the variance of its logarithm, and that variance without help from the other columns.
        """
        root, columns = self.roots[part.which], part.columns
        effects, variances = self.effects[:, :, columns], self.variances[:, columns]
        spreads = np.sum((root @ np.linalg.inv(self.roots)) ** 2, axis=(1, 2))
        misses = np.sum((root @ (effects - effects[part.which])) ** 2, axis=1)
        ratios = (misses + spreads[:, None] * variances) / (self.q * variances[part.which])
        logs, posteriors = np.log(ratios), (self.posterior[:, columns], self._alone[:, columns])
        shared, alone = (
            np.vecdot(weights.T, (logs - np.sum(weights * logs, axis=0)).T ** 2) for weights in posteriors
        )
        # Only many columns need the mean, which a slight chance of a unit root makes large.
        typical, mean = np.sum(posteriors[0] * logs, axis=0), np.log(np.sum(posteriors[0] * ratios, axis=0))
        # No grid shows the error of a column's own fit. For m lags, the log of its spectrum at low
        # frequencies is too small by about 5 m / n, with a variance of 4 m / n (Berk); elsewhere m / n is
        # all.
        crowd, slow = self._crowd[columns], max(float(np.sum(part.tested[1:] * part.tested[:-1])) / self.q, 0)
        fitted = self._lags @ posteriors[0] * (1 - crowd) / self.series.n
        excess = np.maximum((mean - typical) * crowd, np.minimum(mean - typical, _HARMLESS))
        inflation = np.exp(typical + excess + (1 + 4 * slow) * fitted)
        return inflation, shared + 4 * slow * fitted, alone + 4 * slow * fitted

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """The factors of the innovations, as axes of columns of length 1, and their variances."""
        (n, p), unit = self.y.shape, self.innovations / np.sqrt(column_squares(self.innovations))
        scores, squares = (part[..., ::-1] for part in principal_scores(unit))
        count = 0 if p == 1 else len(squares) if p <= n / _ROWS_FOR_AN_AXIS else _factors(squares, n, p)
        return unit.T @ scores[:, :count] / squares[:count], squares[:count]

    @property
    def _left(self) -> Array:
        """The variance that the factors leave to each column."""
        axes, squares = self._axes
        return np.asarray(1 - axes**2 @ squares)

    def on_axes(self) -> tuple["SeriesFit", Array]:
        """The fit to the factors and to what they leave of each column, with each one's variance.

        A factor may persist though each column alone hardly shows it.
        """
        (axes, squares), kept = self._axes, self._left > _NOTHING_LEFT
        if not len(squares):
            return self, self._left
        y = self.y / np.sqrt(column_squares(self.innovations))
        columns = np.hstack([y @ axes, (y - y @ axes @ axes.T)[:, kept]])
        nuisance, tested = np.hsplit(self._design, [self._design.shape[1] - self.q])
        return SeriesFit(self.series, columns, nuisance, tested, len(squares)), np.append(
            squares, self._left[kept]
        )

    def joint_innovations(self) -> Array:
        """The columns' innovations, put together from those of the fit `on_axes`."""
        (axes, squares), fit = self._axes, self.on_axes()[0]
        if fit is self:
            return self.innovations
        columns = fit.innovations[:, : len(squares)] @ axes.T
        columns[:, self._left > _NOTHING_LEFT] += fit.innovations[:, len(squares) :]
        return np.asarray(columns * np.sqrt(column_squares(self.innovations)))


def _factors(squares: Array, n: int, p: int) -> int:
    """How many of the falling eigenvalues pass Marchenko and Pastur's edge for those after them."""
    after = (p - np.cumsum(squares)) / np.maximum(p - 1 - np.arange(len(squares)), 1)
    clear = squares > _BEYOND_EDGE * (1 + (p / n) ** 0.5) ** 2 * after
    return int(np.argmin(np.append(clear[: n // _ROWS_FOR_AN_AXIS], False)))


def _oriented_qr(columns: Array) -> tuple[Array, Array]:
    """With a positive diagonal, so that an effect has one sign under every filter."""
    basis, root = np.linalg.qr(columns)
    signs = np.where(root.diagonal() < 0, -1, 1)
    return basis * signs, root * signs[:, None]
