"""The named criteria of a linear hypothesis, under rearrangements of its design."""

import numpy as np

from wilks._data.factor import divide, triangular_root
from wilks._data.gram import Kernel, leave_two_out
from wilks._data.table import row_squares
from wilks._data.tails import squared_skewness
from wilks._design import LinearDesign, Moved, data_order
from wilks._forms.quadratic import times
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.roots import of_shares, rewhitened
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.traces import direction_weights
from wilks._resampling import Bootstrap, Scheme, Statistic, seconds
from wilks._types import Array


def moving_columns(design: LinearDesign) -> Array:
    """The tested columns, then the covariates, each as a row."""
    return np.hstack([design.tested, design.nuisance.covariates]).T.copy()


def cost(problem: LinearProblem) -> float:
    n = problem.model.fit.table.n
    k = n - problem.model.fit.df
    return seconds(2 * n * k * min(n, problem.model.fit.p) + k**3, n * (k + 3))


def roots_statistic(criterion: str, problem: LinearProblem, options: Options) -> Statistic:
    model = problem.model
    reduced, q = model.reduced, model.q
    total = triangular_root(np.vstack([reduced.root, model.effects[:, reduced.columns]]))
    whitened = divide(model.null_residuals[:, reduced.columns], total)
    design = problem.design.pooled
    columns = moving_columns(design)

    def statistic(batch: Array) -> Array:
        products = times(Moved(design, batch)(columns), whitened)
        effects, nuisance = products[:, :q], products[:, q:]
        if len(columns) > q:
            effects = rewhitened(effects, nuisance)
        return of_shares(criterion, effects @ effects.mT if q <= reduced.p else effects.mT @ effects)

    return Statistic(statistic, 2 * columns.size)


def trace_statistic(criterion: str, problem: LinearProblem, options: Options) -> Statistic:
    """At large p the inner products of the residuals are close to a multiple of the null model's projection.

    Rearranging that part would add noise that the observed statistic does not have, so it is removed first,
    and each rearrangement is rescaled for what the nuisance terms absorb.
    """
    model = problem.model
    q, m, n = model.q, model.q + model.fit.df, model.fit.table.n
    weights = direction_weights(model, criterion)
    weights = m * weights / weights.sum()
    features = model.standardised(model.null_residuals, criterion == "scaled-trace")
    design, nuisance = problem.design.pooled, model.nuisance
    columns = moving_columns(design)
    diagonal = row_squares(features)
    wider = 1.0
    if design.flips and criterion == "scaled-trace":
        features = leave_two_out(features, centred=False)
        # Through the scales, products that share a row of a skewed column are correlated. Flips miss that.
        wider = np.sqrt(1 + 2 * squared_skewness(model.fit.residuals[:, model.fit.varying]) / n)
    kernel = Kernel(
        np.hstack([features, nuisance / np.sqrt(m)]),
        np.ones(features.shape[1] + nuisance.shape[1]),
        diagonal - row_squares(features) - np.full(n, 1 / m),
    )
    square_norm = kernel.square_norm()

    def parts(batch: Array) -> tuple[Array, Array]:
        moved = Moved(design, batch)(columns)
        applied = kernel.apply(moved)
        contrast = np.einsum("bkn,bkn->bk", applied[:, :q], moved[:, :q]) @ weights
        inner = applied[:, q:] @ moved[:, q:].mT
        absorbed = np.trace(inner, axis1=1, axis2=2)
        left = square_norm - 2 * np.sum(applied[:, q:] ** 2, axis=(1, 2)) + np.sum(inner**2, axis=(1, 2))
        return contrast + absorbed, np.sqrt(np.maximum(left - absorbed**2 / m, 1e-300))

    (excess,), (size,) = parts(Moved.identity(design).arrangements)

    def statistic(batch: Array) -> Array:
        contrast, sizes = parts(batch)
        ratio: Array = 1 + contrast * (wider * size / sizes)
        return ratio

    return Statistic(statistic, 4 * columns.size, 1 + float(excess))


def largest_statistic(problem: LinearProblem, options: Options) -> Statistic:
    model = problem.model
    q, df = model.q, model.fit.df
    features = model.standardised(model.null_residuals, scaled=True)
    features *= np.sqrt(len(model.columns.kept))
    design = problem.design.pooled
    columns = moving_columns(design)

    def statistic(batch: Array) -> Array:
        """In place, and a few rows at a time: a pass through memory costs a tenth of the product."""
        products = times(Moved(design, batch)(columns), features)
        for squares in np.array_split(products, max(1, min(len(batch), products.size >> 16))):
            np.square(squares, out=squares)
            between = squares[:, 0] if q == 1 else squares[:, :q].sum(axis=1)
            within = 1 - (between if len(columns) == q else squares.sum(axis=1))
            within *= q / df
            np.divide(between, np.maximum(within, 0, out=within), out=squares[:, 0])
        return products[:, 0]

    observed = model.columns.between / q / (model.columns.within / df)
    cells = (len(columns) + 2) * sum(features.shape)
    return Statistic(statistic, cells, observed)


def bootstrap_scheme(problem: LinearProblem, options: Options) -> Scheme:
    """Rows drawn again about their own mean keep their skewness, which sign flips lose."""
    model = problem.model
    columns, n = model.columns, model.fit.table.n
    rows = model.fit.residuals[:, columns.kept] / np.sqrt(columns.within)
    squares = rows**2
    order = data_order(squares.sum(axis=1))

    def statistic(batch: Array) -> Array:
        between = (batch[:, 0] @ rows) ** 2 / n
        ratios: Array = between / np.maximum(batch[:, 0] @ squares - between, 0) * (n - 1)
        return ratios

    observed = columns.between / (columns.within / (n - 1))
    cells = 5 * rows.shape[1] + n
    return Scheme(
        Bootstrap(n, order=order), Statistic(statistic, cells, observed), "bootstrap of the centred rows"
    )
