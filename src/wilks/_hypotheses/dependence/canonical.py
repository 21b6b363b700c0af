"""Canonical correlations of two blocks, and the resampling of one block against the other."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from wilks._data.factor import divide, triangular_root
from wilks._data.fit import uncorrelated_rows
from wilks._data.table import column_squares
from wilks._hypotheses.core.roots import Roots, of_shares
from wilks._hypotheses.dependence.blocks import Blocks
from wilks._resampling import Permutations, Scheme, SignFlips, seconds
from wilks._result.results import Variates
from wilks._types import Array


class Canonical:
    """Regress y on x: the joint factor [[Rxx, Rxy], [0, Ryy]] gives H = Rxy'Rxy and E = Ryy'Ryy."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, root = blocks, blocks.reduced.root
        self.p_x, self.p_y = blocks.partition.without_empty().sizes.tolist()
        self._x_root, self._y_root = root[: self.p_x, : self.p_x], root[self.p_x :, self.p_x :]
        self._effects = divide(root[: self.p_x, self.p_x :], self._y_root)

    @cached_property
    def _decomposition(self) -> tuple[Array, Array, Array]:
        left, values, right = np.linalg.svd(self._effects)
        return left, values**2, right.T

    def roots(self, k: int = 0) -> Roots:
        """The roots after the first k, with the dimensions of the Wilks law that bounds them."""
        small, large = sorted((self.p_x, self.p_y))
        reduced = self.blocks.reduced
        values = self._decomposition[1][k:]
        # An exact zero correlation arrives as rounding error.
        values = values * (values > 1e-28)
        return Roots(
            values, small - k, large - k, self.blocks.fit.df - large, "real", reduced.p, reduced.cautions
        )

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Square matrices that turn each block into orthonormal variates, the canonical ones first."""
        left, roots, right = self._decomposition
        lengths = np.sqrt(1 + np.pad(roots, (0, self.p_y - len(roots))))
        return solve_triangular(self._x_root, left), solve_triangular(self._y_root, right / lengths)

    @cached_property
    def scores(self) -> tuple[Array, Array]:
        rows = self.blocks.fit.exchangeable[0][:, self.blocks.reduced.columns]
        return rows[:, : self.p_x] @ self._weights[0], rows[:, self.p_x :] @ self._weights[1]

    def variates(self) -> Variates:
        fit, kept, roots = self.blocks.fit, self.blocks.reduced.columns, self._decomposition[1]
        weights, loadings = [], []
        lengths = np.sqrt(column_squares(fit.root))
        for side, own in enumerate(np.split(kept, [self.p_x])):
            columns = self.blocks.given[side]
            full = np.zeros((fit.p, len(roots)))
            full[own] = self._weights[side][:, : len(roots)]
            products = fit.root[:, columns].T @ (fit.root[:, columns] @ full[columns])
            loadings.append(products / np.where(fit.varying, lengths, np.inf)[columns, None])
            weights.append(full[columns] * np.sqrt(fit.df))
        # Signs are arbitrary; make each pair's strongest loading in x positive, so that they repeat.
        signs = np.sign(loadings[0][np.abs(loadings[0]).argmax(axis=0), np.arange(len(roots))])
        return Variates(np.sqrt(roots / (1 + roots)), *(matrix * signs for matrix in (*weights, *loadings)))


def orthonormal(rows: Array) -> Array:
    return divide(rows, triangular_root(rows))


def cross_statistic(criterion: str, first: Array, second: Array, flips: bool) -> Callable[[Array], Array]:
    """The criterion between two sets of orthonormal columns, for a batch of orders or signs of the rows."""
    narrow, wide = sorted((first, second), key=lambda rows: rows.shape[1])
    moving = narrow.T.copy()

    def statistic(batch: Array) -> Array:
        moved = moving[:, None, :] * batch if flips else moving[:, batch]
        products = (moved.reshape(-1, len(wide)) @ wide).reshape(len(moving), len(batch), -1).swapaxes(0, 1)
        return of_shares(criterion, products @ products.mT)

    return statistic


def cross_scheme(
    criterion: str, first: Array, second: Array, strata: Array | None, flips: bool = False
) -> Scheme:
    n = len(first)
    arrangements: Permutations | SignFlips = Permutations(np.arange(n), strata)
    if flips:
        # Centred rows are tied to each other, and would not be after a flip.
        rows, _ = uncorrelated_rows(np.hstack([first, second]), np.full((n, 1), n**-0.5))
        first, second = np.hsplit(rows, [first.shape[1]])
        arrangements = SignFlips(n - 1)
    statistic = cross_statistic(criterion, first, second, flips)
    observed = float(statistic(arrangements.identity()[:, 0])[0])
    cells = 3 * n * min(first.shape[1], second.shape[1])
    description = f"{'sign flips' if flips else 'permutations'} of one block's rows"
    return Scheme(arrangements, lambda batch: statistic(batch[:, 0]), observed, cells, description)


def cross_cost(n: int, first: int, second: int) -> float:
    small = min(first, second)
    return seconds(2 * n * first * second + 2 * small * first * second, n * (small + 3))
