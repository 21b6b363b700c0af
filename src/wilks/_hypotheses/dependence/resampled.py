"""Resampling one block of columns against another.

Permutation tests independence. Blocks can be uncorrelated without that, as asset returns are when they share
their volatility, so hypotheses about correlation alone are tested by changing the signs of one block's rows.
"""

from collections.abc import Callable

import numpy as np

from wilks._data.factor import divide, triangular_root
from wilks._data.gram import gram, u_centre
from wilks._data.table import row_squares
from wilks._hypotheses.core.roots import of_shares, rewhitened
from wilks._hypotheses.dependence.blocks import Factor
from wilks._resampling import Statistic, seconds
from wilks._types import Array


def orthonormal(rows: Array) -> Array:
    return divide(rows, triangular_root(rows))


def _by_width(first: Array, second: Array) -> tuple[Array, Array]:
    """The narrower moves. Of equal ones the data choose, so that it does not matter which is called x."""
    narrow, wide = sorted((first, second), key=lambda side: (side.shape[1], np.sum(row_squares(side) ** 2)))
    return narrow, wide


def _products(moved: Array, fixed: Array) -> Array:
    """From (columns, batch, rows) to (batch, columns, columns of `fixed`), in one matrix product."""
    products: Array = moved.reshape(-1, len(fixed)) @ fixed
    return products.reshape(*moved.shape[:2], -1).swapaxes(0, 1)


def permuted(criterion: str, first: Array, second: Array) -> Statistic:
    """For two sets of orthonormal columns."""
    narrow, wide = _by_width(first, second)
    moving = narrow.T.copy()

    def statistic(batch: Array) -> Array:
        products = _products(moving[:, batch[:, 0]], wide)
        return of_shares(criterion, products @ products.mT)

    return Statistic(statistic, 3 * narrow.size, description="permutations of one block's rows")


def row_scales(rows: Array) -> Array:
    """Each row's spread: its distance from the others, by their correlations shrunk as p nears n."""
    n, p = rows.shape
    unit = rows / np.linalg.norm(rows, axis=0)
    squares = np.ones(n)
    for _ in range(3):  # far rows count for less in each round, as in Tyler's estimate of scatter
        weighted = unit / np.sqrt(squares)[:, None]
        weighted /= np.linalg.norm(weighted, axis=0)
        root = np.linalg.cholesky(weighted.T @ weighted + np.eye(p) * (p / n) ** 2).T
        leverages = row_squares(divide(weighted, root))
        distances = squares * leverages / (1 - leverages)
        squares = distances / distances.mean() + 5 / p  # few columns tell little of a row's spread
    scales: Array = np.sqrt(squares)[:, None]
    return scales


def _flipped(
    criterion: str, scales: Array, first: Array, second: Array, nuisance: Array
) -> Callable[[Array], Array]:
    narrow, wide = _by_width(first, second)
    # A plain fit of the nuisance terms would leak the far rows into the residuals of all the others.
    basis, weighted = orthonormal(nuisance / scales), narrow / scales
    moving = orthonormal((weighted - basis @ (basis.T @ weighted)) * scales).T.copy()
    fixed = np.hstack([wide, nuisance])

    def statistic(signs: Array) -> Array:
        products = _products(moving[:, None, :] * signs, fixed).mT
        effects = rewhitened(products[:, : wide.shape[1]], products[:, wide.shape[1] :])
        return of_shares(criterion, effects.mT @ effects)

    return statistic


def flipped(criterion: str, scales: Array, factors: list[Factor]) -> Statistic:
    """The criterion summed over the factors, each of which has its own signs."""
    statistics = [_flipped(criterion, scales, x, y, nuisance.basis) for x, y, nuisance in factors]

    def total(batch: Array) -> Array:
        totals: Array = np.sum(
            [of_block(batch[:, index]) for index, of_block in enumerate(statistics)], axis=0
        )
        return totals

    cells = 4 * max(min(first.size, second.size) for first, second, _ in factors)
    return Statistic(total, cells)


def flipped_trace(first: Array, second: Array) -> Statistic:
    """A row's products with itself hold what the blocks share in volatility, so they are left out."""
    n = len(first)
    terms = u_centre(gram(first)) * u_centre(gram(second))
    lost_to_centring = np.sqrt((n - 1) / (n - 3))

    def statistic(batch: Array) -> Array:
        totals: Array = lost_to_centring * np.einsum("bi,bi->b", batch[:, 0] @ terms, batch[:, 0])
        return totals

    return Statistic(statistic, 3 * n, float(terms.sum()))


def cross_cost(n: int, first: int, second: int) -> float:
    small = min(first, second)
    return seconds(2 * n * first * second + 2 * small * first * second, n * (small + 3))
