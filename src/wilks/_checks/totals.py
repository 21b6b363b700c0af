"""Raw counts whose rows were sampled to different depths, where the depth follows what is tested."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc, stdtr

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import spaced
from wilks._checks.terms import Term, centred_columns, predictor_term
from wilks._data.design import spans
from wilks._data.table import Table, column_squares, unit_columns
from wilks._design import LinearDesign, Sampling, Units, linear_design
from wilks._design.nuisance import residualised
from wilks._errors import DataError
from wilks._spelling import spelt
from wilks._types import Array

_FEWEST_COLUMNS, _LOOKED_AT, _MOST_JUDGED = 8, 500, 500
_ROWS_FOR_MEANS = 1000
# Totals follow the design at the first p-value. Where their difference alone moves a trace by so many
# standard deviations, the test is nearly one of the totals, and rejects whenever they reach its own level.
_SURE, _DECISIVE, _LEVEL = 0.002, 1.5, 0.05
# Counts have columns of very different sizes, or very many columns.
_SPAN_OF_COUNTS, _MANY_COLUMNS = 20, 50
# Other whole numbers may be scores. Without zeros, their totals must differ by this factor.
_UNEQUAL_SCORES = 1.25
# Single digits in a few columns may be classes of cover, whose totals are a part of the vegetation.
_UNEQUAL_CLASSES = 2.0
# Counts with more than this share of 0 and 1 need rarefying. With fewer, their shares hold the level.
_SPARSE = 0.01


def looks_like_counts(table: Table) -> bool:
    """Whole numbers from 0 up, without the ceiling that many columns of ratings or genotypes reach."""
    if table.p < _FEWEST_COLUMNS:
        return False
    for part in (table.values[:3, :_LOOKED_AT], table.values[:: -(-table.n // _LOOKED_AT)]):
        if (np.abs(np.rint(part)) != part)[~np.isnan(part)].any():
            return False
    highest = np.fmax.reduce(part, axis=0, initial=0)
    return bool(np.sum(highest == highest.max()) < np.count_nonzero(highest) / 4)


def unequal_depth(case: Case) -> Iterator[Doubt]:
    table = case.measured.get("y")
    if case.call.about != "means" or case.call.combined or case.sample.preparation:
        return
    if table is None or not looks_like_counts(table) or not case.terms:
        return
    if table.p < _MANY_COLUMNS and _has_indicator(table.values):
        return
    depths, means = _depths(table.values)
    logs = np.log(depths + 1 / means.sum())
    for term, tries in _terms(case, logs):
        if (
            not spans(term.nuisance, np.ones(table.n))
            or not (pvalue := tries * _pvalue(term, logs, case)) <= _LEVEL
        ):
            continue
        effect, relative = term.tested @ (term.tested.T @ logs), _relative(table.values, means)
        if not _moves_every_column(term, effect / (effect @ depths), relative):
            continue
        ratio = float(np.exp(np.ptp(effect)))
        surely_counts = table.p >= _MANY_COLUMNS or means.max() > _SPAN_OF_COUNTS * means[means > 0].min()
        if not surely_counts and ratio < _UNEQUAL_SCORES and table.values.all():
            continue
        if table.p < _MANY_COLUMNS and ratio < _UNEQUAL_CLASSES and np.nanmax(table.values) <= 9:
            continue
        if pvalue <= _SURE or (surely_counts and _shift(term, depths, relative) > _DECISIVE):
            how = "rarefy" if case.call.distance or np.mean(table.values <= 1) > _SPARSE else "shares"
            yield Doubt(
                "totals",
                f"The table looks like counts, and its row totals follow {term.name}, by a factor of "
                f"{ratio:.3g}. Depth or effort alone would then give a small p-value",
                "First use " + spelt(f"normalize(y, {how!r}).", f"--normalize {how}."),
                "the totals are part of what you measured, such as abundance",
            )


def _has_indicator(values: Array) -> bool:
    """A count that is often 1 is sometimes 2. A column of yes and no marks a record of mixed variables."""
    ones = np.sum(values == 1, axis=0)
    return bool(((np.fmax.reduce(values) == 1) & (ones >= max(50, len(values) / 4))).any())


def _depths(counts: Array) -> tuple[Array, Array]:
    """Each row's total over what its observed columns hold on average, and the columns' means."""
    n, p = counts.shape
    if np.isfinite(totals := counts @ np.ones(p)).all():
        return totals / totals.mean(), counts[:: max(1, n // _ROWS_FOR_MEANS)].mean(axis=0)
    seen = np.isfinite(counts)
    means = np.sum(counts, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    depths = np.sum(counts, axis=1, where=seen) / (seen @ means)
    return np.where(np.isfinite(depths), depths, 1), means


def _relative(counts: Array, means: Array) -> Array:
    """Some of the columns that are seen often, of all sizes, each as its deviations over its mean."""
    common = np.flatnonzero(np.mean(counts > 0, axis=0) >= 0.2)
    common = common if len(common) >= _FEWEST_COLUMNS else np.flatnonzero(means > 0)
    common = common[np.argsort(means[common], kind="stable")][spaced(len(common), _MOST_JUDGED)]
    return centred_columns(counts[:, common] / means[common])


def _moves_every_column(term: Term, weights: Array, relative: Array) -> bool:
    """Depth gives each column a slope of 1 on the totals. An effect in some leaves the others at 0."""
    whole, slopes = np.hstack([term.nuisance, term.tested]), weights @ relative
    variances = column_squares(residualised(relative, whole)) / max(len(whole) - whole.shape[1], 1)
    surely_still = slopes + 3 * np.sqrt(variances) * np.linalg.norm(weights) < 0.5
    return bool(np.quantile(slopes, 0.4) >= 0.5 and surely_still.mean() <= 0.2)


def _terms(case: Case, logs: Array) -> list[tuple[Term, int]]:
    """Each with the number that it is the strongest of."""
    x = case.predictors.get("x")
    if x is None or case.call.contrast is not None or not case.terms:
        return [(term, 1) for term in case.terms]
    known = case.terms[0].nuisance
    strengths = residualised(logs[:, None], known)[:, 0] @ unit_columns(centred_columns(x.values))
    return [(predictor_term(x, int(np.abs(strengths).argmax()), known), x.p)]


def _pvalue(term: Term, logs: Array, case: Case) -> float:
    """Of the term's effect on the totals, under the call's strata and clusters."""
    labels = case.sample.labels
    sampling = Sampling.of(case.sample)
    if sampling.clusters is None and "subject" in labels:
        sampling = Sampling(sampling.strata, Units(labels["subject"].codes))
    try:
        design = linear_design(term.tested, term.nuisance, sampling)
    except DataError:  # the test will say why
        return 1.0
    residuals = design.null_residuals(logs[:, None])[:, 0]
    if design.clusters:
        return _clustered_pvalue(design, residuals)
    between = float(np.sum((design.tested.T @ residuals) ** 2))
    if design.df < 1 or between < 1e-20:
        return 1.0
    within = max(float(residuals @ residuals) - between, 1e-12 * between)
    return float(fdtrc(design.q, design.df, between / design.q / (within / design.df)))


def _clustered_pvalue(design: LinearDesign, residuals: Array) -> float:
    """Student's t for each tested column, with the clusters as replicates, and Bonferroni's bound."""
    errors = design.by_unit(design.tested * design.whole.residualise(residuals)[:, None])
    count = len(design.carrying)
    variances = np.sum(errors**2, axis=0) * count / (count - 1) + 1e-20
    largest = np.max(np.abs(design.tested.T @ residuals) / np.sqrt(variances))
    return float(2 * design.q * stdtr(max(design.effective_units - 1, 1), -largest))


def _shift(term: Term, depths: Array, relative: Array) -> float:
    """What the depth's part in the term adds to the trace of the columns, in its null standard deviations."""
    both = unit_columns(residualised(np.column_stack([depths, relative]), term.nuisance))
    (n, q), p = term.tested.shape, relative.shape[1]
    loadings = np.sum((both[:, 0] @ both[:, 1:]) ** 2) - p / n
    return float(n * np.sum((both[:, 0] @ term.tested) ** 2) * loadings / np.sqrt(2 * p * q))
