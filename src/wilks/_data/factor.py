"""Triangular factors of cross-products: Cholesky where that is accurate, QR otherwise."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy import linalg

from wilks._data.table import column_squares
from wilks._parallel import one_thread
from wilks._types import Array

# Cross-products square the condition number, so up to here they keep about nine digits.
CHOLESKY_LIMIT = 3e3


def _threads_for(operations: float) -> Any:
    """SciPy's BLAS has threads of its own, which spin after a call and slow NumPy's.

    So work of middling size does without them. Tiny work never starts them, and large work repays them.
    """
    return one_thread() if 1e6 < operations < 2e9 else nullcontext()


def condition(root: Array) -> float:
    """Estimate the condition number of a triangular factor whose columns are scaled to length 1."""
    lengths = np.sqrt(column_squares(root))
    if root.shape[0] < root.shape[1] or not lengths.all():
        return np.inf
    scaled = np.divide(root, lengths, order="K")
    estimate: Any = linalg.get_lapack_funcs("pocon", (scaled,))
    # Whichever way round spares a copy.
    factor, side = (scaled, "U") if scaled.flags.f_contiguous else (scaled.T, "L")
    reciprocal_square, _ = estimate(factor, 1.0, uplo=side)
    return float(reciprocal_square**-0.5) if reciprocal_square > 0 else np.inf


def cholesky_root(scatter: Array, largest_condition: float = CHOLESKY_LIMIT) -> Array | None:
    """The upper triangular R with R'R = scatter, or None if it would not be accurate."""
    factorise: Any = linalg.get_lapack_funcs("potrf", (scatter,))
    with _threads_for(len(scatter) ** 3 / 3):
        lower, failed = factorise(scatter.T, lower=True)  # the transpose is in LAPACK's order already
    root: Array = lower.T
    return root if not failed and condition(root) <= largest_condition else None


def qr_root(chunks: Iterable[Array]) -> Array:
    """The R of a QR decomposition of all the rows, holding one chunk at a time."""
    pieces = iter(chunks)
    root = np.asarray(np.linalg.qr(next(pieces), mode="r"))
    for chunk in pieces:
        root = np.asarray(np.linalg.qr(np.vstack([root, chunk]), mode="r"))
    return root


def cross_product(rows: Array) -> Array:
    product: Array = rows.conj().T @ rows  # for real rows NumPy makes this one symmetric rank-k update
    return product


def triangular_root(rows: Array) -> Array:
    """An upper triangular or trapezoidal R with R'R = rows'rows."""
    root = cholesky_root(cross_product(rows)) if len(rows) > rows.shape[1] > 0 else None
    return qr_root([rows]) if root is None else root


def log_determinant(root: Array) -> float:
    """The log determinant of R'R."""
    return 2 * float(np.log(np.abs(root.diagonal())).sum())


def divide(rows: Array, root: Array) -> Array:
    """rows R^-1, by substitution."""
    with _threads_for(rows.size * len(root)):
        return linalg.solve_triangular(root, rows.T, trans="T", check_finite=False).T


def rough_whitener(root: Array) -> Callable[[Array], Array]:
    """Like `divide`, to about four digits and in a third of the time. For diagnostics of many rows."""
    p = len(root)
    if np.iscomplexobj(root) or p < 100 or condition(root) > CHOLESKY_LIMIT / 10:
        return lambda rows: divide(rows, root)
    scale = 1 / np.sqrt(column_squares(root))
    invert: Any = linalg.get_lapack_funcs("trtri", dtype=np.float32)
    with _threads_for(p**3 / 3):
        whitener = invert((root * scale).astype(np.float32))[0]

    def whiten(rows: Array) -> Array:
        single = np.multiply(rows, scale, out=np.empty(rows.shape, np.float32), casting="same_kind")
        for stop in range(p, 0, -(p // 4 + 1)):  # last columns first: each block needs only earlier ones
            block = slice(max(0, stop - p // 4 - 1), stop)
            single[:, block] = single[:, :stop] @ whitener[:stop, block]
        return single

    return whiten


def independent_columns(root: Array, noise: Array, known_condition: float | None = None) -> Array:
    """Positions of a largest set of columns that differ from dependent ones by more than their noise."""
    lengths = np.sqrt(column_squares(root))
    varying = np.flatnonzero(lengths > noise)
    if len(varying) == root.shape[1]:
        limit = 0.1 / (noise / lengths).max()
        if (known_condition or np.inf) < limit or condition(root) < limit:
            return varying
    if len(varying) == 0:
        return varying
    pivoted, order = linalg.qr(root[:, varying] / noise[varying], mode="r", pivoting=True, check_finite=False)
    return np.sort(varying[order[: np.count_nonzero(np.abs(pivoted.diagonal()) > 1)]])


def batched_log_determinants(matrices: Array) -> Array:
    """Log determinants of a stack of well-scaled cross-products; minus infinity for a singular one."""
    try:
        diagonals = np.linalg.cholesky(matrices).diagonal(axis1=-2, axis2=-1)
    except np.linalg.LinAlgError:
        signs, logs = np.linalg.slogdet(matrices)
        return np.where(signs > 0, logs, -np.inf)
    determinants: Array = 2 * np.log(diagonals).sum(axis=-1)
    return determinants
