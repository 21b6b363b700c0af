"""Exact null distributions of the likelihood-ratio statistics of Gaussian data, at any dimension.

Each function returns a `Law`, with the methods of a frozen SciPy distribution. Every `df` is an error
degrees of freedom: observations minus fitted mean parameters.

Examples
--------
>>> from wilks import laws
>>> law = laws.wilks(p=20, q=50, df=40)
>>> print(f"{law.sf(21.783995):.4f} {law.logsf(1000.0):.0f}")
0.0475 -10204
"""

from wilks.laws._canonical import dimensionality_limit
from wilks.laws._catalogue import (
    equal_covariances,
    given_covariance,
    independence,
    redundancy,
    sphericity,
    wilks,
)
from wilks.laws._law import Law

__all__ = [
    "Law",
    "dimensionality_limit",
    "equal_covariances",
    "given_covariance",
    "independence",
    "redundancy",
    "sphericity",
    "wilks",
]
