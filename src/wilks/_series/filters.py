"""Autoregressions, each given by its partial autocorrelations, and the filters that make them white."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from wilks._design.series import Series
from wilks._types import Array

_LARGEST = 0.9995


def partial_autocorrelations(covariances: Array) -> Array:
    """From autocovariances with a row for each lag from 0 (Durbin and Levinson). A row for each column."""
    order, count = len(covariances) - 1, covariances.shape[1]
    partial, weights, variance = np.zeros((order, count)), np.zeros((order, count)), covariances[0] + 1e-300
    for lag in range(order):
        unexplained = covariances[lag + 1] - np.sum(weights[:lag] * covariances[lag:0:-1], axis=0)
        partial[lag] = weights[lag] = np.clip(unexplained / variance, -_LARGEST, _LARGEST)
        weights[:lag] -= partial[lag] * weights[:lag][::-1]
        variance = variance * (1 - partial[lag] ** 2)
    return partial.T


def burg(series: Series, columns: Array, order: int) -> Array:
    """Each column's partial autocorrelations. Unlike sample covariances, these can come near a unit root."""
    forward, backward, partial = columns, columns, np.zeros((order, columns.shape[1]))
    for lag in range(order):
        inside = (series.steps > lag)[:, None]
        forward, backward = forward * inside, np.roll(backward, 1, axis=0) * inside
        ratio = 2 * np.sum(forward * backward, axis=0) / (np.sum(forward**2 + backward**2, axis=0) + 1e-300)
        partial[lag] = np.clip(ratio, -_LARGEST, _LARGEST)
        forward, backward = forward - partial[lag] * backward, backward - partial[lag] * forward
    return partial.T


def arma(ar: Array, ma: Array, order: int) -> Array:
    """The partial autocorrelations of y[t] = ar y[t - 1] + e[t] + ma e[t - 1]."""
    first = (1 + ar * ma) * (ar + ma) / (1 + 2 * ar * ma + ma**2)
    return partial_autocorrelations(np.vstack([np.ones(len(ar)), first * ar ** np.arange(order)[:, None]]))


@dataclass(frozen=True, eq=False)
class Filters:
    series: Series
    partial: Array  # a row for each filter

    def __len__(self) -> int:
        return len(self.partial)

    @cached_property
    def _taps(self) -> Array:
        """Of shape (filters, rows before, lags). A series' first rows have less to be predicted from."""
        count, order = self.partial.shape
        taps = np.zeros((count, order + 1, order + 1))
        taps[:, :, 0] = 1
        for lag in range(1, order + 1):
            last = taps[:, lag - 1, : lag + 1]
            taps[:, lag, : lag + 1] = last - self.partial[:, lag - 1, None] * last[:, ::-1]
        taps[:, :-1] *= np.sqrt(np.cumprod(1 - self.partial[:, ::-1] ** 2, axis=1))[:, ::-1, None]
        return taps

    @property
    def slow_gains(self) -> Array:
        """The share of a constant that each lets through: 1 - r for an autoregression of r."""
        return np.asarray(self._taps[:, -1].sum(axis=1))

    @property
    def log_determinants(self) -> Array:
        """Of the covariance of all the rows, for innovations of variance 1."""
        lags = np.arange(1, self.partial.shape[1] + 1)
        return np.asarray(-len(self.series.lengths) * np.log1p(-(self.partial**2)) @ lags)

    def matrix(self, which: int) -> Any:
        order, n = int(np.flatnonzero(np.append(1, self.partial[which]))[-1]), self.series.n
        taps = self._taps[which, np.minimum(self.series.steps, order), : order + 1]
        places = np.maximum(np.arange(n)[:, None] - np.arange(order + 1), 0)
        return sparse.csr_array((taps.ravel(), places.ravel(), np.arange(n + 1) * (order + 1)), (n, n))

    @cached_property
    def _precision(self) -> tuple[Array, Array]:
        """The inverse covariance is a band, less a corner at either end (Gohberg and Semencul)."""
        taps, order = self._taps[:, -1], self.partial.shape[1]
        padded = np.hstack([taps, 0 * taps])
        shifted = padded[:, np.add.outer(np.arange(order + 1), np.arange(order + 1))]
        corner = shifted[:, 1:, :-1].mT @ shifted[:, 1:, :-1]
        return np.einsum("dj,dhj->dh", taps, shifted) * np.append(1, np.full(order, 2)), corner

    def _ends(self, columns: Array) -> Array:
        order = self.partial.shape[1]
        return np.concatenate(
            [[part[:order], part[: -order - 1 : -1]] for part in self.series.parts(columns)]
        )

    def squares(self, columns: Array) -> Array:
        """The sum of squares of every column under every filter, without filtering any."""
        (band, corner), ends = self._precision, self._ends(columns).T
        corners = corner.reshape(len(self), -1) @ (ends @ ends.mT).reshape(len(ends), -1).T
        return np.asarray(band @ self.series.lag_products(columns, band.shape[1] - 1) - corners)

    def products(self, few: Array, columns: Array) -> Array:
        """The same for their products with a few others: (filters, few, columns)."""
        (band, corner), width = self._precision, few.shape[1]
        lagged = np.zeros((band.shape[1], *few.T.shape))
        for lag, both in enumerate(lagged):
            earlier = np.flatnonzero(self.series.steps >= lag) - lag
            both[:, earlier] += few[earlier + lag].T / 2
            both[:, earlier + lag] += few[earlier].T / 2
        banded = band @ (lagged.reshape(-1, len(few)) @ columns).reshape(len(lagged), -1)
        ends = np.einsum("dab,ebk->dkea", corner, self._ends(few)).reshape(len(self) * width, -1)
        corners = ends @ self._ends(columns).reshape(-1, columns.shape[1])
        return np.asarray((banded.reshape(corners.shape) - corners).reshape(len(self), width, -1))
