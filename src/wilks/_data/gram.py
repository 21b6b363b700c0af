"""Traces of covariances and their products, from inner products of rows and never an inverse."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wilks._memory import require_memory
from wilks._spelling import option
from wilks._types import Array


def gram(rows: Array) -> Array:
    """Of a table, or of each in a stack."""
    n = rows.shape[-2]
    require_memory(
        48 * n**2,
        f"The inner products of {n} rows",
        f"Use {option('method', 'cumulant')}, which avoids them.",
    )
    product: Array = rows @ (rows.conj() if np.iscomplexobj(rows) else rows).mT
    return product


def small_gram(rows: Array) -> Array:
    """rows rows' or rows'rows, whichever is smaller: their powers have the same traces."""
    return gram(rows if len(rows) <= rows.shape[1] else rows.T)


def power_traces(rows: Array) -> tuple[float, float, float]:
    """The traces of the first three powers of rows'rows."""
    product = small_gram(rows)
    return (
        float(product.trace()),
        float(np.vdot(product, product)),
        float(np.vdot(product @ product, product)),
    )


def product_trace(first: Array, second: Array) -> float:
    """tr(first'first second'second)."""
    if len(first) * len(second) <= first.shape[1] * (len(first) + len(second)):
        return float(np.sum((first @ second.T) ** 2))
    return float(np.vdot(first.T @ first, second.T @ second))


def gaussian_square_trace(residuals: Array, df: int) -> float:
    """The estimate of tr(Sigma^2) that is unbiased for Gaussian rows."""
    product = small_gram(residuals)
    return float((np.vdot(product, product) - product.trace() ** 2 / df) / ((df - 1) * (df + 2)))


def leave_two_out(rows: Array, centred: bool) -> Array:
    """Features whose inner products scale each product of two rows by the variance of the other rows.

    Scaling by all rows gives skewed columns a bias that grows with p (Park and Ayyala). With a and b the two
    rows' shares of a column, 1 / (1 - a - b) is the sum over k of (a b)^k / ((1 - a)(1 - b))^(k + 1).
    """
    n = len(rows)
    shares = rows**2 / np.sum(rows**2, axis=0) * (n / (n - 1) if centred else 1)
    rest = np.maximum(1 - shares, 1 / n)
    odds, leading = shares / rest, rows / rest
    features = [leading, leading * odds]
    # Rows that were centred must leave the mean too, which adds 6 a b / n to leading order.
    features.append((odds - odds.mean(axis=0)) * np.sqrt(6 / n) if centred else leading * odds**2)
    stacked = np.hstack(features)
    stacked *= np.sqrt((n - 2) / n if n > 2 else 1)
    return stacked


def diagonals_of(matrices: Array) -> Array:
    """Of a matrix or a stack of them, as a view that can be written to."""
    view: Array = np.einsum("...ii->...i", matrices)
    return view


def u_centre(kernel: Array) -> Array:
    """Remove row and column effects off the diagonal (Szekely and Rizzo), and zero the diagonal."""
    n = kernel.shape[-1]
    sums = kernel.sum(axis=-1) - diagonals_of(kernel)
    effects = sums / (n - 2) - sums.sum(axis=-1, keepdims=True) / (2 * (n - 1) * (n - 2))
    centred: Array = kernel - effects[..., None, :]
    centred -= effects[..., None]
    diagonals_of(centred)[:] = 0
    return centred


def centre_blocks(kernel: Array, sizes: Sequence[int] | Array) -> Array:
    """Remove each group's mean from a kernel whose rows are sorted by group, keeping its variance."""
    edges = np.concatenate([[0], np.cumsum(sizes)])
    centred = np.empty_like(kernel)
    for g, n_g in enumerate(sizes):
        group = slice(edges[g], edges[g + 1])
        centred[group, group] = u_centre(kernel[group, group]) * np.sqrt((n_g - 1) / (n_g - 3))
        for h, n_h in enumerate(sizes[:g]):
            other = slice(edges[h], edges[h + 1])
            block = kernel[group, other] - kernel[group, other].mean(axis=0)
            block -= block.mean(axis=1, keepdims=True)
            centred[group, other] = block * np.sqrt(n_g * n_h / ((n_g - 1) * (n_h - 1)))
            centred[other, group] = centred[group, other].T
    return centred


def indicators(codes: Array, count: int, dtype: type) -> Array:
    """For each of the first so many groups, 1 where `codes` names it."""
    small = np.min_scalar_type(max(count, codes.max()))  # narrow integers are compared faster
    return np.asarray(np.equal.outer(np.arange(count, dtype=small), codes.astype(small)), dtype)


class Regrouper:
    """Block sums of one kernel under many groupings of its rows at once, in the kernel's precision."""

    def __init__(self, kernel: Array, sizes: Array) -> None:
        self._kernel = kernel.copy()
        np.fill_diagonal(self._kernel, 0)
        self._totals, self._sizes = self._kernel.sum(axis=0), sizes.astype(float)
        self._pairs = np.outer(sizes, sizes) - np.diag(sizes)

    @cached_property
    def _squared(self) -> tuple[Array, Array]:
        squared = self._kernel**2
        return squared, squared.sum(axis=0)

    @staticmethod
    def _row_sums(kernel: Array, totals: Array, membership: Array) -> Array:
        """Over each group. The last is what the others leave."""
        sums, n = np.empty_like(membership), len(kernel)
        np.matmul(membership[:-1].reshape(-1, n), kernel, out=sums[:-1].reshape(-1, n))
        np.subtract(totals, sums[0] if len(sums) == 2 else sums[:-1].sum(axis=0), out=sums[-1])
        return sums

    @staticmethod
    def _blocks(row_sums: Array, membership: Array) -> Array:
        return np.asarray(row_sums.transpose(1, 0, 2) @ membership.transpose(1, 2, 0), float)

    def membership(self, codes: Array) -> Array:
        """Indicators of shape (groups, groupings, rows)."""
        return indicators(codes, len(self._sizes), self._kernel.dtype.type)

    def means(self, membership: Array) -> Array:
        """The mean off-diagonal entry of each block: estimates of mu_g'mu_h."""
        row_sums = self._row_sums(self._kernel, self._totals, membership)
        return np.asarray(self._blocks(row_sums, membership) / self._pairs)

    def traces(self, membership: Array) -> Array:
        """What `covariance_traces` would give for each grouping."""
        n = self._sizes
        row_sums = self._row_sums(self._kernel, self._totals, membership)
        total = self._blocks(row_sums, membership)
        margins = self._blocks(np.square(row_sums, out=row_sums), membership)
        squares = self._blocks(self._row_sums(*self._squared, membership), membership)
        traces: Array = squares - margins / n[:, None] - margins.mT / n + total**2 / np.outer(n, n)
        traces /= np.outer(n - 1, n - 1)
        same_group = (slice(None), np.arange(len(n)), np.arange(len(n)))
        within = (
            squares[same_group]
            - 2 * margins[same_group] / (n - 2)
            + total[same_group] ** 2 / ((n - 1) * (n - 2))
        )
        traces[same_group] = within / (n * (n - 3))
        return traces


class Kernel:
    """features diag(weights) features' + diag(diagonal), kept in factors when there are fewer than rows."""

    def __init__(self, features: Array, weights: Array, diagonal: Array) -> None:
        self._diagonal = diagonal
        self._features, self._weights = features, weights
        self._dense = None
        if 2 * features.shape[1] > len(features):
            odd = weights != 1
            self._dense = gram(features) + features[:, odd] * (weights[odd] - 1) @ features[:, odd].T
            self._dense[np.diag_indices(len(features))] += diagonal

    @classmethod
    def of_matrix(cls, matrix: Array) -> "Kernel":
        kernel = cls(matrix[:, :0], np.empty(0), np.zeros(len(matrix)))
        kernel._dense = matrix
        return kernel

    def apply(self, vectors: Array) -> Array:
        """Multiply each vector along the last axis by the kernel."""
        flat = vectors.reshape(-1, vectors.shape[-1])
        if self._dense is not None:
            product = flat @ self._dense
        else:
            product = (flat @ self._features * self._weights) @ self._features.T + flat * self._diagonal
        applied: Array = product.reshape(vectors.shape)
        return applied

    def square_norm(self) -> float:
        if self._dense is not None:
            return float(np.vdot(self._dense, self._dense))
        inner = self._features.T @ self._features * self._weights
        low_rank_diagonal = self._features**2 @ self._weights
        return float(np.vdot(inner, inner.T) + self._diagonal @ (2 * low_rank_diagonal + self._diagonal))

    def cube_trace(self) -> float:
        if self._dense is not None:
            return float(np.vdot(self._dense @ self._dense, self._dense))
        weighted, diagonal = self._features * self._weights, self._diagonal
        inner = self._features.T @ weighted
        squared = np.einsum("ij,ij->i", weighted @ inner, self._features)
        low_rank_diagonal = self._features**2 @ self._weights
        return float(
            np.vdot(inner @ inner, inner.T)
            + diagonal @ (3 * squared + diagonal * (3 * low_rank_diagonal + diagonal))
        )
