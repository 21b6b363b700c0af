"""The components of the adaptive test of means, under flips of the signs of whole clusters."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from wilks._data.passes import Passes, Sums, over_rows
from wilks._data.table import column_squares, unit_columns
from wilks._design import LinearDesign, Moved, Units, compressed
from wilks._forms.components import Components
from wilks._forms.features import RIDGES, metrics, unbiased_scaling
from wilks._forms.largest import of_mean_squares
from wilks._forms.signs import Signed, SignForms
from wilks._memory import require_memory
from wilks._types import Array


class ClusterComponents(Components):
    """For clusters whose signs flip. Each gives its own estimate of the effect, its `scores`.

    `signs` is -1 for the imaginary axes of a distance, which only the trace counts. With `passes`, the rows
    are those of a summary.
    """

    def __init__(
        self,
        design: LinearDesign,
        residuals: Array,
        names: Sequence[str],
        signs: Array | None = None,
        passes: Passes | None = None,
    ) -> None:
        assert design.clusters is not None
        p, errors = residuals.shape[1], unit_columns(design.whole.residualise(residuals))
        require_memory(80 * residuals.size, "A test with clusters", "Test fewer columns at once.")
        n = int(design.clusters.sizes.sum())
        design, residuals = compressed(design, design.clusters, residuals)
        super().__init__(design, p, names)
        clusters = design.clusters
        assert clusters is not None
        self._forms = None if list(names) == ["max"] else self._sign_forms(residuals, clusters, signs)
        self.cells = 4 * (design.tested.size + design.q * p)
        if "max" in names:
            self._deviates = ClusterDeviates(
                design, residuals, cluster_discount(errors, design.effective_units, n, passes)
            )

    def _sign_forms(self, residuals: Array, clusters: Units, signs: Array | None) -> SignForms:
        design, nuisance = self.design, self.design.nuisance
        if "scaled-trace" in self.names:
            residuals = nuisance.residualise(unbiased_scaling(unit_columns(residuals), False, clusters))
        residuals = residuals / np.abs(residuals).max()  # its sixth powers must not overflow
        real = residuals if signs is None else residuals[:, signs > 0]
        ridges = sum(name in RIDGES for name in self.names)
        kernels = [Signed.of(metric.columns) for metric in metrics(real, ridges, nuisance, clusters)]
        if signs is not None:
            kernels[0] = Signed(residuals, signs)
        pairs = [(Signed.of(design.tested), metric.cleaned(nuisance, clusters)) for metric in kernels]
        return SignForms(pairs, clusters, design.carrying)

    def __call__(self, arrangements: Array) -> Array:
        """With "max" alone, each column is a component."""
        kept = Moved(self.design, arrangements).kept_share[:, None]
        if self._forms is None:
            return self._deviates(arrangements[:, 0], kept)[:, None]
        values = self._forms(arrangements) / kept
        if "max" in self.names:
            values = np.column_stack([values, self._deviates(arrangements[:, 0], kept).max(axis=1)])
        return np.asarray(values[:, None])

    def forms(self) -> tuple[Array, Array]:
        assert self._forms is not None
        return self._forms.observed()

    def largest(self) -> float:
        return float(self._deviates(np.ones((1, len(self.design.carrying))), np.ones((1, 1))).max())


def cluster_scores(design: LinearDesign, residuals: Array) -> Array:
    """Each carrying cluster's term in X' residuals: (clusters, q, columns)."""
    return np.stack(
        [design.by_unit(direction[:, None] * residuals)[design.carrying] for direction in design.tested.T], 1
    )


class ClusterDeviates:
    """Each column's squared sum of scores over their sum of squares, as a squared normal deviate.

    Flips take the scores to be symmetric. A skewed sum of m terms reaches z^2 about as often as a symmetric
    one reaches z^2 / (1 + skewness z / root m), so each column is discounted by the skewness of its errors.
    """

    def __init__(self, design: LinearDesign, residuals: Array, discount: Array) -> None:
        scores = cluster_scores(design, residuals)
        count, self._q, _ = scores.shape
        lengths = np.sqrt(np.sum(scores**2, axis=(0, 1)))
        scores /= np.where(lengths > 1e-8 * np.sqrt(column_squares(residuals) / count), lengths, np.inf)
        self._scores = scores.reshape(count, -1)
        # The ratio has mean 1 under random signs, and about the shape of a chi-square with these df.
        by_column, alone = scores.transpose(2, 1, 0), np.sum(np.sum(scores**2, axis=1) ** 2, axis=0)
        pairs = np.sum((by_column @ by_column.mT) ** 2, axis=(1, 2)) - alone
        self._df = np.clip((1 - alone) / np.maximum(pairs, 1e-12), 1, self._q)
        self._discount = discount

    def of(self, columns: Array) -> "ClusterDeviates":
        some, count = copy(self), len(self._scores)
        some._scores = self._scores.reshape(count, self._q, -1)[..., columns].reshape(count, -1)
        some._df, some._discount = self._df[columns], self._discount[columns]
        return some

    def __call__(self, signs: Array, kept_share: Array) -> Array:
        sums = (signs @ self._scores).reshape(len(signs), self._q, -1)
        squares = np.einsum("bqp,bqp->bp", sums, sums) / kept_share
        squares = squares if self._q == 1 else of_mean_squares(squares, self._df)
        return np.asarray(squares / (1 + self._discount * np.sqrt(squares)))


def cluster_discount(errors: Array, clusters: float, n: int, passes: Passes | None = None) -> Array:
    """Each column's skewness, less the 6 / n of its square that Gaussian rows would show, over root m."""
    (cubes,) = over_rows(passes, _cubes, [errors])
    return np.asarray(np.sqrt(np.maximum(n * cubes**2 - 6 / n, 0) / clusters))


def _cubes(start: int, columns: Array) -> Sums:
    return (np.einsum("ij,ij,ij->j", columns, columns, columns),)


def cluster_effect(scores: Array, shares: Array) -> Array:
    """Each column's squared effect, without each cluster's product with itself, which holds its noise."""
    across = column_squares(scores.sum(axis=0)) - np.sum(scores**2, axis=(0, 1))
    return np.asarray(across / (1 - shares @ shares))
