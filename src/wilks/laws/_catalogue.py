"""The six exact distributions, each written as runs of gamma factors (see `_cgf`)."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from wilks._docstrings import documented
from wilks._types import Field
from wilks.laws._cgf import Run
from wilks.laws._exact import ExactLaw
from wilks.laws._parameters import checked_field, count, error_df, redundancy_sizes, several

# Applied to checked parameters, so that 3, 3.0 and numpy.int64(3) share a law and its tables.
_law = lru_cache(maxsize=512)(ExactLaw)


@documented
def wilks(p: int, q: int, df: float, *, field: Field = "real") -> ExactLaw:
    """The distribution of -log of Wilks' lambda, ``logdet(E + H) - logdet(E)``.

    Parameters
    ----------
    p : int
        The number of variables.
    q : int
        The degrees of freedom of the hypothesis matrix H.
    df : float
        The degrees of freedom of the error matrix E, at least `p`.
    $field

    Returns
    -------
    $exact_law

    Notes
    -----
    The rows are Gaussian. The tails come from the statistic's exact moments, by numerical inversion, so they
    hold at any allowed dimension. This is the distribution of the likelihood ratio in `wilks.equal_means`,
    `wilks.linear_hypothesis` and `wilks.manova`.

    References
    ----------
    $ANDERSON

    Examples
    --------
    >>> from wilks import laws
    >>> print(f"{laws.wilks(p=3, q=2, df=12).sf(1.0883135):.5f}")
    0.06449
    """
    p, q = count("p", p), count("q", q)
    df = error_df("df", df, p)
    parameters = (("p", p), ("q", q), ("df", df))
    return _law("wilks", parameters, checked_field(field), df + q, _lambda_runs(p, q, 0))


@documented
def independence(sizes: Iterable[int], df: float, *, field: Field = "real") -> ExactLaw:
    """The distribution of ``sum(logdet(A_ii)) - logdet(A)`` for a scatter matrix A of independent blocks.

    Parameters
    ----------
    sizes : sequence of int
        The number of variables in each of two or more blocks.
    df : float
        The degrees of freedom of A, at least ``sum(sizes)``.
    $field

    Returns
    -------
    $exact_law

    Notes
    -----
    The rows are Gaussian. The tails come from the statistic's exact moments, by numerical inversion, so they
    hold at any allowed dimension. For blocks of one column the statistic is -logdet of the correlation
    matrix. `wilks.independence` uses it.

    References
    ----------
    $ANDERSON

    Examples
    --------
    >>> from wilks import laws
    >>> print(f"{laws.independence([2, 2, 1], df=19).sf(0.913786978):.5f}")
    0.06316
    """
    blocks = tuple(count("Each of sizes", size) for size in several("sizes", sizes, "blocks"))
    p = sum(blocks)
    df = error_df("df", df, p)
    # The largest block's factors cancel the first of A's. The others overlap, and are counted in layers.
    *others, largest = sorted(blocks)
    runs = [Run(1, largest, p - largest)]
    tally, remaining = Counter(others), len(others)
    for start, stop in pairwise([0, *tally]):
        runs.append(Run(-remaining, start, stop - start))
        remaining -= tally[stop]
    return _law("independence", (("sizes", blocks), ("df", df)), checked_field(field), df, tuple(runs))


@documented
def sphericity(p: int, df: float, *, field: Field = "real") -> ExactLaw:
    """The distribution of ``p log(trace(A) / p) - logdet(A)`` when the covariance is spherical.

    Parameters
    ----------
    p : int
        The number of variables, at least 2.
    df : float
        The degrees of freedom of the scatter matrix A, at least `p`.
    $field

    Returns
    -------
    $exact_law

    Notes
    -----
    The rows are Gaussian. The tails come from the statistic's exact moments, by numerical inversion, so they
    hold at any allowed dimension. The statistic is -log of Mauchly's W, as in `wilks.sphericity`.

    References
    ----------
    $MAUCHLY $ANDERSON

    Examples
    --------
    >>> from wilks import laws
    >>> print(f"{laws.sphericity(p=3, df=9).sf(1.35446552):.5f}")
    0.06523
    """
    p = count("p", p, least=2)
    df = error_df("df", df, p)
    runs = (Run(1, 0, p), Run(-1, 0, 1, rate=p))
    return _law("sphericity", (("p", p), ("df", df)), checked_field(field), df, runs)


@documented
def equal_covariances(p: int, dfs: Iterable[float], *, field: Field = "real") -> ExactLaw:
    """The distribution of Box's M, ``sum(dfs) logdet(S) - sum(dfs[i] logdet(S_i))``, for equal covariances.

    S_i is the sample covariance matrix of group i, and S the pooled one.

    Parameters
    ----------
    p : int
        The number of variables.
    dfs : sequence of float
        The degrees of freedom of each of two or more groups, each at least `p`.
    $field

    Returns
    -------
    $exact_law

    Notes
    -----
    The rows are Gaussian. The tails come from the statistic's exact moments, by numerical inversion, so they
    hold at any allowed dimension. `wilks.equal_covariances` uses it.

    References
    ----------
    $BOX $ANDERSON

    Examples
    --------
    >>> from wilks import laws
    >>> print(f"{laws.equal_covariances(p=4, dfs=[49, 49, 49]).sf(32.0113916):.5f}")
    0.05856
    """
    p = count("p", p)
    groups = tuple(error_df(f"dfs[{i}]", df, p) for i, df in enumerate(several("dfs", dfs, "groups")))
    runs = [Run(repeats, 0, p, rate=df) for df, repeats in sorted(Counter(groups).items())]
    runs.append(Run(-1, 0, p, rate=sum(groups)))
    return _law("equal_covariances", (("p", p), ("dfs", groups)), checked_field(field), 1, tuple(runs))


@documented
def given_covariance(p: int, df: float, *, field: Field = "real") -> ExactLaw:
    """The distribution of ``df (trace(S) - logdet(S) - p)`` when the covariance is the identity.

    Parameters
    ----------
    p : int
        The number of variables.
    df : float
        The degrees of freedom of the sample covariance matrix S, at least `p`.
    $field

    Returns
    -------
    $exact_law

    Notes
    -----
    The rows are Gaussian. The tails come from the statistic's exact moments, by numerical inversion, so they
    hold at any allowed dimension. `wilks.given_covariance` uses it, after whitening by the hypothesis.

    References
    ----------
    $ANDERSON

    Examples
    --------
    >>> from wilks import laws
    >>> print(f"{laws.given_covariance(p=2, df=5).sf(8.45507548):.5f}")
    0.06675
    """
    p = count("p", p)
    df = error_df("df", df, p)
    return _law("given_covariance", (("p", p), ("df", df)), checked_field(field), 1, (Run(1, 0, p, rate=df),))


@documented
def redundancy(q1: int, q2: int, q3: int, q4: int, df: float, *, field: Field = "real") -> ExactLaw:
    """The distribution of the statistic for "x2 and x4 add nothing to the relation of (x1, x2) and (x3, x4)".

    With D the log determinant of the scatter matrix of the listed blocks, the statistic is
    ``D(1, 2) + D(3, 4) + D(1, 3) - D(1, 2, 3, 4) - D(1) - D(3)``.

    Parameters
    ----------
    q1, q2, q3, q4 : int
        The number of variables in each block. One of `q2` and `q4` may be 0.
    df : float
        The degrees of freedom of the scatter matrix, at least ``q1 + q2 + q3 + q4``.
    $field

    Returns
    -------
    $exact_law

    Notes
    -----
    The rows are Gaussian. The tails come from the statistic's exact moments, by numerical inversion, so they
    hold at any allowed dimension. `wilks.redundancy` uses it.

    References
    ----------
    $SAKURAI $ANDERSON

    Examples
    --------
    >>> from wilks import laws
    >>> print(f"{laws.redundancy(3, 2, 4, 5, df=20).isf(0.05):.5f}")
    4.43958
    """
    q1, q2, q3, q4, df = redundancy_sizes(q1, q2, q3, q4, df)
    parameters = (("q1", q1), ("q2", q2), ("q3", q3), ("q4", q4), ("df", df))
    runs = _lambda_runs(q2, q3 + q4, q1) + _lambda_runs(q4, q1, q3)
    return _law("redundancy", parameters, checked_field(field), df, runs)


def _lambda_runs(p: int, q: int, lost: int) -> tuple[Run, ...]:
    """The factors of a Wilks lambda that do not cancel, when E + H has `lost` fewer df than the total."""
    few, many = sorted((p, q))
    return (Run(1, lost + many, few), Run(-1, lost, few)) if few else ()
