"""Canonical correlations of two blocks."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from wilks._data.factor import divide
from wilks._data.table import column_squares
from wilks._hypotheses.core.roots import Roots
from wilks._hypotheses.dependence.blocks import Blocks
from wilks._result.canonical import Variates
from wilks._types import Array


class Canonical:
    """Regress y on x: the joint factor [[Rxx, Rxy], [0, Ryy]] gives H = Rxy'Rxy and E = Ryy'Ryy."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks, root = blocks, blocks.reduced.root
        self.p_x, self.p_y = blocks.partition.without_empty().sizes.tolist()
        self._x_root, self._y_root = root[: self.p_x, : self.p_x], root[self.p_x :, self.p_x :]
        self._effects = divide(root[: self.p_x, self.p_x :], self._y_root)

    @cached_property
    def _roots(self) -> Array:
        roots: Array = np.linalg.svd(self._effects, compute_uv=False) ** 2
        return roots

    @property
    def correlations(self) -> Array:
        correlations: Array = np.sqrt(self._roots / (1 + self._roots))
        return correlations

    def roots(self, k: int = 0) -> Roots:
        """The roots after the first k, with the dimensions of the Wilks distribution that bounds them."""
        small, large = sorted((self.p_x, self.p_y))
        reduced = self.blocks.reduced
        values = self._roots[k:]
        # An exact zero correlation arrives as rounding error.
        values = values * (values > 1e-28)
        return Roots(
            values, small - k, large - k, self.blocks.fit.df - large, "real", reduced.p, reduced.cautions
        )

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Square matrices that turn each block into orthonormal variates, the canonical ones first."""
        (left, _, right), roots = np.linalg.svd(self._effects), self._roots
        lengths = np.sqrt(1 + np.pad(roots, (0, self.p_y - len(roots))))
        return solve_triangular(self._x_root, left), solve_triangular(self._y_root, right.T / lengths)

    def scores(self, rows: Array) -> tuple[Array, Array]:
        """The orthonormal variates of x and of y, for rows with the residuals' cross-products."""
        rows = rows[:, self.blocks.reduced.columns]
        return rows[:, : self.p_x] @ self._weights[0], rows[:, self.p_x :] @ self._weights[1]

    @cached_property
    def residual_scores(self) -> tuple[Array, Array]:
        return self.scores(self.blocks.fit.residuals)

    def variates(self) -> Variates:
        fit, kept, roots = self.blocks.fit, self.blocks.reduced.columns, self._roots
        weights, loadings = [], []
        lengths = np.sqrt(column_squares(fit.root))
        for side, places in enumerate(np.split(kept, [self.p_x])):
            columns = self.blocks.given[side]
            full = np.zeros((fit.p, len(roots)))
            full[places] = self._weights[side][:, : len(roots)]
            products = fit.root[:, columns].T @ (fit.root[:, columns] @ full[columns])
            loadings.append(products / np.where(fit.varying, lengths, np.inf)[columns, None])
            weights.append(full[columns] * np.sqrt(fit.df))
        # Signs are arbitrary; make each pair's strongest loading in x positive, so that they repeat.
        signs = np.sign(loadings[0][np.abs(loadings[0]).argmax(axis=0), np.arange(len(roots))])
        return Variates(*(matrix * signs for matrix in (*weights, *loadings)))
