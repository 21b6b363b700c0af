"""The exact likelihood-ratio test of means, for many sets or predictors at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wilks._data.design import Contrast
from wilks._data.factor import CHOLESKY_LIMIT, divide
from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.table import Table, row_squares
from wilks._errors import warn
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.roots import adjusted_eta_squared
from wilks._hypotheses.core.solve import heavy_tails
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Linear
from wilks._parallel import on_threads
from wilks._resampling.many import grouped, in_parts
from wilks._types import Array
from wilks.laws import wilks

Figures = tuple[Array, dict[str, Any]]  # some tests, and what their rows hold

_BATCH_CELLS, _CACHE_CELLS, _PREDICTOR_CELLS = 1 << 17, 1 << 16, 1 << 22


def exact_sets(whole: Linear, positions: Sequence[Array], options: Options) -> Iterator[Figures]:
    """All columns are fitted once. Sets that are not plainly well conditioned are left to single calls."""
    if not whole.sampling.exchangeable or all(procedure.method != "exact" for procedure in whole.procedures):
        return
    model = whole.model
    lengths = np.sqrt(model.fit.squares)
    plain = lengths > 10 * CHOLESKY_LIMIT * model.fit.noise
    scale = np.where(lengths > 0, lengths, 1)[:, None]
    residuals, effects = np.divide(model.fit.residuals.T, scale, order="C"), model.effects.T / scale
    sizes = np.array(list(map(len, positions)))
    fitting = np.flatnonzero((sizes > 0) & (sizes <= whole.df))
    for tests in grouped(fitting, sizes[fitting]):
        sets = np.array([positions[test] for test in tests.tolist()])
        if not (kept := plain[sets].all(axis=1)).any():
            continue
        p = sets.shape[1]
        parts = in_parts(sets[kept], max(1, _BATCH_CELLS // (p + model.q) ** 2))
        roots = np.concatenate(list(on_threads(partial(_roots, residuals, effects), parts)))
        sound = ~np.isnan(roots[:, 0])
        yield _figures(tests[kept][sound], roots[sound], whole.table.n, p, model.q, whole.df)
    _warn_of_whole_table(whole, options)


def exact_predictors(fit: Fit, predictors: Table, usable: Array, options: Options) -> Iterator[Figures]:
    """One root each: the predictor's squared multiple correlation with y, given the covariates."""
    if fit.p >= fit.df or len(fit.independent) < fit.p:
        return
    whitened, basis, table = divide(fit.residuals, fit.root), fit.basis, fit.table
    for tests in in_parts(usable, max(1, _PREDICTOR_CELLS // len(basis))):
        adjusted = Fit(predictors.columns(tests), basis)
        shares = row_squares(adjusted.residuals.T @ whitened) / np.where(
            adjusted.varying, adjusted.squares, np.nan
        )
        sound = shares < 1 - 1e-4
        roots = (shares[sound] / (1 - shares[sound]))[:, None]
        yield _figures(tests[sound], roots, table.n, fit.p, 1, fit.df - 1)
    level = Contrast(basis.T @ table.ones[:, None] / table.n**0.5)
    _warn_of_whole_table(Linear("linear_hypothesis", "", Sample({}, {}), Model(fit, level)), options)


def _figures(tests: Array, roots: Array, n: int, p: int, q: int, df: int) -> Figures:
    statistics = np.log1p(roots).sum(axis=1)
    return tests, {
        "statistic": statistics,
        "log_pvalue": wilks(p, q, df).logsf(statistics),
        "effect_size": adjusted_eta_squared(np.sum(roots / (1 + roots), axis=1), p, q, df),
        "n": n,
        "p": p,
        "df": df,
    }


def _warn_of_whole_table(problem: Linear, options: Options) -> None:
    """Batched tests have no diagnostics of their own, so those of all their columns together stand in."""
    procedure = next(
        procedure
        for procedure in problem.procedures
        if procedure.criterion == "scaled-trace" and procedure.assumes.gaussian
    )
    for message in (
        *heavy_tails(problem, replace(procedure, method="exact"), options),
        *map(str, problem.doubts_on(procedure)),
    ):
        warn(message)


def _roots(residuals: Array, effects: Array, sets: Array) -> Array:
    """For residuals of length 1 and their effects, a column in each row. NaN where ill conditioned."""
    (count, p), q = sets.shape, effects.shape[1]
    # With the effects for a border, the factor's last rows are the whitened effects.
    bordered, step = np.zeros((count, p + q, p + q)), max(1, _CACHE_CELLS // (p * residuals.shape[1]))
    bordered[:, p:, :p], bordered[:, p:, p:] = effects[sets].mT, 1e100 * np.eye(q)
    for start in range(0, count, step):
        rows = residuals.take(sets[start : start + step], axis=0, mode="clip")
        np.matmul(rows, rows.mT, out=bordered[start : start + step, :p, :p])
    try:
        factors = np.linalg.cholesky(bordered)
    except np.linalg.LinAlgError:
        if count == 1:
            return np.full((1, min(p, q)), np.nan)
        return np.concatenate([_roots(residuals, effects, half) for half in np.array_split(sets, 2)])
    whitened = factors[:, p:, :p]
    products = whitened @ whitened.mT if q <= p else whitened.mT @ whitened
    roots: Array = np.maximum(np.linalg.eigvalsh(products), 0)
    # Small roots lose digits beside a huge one.
    roots[~_conditioned(factors[:, :p, :p]) | (roots[:, -1] > 1e4)] = np.nan
    return roots


def _conditioned(factors: Array) -> Array:
    """For factors of correlation matrices, whose eigenvalues are all above their determinant over e."""
    determinants = np.prod(np.einsum("bii->bi", factors), axis=1) ** 2
    conditioned: Array = determinants * CHOLESKY_LIMIT**2 > np.e * factors.shape[1]
    inverses = np.linalg.inv(factors[~conditioned])
    conditioned[~conditioned] = np.einsum("bij,bij->b", inverses, inverses) < CHOLESKY_LIMIT**2
    return conditioned
