"""Allowing for skewness that the arrangements do not reproduce, to which the largest column is sensitive."""

import numpy as np

from wilks._data.gram import leave_two_out, small_gram
from wilks._data.table import column_squares, row_squares
from wilks._data.tails import two_valued
from wilks._design import LinearDesign, Moved, Nuisance
from wilks._forms.cleaning import cleaning_diagonals
from wilks._forms.features import principal_scores
from wilks._forms.largest import of_mean_squares
from wilks._forms.quadratic import ALL, Tables, times
from wilks._forms.sets import Chosen, ColumnSets
from wilks._types import Array

# Under permutation, this multiple of t brought gamma, log-normal and sparse columns nearest their level.
SKEWNESS_TERM = 1.2


def discounted(squares: Array, term: Array) -> Array:
    """A skewed sum of m terms reaches z^2 about as often as a Gaussian one reaches z^2 / (1 + t + t^2).

    The `term` is t = skewness z / root m.
    """
    return np.asarray(squares / (1 + term + term**2))


def squared_column_skewness(columns: Array) -> Array:
    """For columns of length 1."""
    return np.asarray(len(columns) * np.einsum("ij,ij,ij->j", columns, columns, columns) ** 2)


class UnequalSpread:
    """Permutations miss skewness where the rows' spread follows the design.

    That is measured by the trace form of the absolute residuals, as in Levene's test. It is measured anew in
    each arrangement, so that the test stays exact. Each of any `sets` of the columns is a table.
    """

    def __init__(
        self, columns: Array, nuisance: Nuisance, dtype: type, sets: ColumnSets | None = None
    ) -> None:
        n, p = columns.shape
        sets = sets or ColumnSets.of([np.arange(p)])
        self._skewness = np.sqrt(sets.means(squared_column_skewness(columns)))
        absolute = nuisance.residualise(np.abs(columns))
        absolute /= np.sqrt(column_squares(absolute)) + 1e-8
        lengths = sets.means(absolute**2).T.astype(float)
        if len(sets) == 1 and p > 3 * n:  # fewer columns do not repay a decomposition
            absolute = principal_scores(absolute)[0]
        self._p = p
        self._rows: Array = absolute.T.astype(dtype, order="C")
        whole = (
            sets.square_norms(self._rows.T)
            if len(sets) > 1
            else np.sum(small_gram(self._rows) ** 2, dtype=float)
        )
        self._diagonals: Array = cleaning_diagonals(lengths, nuisance).astype(dtype)
        self._noise = np.sqrt(2 * np.maximum(whole / sets.sizes**2 - row_squares(lengths), 1e-20)) / n

    def evidence(self, designs: Array, kept_share: Array, chosen: Chosen | None = None) -> Array:
        """In standard errors, for each of a stack of X' and each table."""
        tables = chosen.tables if chosen else ALL
        if chosen and len(self._noise) > 1:
            products = times(designs, self._rows[chosen.columns].T)
            whole = chosen.sets.means(np.einsum("bqp,bqp->bp", products, products))
        else:
            products = times(designs, self._rows.T)
            whole = np.einsum("bqp,bqp->b", products, products)[:, None] / self._p
        alone = np.einsum("bqn,bqn->bn", designs, designs) @ self._diagonals[tables].T * kept_share[:, None]
        return np.asarray((whole - alone) / (self._noise[tables] * designs.shape[1] ** 0.5))

    def allowed(
        self, largest: Array, evidence: Array, units: Array | float, q: int, tables: Tables = ALL
    ) -> Array:
        """The largest squared deviates, discounted. `units` is the design's effective number of them."""
        squared_correlation = self._noise[tables] * q**0.5 * np.maximum(evidence - 1, 0)
        term = SKEWNESS_TERM * self._skewness[tables] * np.sqrt(squared_correlation * largest * q / units)
        return discounted(largest, term)


def level_scalings(columns: Array) -> tuple[Array, Array]:
    """For skewed columns of length 1 and mean 0: features for the trace, and for the ridges.

    That mean fixes the variance of a column with two values. The others are scaled without the rows that
    are multiplied: exactly for the trace (Park and Ayyala), and for the ridges with one feature for each.
    """
    n, low, high = len(columns), columns.min(axis=0), columns.max(axis=0)
    binary = two_valued(columns.round(10)) & (low * high < 0)
    fixed, others = columns[:, binary] / np.sqrt(-n * (low * high)[binary]), columns[:, ~binary]
    one_out = others / np.maximum(1 - others**2, 1 / n)
    return np.hstack([fixed, leave_two_out(others, centred=False)]), np.hstack([fixed, one_out])


class SkewedLargest:
    """The largest column, for a hypothesis about the level of skewed `columns` of length 1.

    A sample that lacks a column's far values has a shifted mean, a small variance, and little skewness to
    show it. So a column's squared skewness is taken to be its own plus the table's mean. Both are measured
    anew under each set of signs, which keeps the test exact for symmetric rows.
    """

    def __init__(self, columns: Array, design: LinearDesign, dtype: type) -> None:
        self._design, self.cells = design, 8 * sum(columns.shape)
        self._columns: Array = columns.astype(dtype)
        self._cubes = self._columns**3 * design.n**0.5

    def __call__(self, moved: Moved) -> Array:
        design, n, signs = self._design, self._design.n, moved.arrangements[:, 0].astype(self._columns.dtype)
        shares = np.sum(times(moved.columns, self._columns) ** 2, axis=1) / moved.kept_share[:, None]
        squares = shares * design.nuisance.df
        squares = squares if design.q == 1 else of_mean_squares(squares / design.q, design.q)
        means = signs @ self._columns / n**0.5
        third, variances = signs @ self._cubes - 3 * means + 2 * means**3, 1 - means**2
        excess = third**2 / np.where(variances > 1e-3, variances, np.inf) ** 3 - 6 / n
        skewness = np.maximum(excess, 0) + np.maximum(excess.mean(axis=1, keepdims=True), 0)
        return np.asarray(discounted(squares, np.sqrt(skewness * squares / n)).max(axis=1))
