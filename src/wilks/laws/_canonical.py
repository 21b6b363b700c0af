"""Sakurai's high-dimensional limit for the statistics of dimensionality, null or not."""

from __future__ import annotations

import math
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from wilks._docstrings import documented
from wilks._errors import DataError, listed
from wilks.laws._classical import Normal
from wilks.laws._law import Law, real_array
from wilks.laws._parameters import count, error_df

LimitCriterion: TypeAlias = Literal["lr", "hotelling-lawley", "pillai"]
_CRITERIA = get_args(LimitCriterion)


@documented
def dimensionality_limit(
    correlations: ArrayLike,
    p: int,
    df: float,
    *,
    criterion: LimitCriterion = "lr",
) -> Law:
    """The normal limit of a statistic of `wilks.dimensionality`, as the larger block grows with df.

    Parameters
    ----------
    correlations : sequence
        The population's canonical correlations after the first k, zeros included. Those that are not zero
        must be distinct. All zeros give the null distribution.
    p : int
        The number of columns in the larger block.
    df : float
        The number of rows less one; more than p.
    criterion : {"lr", "hotelling-lawley", "pillai"}, default "lr"
        The statistic.

    Returns
    -------
    Law
        A normal distribution.

    Notes
    -----
    This is a first-order approximation and is not exact: at df = 100 to 200 the power that it gives
    can be off by 0.1. `wilks.power` simulates the true one.

    References
    ----------
    $SAKURAI

    Examples
    --------
    The asymptotic power for k = 1, with blocks of 3 and 47 and correlations 0.9, 0.6 and 0:

    >>> from wilks import laws
    >>> critical = laws.dimensionality_limit([0, 0], 47, 99).isf(0.05)
    >>> print(f"{laws.dimensionality_limit([0.6, 0], 47, 99).sf(critical):.4f}")
    0.7204
    """
    if criterion not in _CRITERIA:
        raise DataError(f"criterion must be one of {listed(_CRITERIA)}, not {criterion!r}.")
    p = count("p", p)
    n = error_df("df", df, p + 1)
    squares = real_array(correlations).ravel() ** 2
    if not (len(squares) and (squares < 1).all()):
        raise DataError("correlations must be one or more numbers between -1 and 1.")
    m, odds = n - p, squares / (1 - squares)
    # Each root's null centre, the population's own terms, their weight, and the power of 1 - rho^2.
    centre, terms, weight, power = {
        "lr": (math.log(n / m), np.log1p(odds), 1.0, 2),
        "hotelling-lawley": (p / m, odds, n / m, 0),
        "pillai": (p / n, squares, m / n, 4),
    }[criterion]
    boosted = odds * n / p
    variance = 2 * np.sum((1 - squares) ** power * (1 + boosted * (2 + odds) + p / m * (1 + boosted) ** 2))
    return Normal(float(np.sum(centre + weight * terms)), weight * math.sqrt(p * variance) / n)
