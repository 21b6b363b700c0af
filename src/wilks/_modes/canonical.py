"""Canonical variates with a ridge that is chosen inside the rows that train them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from wilks._data.gram import gram
from wilks._data.table import column_squares, unit_columns
from wilks._forms.features import principal_scores
from wilks._modes.folds import FOLDS, HeldOut, Unrelated, mean_correlation, pooled_deviate
from wilks._parallel import one_thread
from wilks._result.canonical import Variates
from wilks._types import Array

# As multiples of p / n, which is the size of the noise in a correlation matrix. A tie goes to the first.
_RIDGES = (3.0, 30.0, 0.3, 0.02, 0.001)
MOST_PAIRS, _PAIRS_THAT_CHOOSE, _NARROW_AXES = 30, 3, 100
# If a side has one dimension left, the weights are linear in the rows, and each pair of folds meets twice.
_OVERLAP = 2.0


@dataclass(frozen=True, eq=False)
class _Trained:
    """Both sides' principal axes in some rows."""

    scores: list[Array]
    squares: list[Array]
    noises: list[float]

    @classmethod
    def of(cls, sides: list[Array], widths: list[int]) -> "_Trained":
        scores, squares = map(
            list, zip(*(principal_scores(side - side.mean(axis=0)) for side in sides), strict=True)
        )
        narrow = int(np.argmin(widths))
        # With more columns than rows, a mode along weak axes could not be found anyway.
        if widths[narrow] >= len(sides[0]):
            scores[narrow], squares[narrow] = (
                scores[narrow][:, -_NARROW_AXES:],
                squares[narrow][-_NARROW_AXES:],
            )
        return cls(scores, squares, [float(part.sum()) / len(sides[0]) for part in squares])

    @cached_property
    def _cross(self) -> Array:
        return np.asarray(self.scores[0].T @ self.scores[1])

    def duals(self, ridge: float, count: int) -> list[Array]:
        """For each side, weights on its centred rows. Their combination is the weights on its columns."""
        x, y = (
            1 / np.sqrt(squares + ridge * noise)
            for squares, noise in zip(self.squares, self.noises, strict=True)
        )
        left, right = _leading_pairs(x[:, None] * self._cross * y, count)
        axes = x[:, None] * left, y[:, None] * right
        return [
            scores @ (part / squares[:, None])
            for scores, squares, part in zip(self.scores, self.squares, axes, strict=True)
        ]


def _leading_pairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """Its first singular vectors, on the left and on the right."""
    if (size := min(matrix.shape)) <= _NARROW_AXES:
        left, _, right = np.linalg.svd(matrix, full_matrices=False)
        return left[:, :count], right[:count].T
    if len(matrix) > size:
        return _leading_pairs(matrix.T, count)[::-1]
    products = gram(matrix)
    with one_thread():  # SciPy's BLAS and NumPy's would wait for each other's threads
        left = eigh(products, subset_by_index=(size - count, size - 1), check_finite=False)[1][:, ::-1]
    return left, unit_columns(matrix.T @ left)


class CanonicalModes:
    """The first `p_x` columns against the others."""

    def __init__(self, rows: Unrelated, p_x: int, rng: np.random.Generator) -> None:
        self.rows, self.columns = rows, np.hsplit(rows.columns, [p_x])
        self._widths = [side.shape[1] for side in self.columns]
        # A wide side is worth no more columns than it has rows.
        self._sides = [
            principal_scores(side)[0] if side.shape[1] > len(side) else side for side in self.columns
        ]
        self.splits = rows.dealt(rng)

    def _trained(self, rows: Array) -> _Trained:
        return _Trained.of([side[rows] for side in self._sides], self._widths)

    def _variates(self, trained: _Trained, rows: Array, ridge: float, count: int) -> list[Array]:
        """On all the rows, from those that trained."""
        return [
            side @ (side[rows].T @ dual)
            for side, dual in zip(self._sides, trained.duals(ridge, count), strict=True)
        ]

    def _held_out(self, variates: list[Array], rows: Array) -> HeldOut:
        return HeldOut.centred(variates[0][rows], variates[1][rows], self.rows.units[rows])

    def _merits(self, folds: Array) -> Array:
        """For each fold and ridge: how well the other folds predict each other."""
        merits = np.zeros((FOLDS, len(_RIDGES)))
        for pair in combinations(range(FOLDS), 2):
            trained = self._trained(rows := ~np.isin(folds, pair))
            for at, ridge in enumerate(_RIDGES):
                variates = self._variates(trained, rows, ridge, _PAIRS_THAT_CHOOSE)
                for fold, judge in (pair, pair[::-1]):
                    held_out = self._held_out(variates, folds == judge)
                    correlations = np.array([held_out.correlation(k) for k in range(_PAIRS_THAT_CHOOSE)])
                    merits[fold, at] += np.maximum(correlations, 0).sum()
        return np.round(merits, 6)

    @cached_property
    def _all_merits(self) -> list[Array]:
        return [self._merits(folds) for folds in self.splits]

    @cached_property
    def _by_fold(self) -> list[tuple[Array, list[Array]]]:
        """Each fold's rows, and the variates that the other folds give to all the rows."""
        return [
            (
                folds == fold,
                self._variates(
                    self._trained(folds != fold), folds != fold, _RIDGES[merits[fold].argmax()], MOST_PAIRS
                ),
            )
            for folds, merits in zip(self.splits, self._all_merits, strict=True)
            for fold in range(FOLDS)
        ]

    @cached_property
    def _folds(self) -> list[HeldOut]:
        return [self._held_out(variates, rows) for rows, variates in self._by_fold]

    def deviate(self, k: int) -> float:
        return pooled_deviate(self._folds, k, _OVERLAP)

    @cached_property
    def _weights(self) -> list[Array]:
        """From all the rows, for columns of length 1."""
        ridge = _RIDGES[np.sum(self._all_merits, axis=(0, 1)).argmax()]
        duals = self._trained(np.ones(len(self.rows.units), bool)).duals(ridge, MOST_PAIRS)
        return [side.T @ dual for side, dual in zip(self.columns, duals, strict=True)]

    def held_out_scores(self, fitted: list[Array], turned: int = 0) -> Array:
        """Of shape (splits, sides, rows, pairs), with the signs of the `fitted` variates of these rows.

        Modes of equal strength mix differently in each fold, so the first few may be `turned` to match too.
        """
        count = fitted[0].shape[1]
        scores = np.zeros((len(self.splits), 2, *fitted[0].shape))
        for at, (rows, variates) in enumerate(self._by_fold):
            sides = [
                np.pad(side[:, :count], ((0, 0), (0, max(count - side.shape[1], 0)))) for side in variates
            ]
            sides = [side - side[~rows].mean(axis=0) for side in sides]
            sides = [side / (side[~rows].std(axis=0) + 1e-300) for side in sides]
            agreement = sum(side[~rows].T @ whole[~rows] for side, whole in zip(sides, fitted, strict=True))
            turn = np.diag(np.where(np.diagonal(agreement) < 0, -1.0, 1.0))
            left, _, right = np.linalg.svd(np.asarray(agreement)[:turned, :turned])
            turn[:turned, :turned] = left @ right
            scores[at // FOLDS][:, rows] = [side[rows] @ turn for side in sides]
        return scores

    def correlation(self, k: int) -> float:
        return mean_correlation(self._folds, k)

    @property
    def pairs(self) -> int:
        return int(self._weights[0].shape[1])

    def variates(self, residuals: Array, df: int, count: int) -> Variates:
        """For the table's own residuals. Each pair's strongest loading in x is positive."""
        sides, weights, loadings = np.hsplit(residuals, self._widths[:1]), [], []
        for side, unit_weights in zip(sides, self._weights, strict=True):
            lengths, unit_weights = np.sqrt(column_squares(side)), unit_weights[:, :count]
            lengths = np.where(lengths > 0, lengths, np.inf)[:, None]
            scores = side @ (unit_weights / lengths)
            weights.append(unit_weights / lengths * np.sqrt(df / column_squares(scores)))
            loadings.append(side.T @ (side @ weights[-1]) / (lengths * df**0.5))
        signs = np.sign(loadings[0][np.abs(loadings[0]).argmax(axis=0), np.arange(loadings[0].shape[1])])
        return Variates(*(matrix * signs for matrix in (*weights, *loadings)))
