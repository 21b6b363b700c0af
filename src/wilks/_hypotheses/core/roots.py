"""The four classical functions of the eigenvalues of E^-1 H, wherever such a pair of matrices arises."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from wilks import laws
from wilks._data.factor import batched_log_determinants
from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._resampling import Scheme, Statistic, Variates
from wilks._spelling import option
from wilks._types import Array, Field
from wilks.laws import Law
from wilks.laws._classical import f_approximation
from wilks.laws._jacobi import gamma_shapes, of_gammas, one_root

# Each root's contribution; Roy's criterion takes the largest and the others add them up.
_TERMS: dict[str, Callable[[Array], Array]] = {
    "lr": np.log1p,
    "pillai": lambda roots: 1 - 1 / (1 + roots) if np.isinf(roots).any() else roots / (1 + roots),
    "hotelling-lawley": lambda roots: roots,
    "roy": lambda roots: roots,
}
CRITERIA = tuple(_TERMS)


@dataclass(frozen=True)
class Roots:
    """The roots, largest first, for p variables with q hypothesis and df error degrees of freedom."""

    values: Array
    p: int
    q: int
    df: int
    field: Field = "real"
    variables: int | None = None  # the number to report, where it is not p
    cautions: Sequence[str] = ()


class HasRoots(Protocol):
    @property
    def roots(self) -> Roots: ...


def of_roots(criterion: str, roots: Array) -> Array:
    """The criterion of each set of roots along the last axis."""
    terms = _TERMS[criterion](roots)
    statistic: Array = terms.max(axis=-1) if criterion == "roy" else terms.sum(axis=-1)
    return statistic


def of_shares(criterion: str, shares: Array) -> Array:
    """The criterion of a stack of symmetric matrices with the eigenvalues of (E + H)^-1 H."""
    if criterion == "pillai" or shares.shape[-1] == 1:
        total: Array = np.trace(shares, axis1=-2, axis2=-1)
        return total if criterion == "pillai" else of_roots(criterion, _odds(total[..., None]))
    if criterion == "lr":
        return -batched_log_determinants(np.eye(shares.shape[-1]) - shares)
    return of_roots(criterion, _odds(np.linalg.eigvalsh(shares)))


def rewhitened(effects: Array, nuisance: Array) -> Array:
    """effects (I - nuisance'nuisance)^(-1/2): rearranged residuals lose a little to the nuisance terms."""
    wide = nuisance.shape[-2] <= nuisance.shape[-1]
    lost, vectors = np.linalg.eigh(nuisance @ nuisance.mT if wide else nuisance.mT @ nuisance)
    left = np.sqrt(np.maximum(1 - lost, 1e-14))
    if not wide:
        scaled: Array = effects @ vectors / left[:, None, :]
        return scaled
    directions = vectors.mT @ nuisance
    stretched: Array = effects + (effects @ directions.mT / (left * (1 + left))[:, None, :]) @ directions
    return stretched


def _odds(shares: Array) -> Array:
    with np.errstate(divide="ignore"):
        odds: Array = shares / np.maximum(1 - shares, 0)
    return odds


def adjusted_eta_squared(pillai: Any, p: int, q: int, df: int) -> Any:
    """Serlin's adjustment of Pillai's trace per root, which has mean max(p, q) / (q + df) on noise."""
    return 1 - (1 - pillai / min(p, q)) * (q + df) / (q + df - max(p, q))


def _measure(criterion: str, problem: HasRoots) -> Measure:
    roots = problem.roots
    statistic = float(of_roots(criterion, roots.values))
    if criterion == "pillai":  # rounding can take it to its upper bound, where no law has a tail
        statistic = min(statistic, math.nextafter(min(roots.p, roots.q), 0))
    effect_size = adjusted_eta_squared(float(of_roots("pillai", roots.values)), roots.p, roots.q, roots.df)
    details = {"wilks_lambda": float(np.exp(-statistic))} if criterion == "lr" else {}
    return Measure(
        statistic,
        roots.variables or roots.p,
        effect_size,
        "adjusted Pillai eta squared",
        details,
        roots.cautions,
    )


MEASURES = {criterion: partial(_measure, criterion) for criterion in CRITERIA}


def _exact(criterion: str, problem: HasRoots, options: Options) -> Law:
    roots = problem.roots
    if criterion == "lr":
        return laws.wilks(roots.p, roots.q, roots.df, field=roots.field)
    return one_root(criterion, roots.p, roots.q, roots.df, roots.field)


def _require_one_root(problem: HasRoots) -> None:
    if (count := min(problem.roots.p, problem.roots.q)) > 1:
        raise DataError(
            f"With {count} roots only criterion 'lr' has an exact distribution. "
            f"{option('method', 'monte-carlo')} simulates the others."
        )


def _f_law(criterion: str, problem: HasRoots) -> Law:
    return f_approximation(criterion, problem.roots.p, problem.roots.q, problem.roots.df)


def _require_f(criterion: str, problem: HasRoots) -> None:
    _f_law(criterion, problem)


def _f(criterion: str, problem: HasRoots, options: Options) -> Null:
    bound = criterion == "roy" and min(problem.roots.p, problem.roots.q) > 1
    caution = (
        "Roy's F is an upper bound, so this p-value is only a lower bound. Use "
        f"{option('method', 'monte-carlo')}."
    )
    return Null(_f_law(criterion, problem), cautions=[caution] if bound else [])


def _monte_carlo(criterion: str, problem: HasRoots, options: Options) -> Scheme:
    roots = problem.roots
    shapes = gamma_shapes(criterion, roots.p, roots.q, roots.df, roots.field)
    observed = float(of_roots(criterion, roots.values))
    return Scheme(
        Variates(shapes),
        Statistic(partial(of_gammas, criterion), 4 * len(shapes), observed),
        "draws from the Jacobi model",
    )


def gaussian_procedures(criterion: str, complex_data: bool = False) -> tuple[Procedure, ...]:
    """The methods that need only the roots and their dimensions."""
    procedure = partial(Procedure, criterion, measure=MEASURES[criterion])
    return (
        procedure("exact", null=partial(_exact, criterion), assumes=Assumes.GAUSSIAN, source=sources.ANDERSON,
            check=None if criterion == "lr" else _require_one_root, complex_data=complex_data),
        procedure("monte-carlo", null=partial(_monte_carlo, criterion), assumes=Assumes.GAUSSIAN,
            source=sources.EDELMAN_SUTTON, complex_data=complex_data),
        procedure("f", null=partial(_f, criterion), assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON,
            check=partial(_require_f, criterion)),
    )  # fmt: skip
