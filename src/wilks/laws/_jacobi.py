"""Null MANOVA statistics without data matrices.

The eigenvalues of ``inverse(E + H) H`` are the squared singular values of a bidiagonal matrix of independent
beta variables, and their complements are those of a second one (Edelman and Sutton, "The beta-Jacobi matrix
model, the CS decomposition, and generalized singular value problems"). Arrays here have a row for each
diagonal entry and a column for each draw.
"""

import numpy as np

from wilks._errors import DataError
from wilks._types import Array, Field, Seed
from wilks.laws._classical import FLaw, checked_manova
from wilks.laws._law import Law
from wilks.laws._parameters import count, gamma_step

_CELLS_AT_ONCE = 2**20
_BISECTIONS = 32


def null_statistics(
    criterion: str, p: int, q: int, df: float, size: int, rng: Seed, field: Field = "real"
) -> Array:
    """`size` independent draws of a statistic of `p` Gaussian variables, with `q` and `df` for H and E."""
    shapes, generator = gamma_shapes(criterion, p, q, df, field), np.random.default_rng(rng)
    draws = np.empty(count("size", size, least=0))
    batch = max(1, _CELLS_AT_ONCE // len(shapes))
    for start in range(0, len(draws), batch):
        part = draws[start : start + batch]
        part[:] = of_gammas(criterion, generator.standard_gamma(shapes, (len(part), len(shapes))))
    return draws


def gamma_shapes(criterion: str, p: int, q: int, df: float, field: Field = "real") -> Array:
    """The shapes of the independent gamma variables that make one draw: first cosines, then sines."""
    p, q, df = checked_manova(criterion, p, q, df)
    k, gap = np.arange(min(p, q), 0, -1.0), abs(p - q)
    shapes: Array = np.concatenate([gap + k, k[1:], df - p + k, gap + df - p + 1 + k[1:]])
    return gamma_step(field) * shapes


def of_gammas(criterion: str, gammas: Array) -> Array:
    """The statistic of each row of such variables. Betas and their complements keep their accuracy."""
    first, second = np.split(gammas.T.copy(), 2)
    total, rank = first + second, (len(first) + 1) // 2
    cos, sin, none = first / total, second / total, np.zeros((1, len(gammas)))
    # The first row has no inner angle.
    inner = np.vstack([none, cos[rank:]]), np.vstack([none + 1, sin[rank:]])
    return _statistic(criterion, cos[:rank], sin[:rank], *inner)


def one_root(criterion: str, p: int, q: int, df: float, field: Field = "real") -> Law:
    """The exact law of a statistic when there is one non-zero eigenvalue, which is then a scaled F."""
    p, q, df = checked_manova(criterion, p, q, df)
    if min(p, q) != 1:
        raise DataError(
            f"The F distribution of {criterion!r} is exact only when p or q is 1, not at p = {p}, q = {q}. "
            "Use the 'lr' criterion, or the 'monte-carlo' method."
        )
    parts = 2 * gamma_step(field)
    return FLaw(criterion, parts * p * q, parts * (df - p + 1))


def _statistic(criterion: str, cos: Array, sin: Array, inner_cos: Array, inner_sin: Array) -> Array:
    if criterion == "pillai":
        return np.asarray((cos * inner_sin).sum(axis=0) + (sin[:-1] * inner_cos[1:]).sum(axis=0))
    # The squared diagonal of the second matrix, and 1 minus it.
    diagonal, shortfall = sin * inner_sin, inner_cos + inner_sin * cos
    if criterion == "lr":
        return np.asarray(np.log1p(shortfall / diagonal).sum(axis=0))
    above = cos[:-1] * inner_cos[1:]
    # The trace is the sum, over the columns of the inverse of that matrix, of the squared norm less 1.
    excess = shortfall[0] / diagonal[0]
    trace: Array = excess.copy()
    for j in range(1, len(diagonal)):
        excess = (shortfall[j] + above[j - 1] * (1 + excess)) / diagonal[j]
        trace += excess
    return trace if criterion == "hotelling-lawley" else _largest_root(diagonal, above, trace)


def _largest_root(diagonal: Array, above: Array, trace: Array) -> Array:
    """Bisect between the mean and the sum of the roots, in logs.

    A value exceeds every root when 1 / (1 + value) is below every squared singular value, that is, when all
    pivots of the stationary qd transform with that shift are positive.
    """
    factor = np.sqrt(len(diagonal))
    root: Array = trace / factor
    for _ in range(_BISECTIONS):
        shift = 1 / (1 + root)
        carry = -shift
        least = pivot = diagonal[0] + carry
        with np.errstate(all="ignore"):  # whatever follows a pivot that is not positive is ignored
            for j in range(1, len(diagonal)):
                carry = carry * above[j - 1] / pivot - shift
                pivot = diagonal[j] + carry
                least = np.minimum(least, pivot)
        factor = np.sqrt(factor)
        root = np.where(least > 0, root / factor, root * factor)
    return root
