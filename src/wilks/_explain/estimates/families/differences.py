"""The variables that carry a linear hypothesis: contrasts of each one's means, as a family."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.groups import Groups
from wilks._data.table import column_squares, row_squares, unit_columns
from wilks._design import Estimand, LinearDesign, Moved, data_order
from wilks._errors import listed
from wilks._estimates.marginal import MOST_CELLS
from wilks._estimates.variances import Studentised, Variances, variances_of
from wilks._explain.estimates.contrasts import Contrasts, estimable, joined
from wilks._explain.estimates.effects.inversion import reaches
from wilks._explain.estimates.families import family
from wilks._explain.estimates.families.family import Family
from wilks._explain.estimates.families.listed import (
    VARIABLE_COLUMNS,
    Listed,
    asks_for_gaussian,
    carried_by_few,
    gaussian_note,
    no_interval,
    too_few,
)
from wilks._explain.estimates.families.refitted import costs, refitted
from wilks._explain.estimates.frames import labelled
from wilks._forms.largest import cells_of
from wilks._forms.skewness import UnequalSpread
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.rotation import rotation_doubts
from wilks._resampling import Arrangements, Bootstrap, Scheme, Statistic
from wilks._spelling import option
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_QUIET = 6.0  # a squared deviate that a column without an effect seldom reaches
# Fewer rows have so few bootstrap samples that they would be listed, and the data are not among them.
_FEWEST_TO_BOOTSTRAP = 6


@dataclass(frozen=True)
class Responses:
    """Columns to report on: each variable under the first of the `versions`, then under the second."""

    values: Array
    names: Sequence[Hashable]
    versions: Sequence[str] = ("",)
    noise: Array | float = 0.0  # the length of each column's rounding error, beyond that of the values


def cells_for(design: LinearDesign, groups: Groups | None) -> Array | None:
    """The sets of the design's rows that each get a variance of their own."""
    if groups is not None and len(groups.labels) <= MOST_CELLS:
        means = design.source if design.estimand is Estimand.MEANS else None
        if (codes := means.labels(groups.codes) if means else groups.codes) is not None:
            return codes
    if groups is not None or design.q > MOST_CELLS:
        return None
    cells = cells_of(design)
    many = cells.max() > max(design.q, design.n / 10)
    return np.unique(cells // (cells.max() // 2 + 1), return_inverse=True)[1] if many else cells


@dataclass(frozen=True, eq=False)
class Differences:
    """`contrasts` are of the coefficients of the `predictors`, and span the design's hypothesis."""

    design: LinearDesign
    predictors: Array
    contrasts: Contrasts
    groups: Groups | None
    responses: Responses
    skewed_level: bool = False  # sign flips would take skewness for an effect

    @cached_property
    def mixing(self) -> Contrasts:
        return estimable(self.design.tested, self.design.rows(self.predictors), self.contrasts)

    @cached_property
    def _free(self) -> Array:
        """The residuals under the hypothesis, by row, version and variable. Rounding error becomes 0."""
        free = self.design.null_residuals(self.responses.values)
        return np.asarray(free * self._exceeds_rounding(free)).reshape(
            len(free), -1, len(self.responses.names)
        )

    @cached_property
    def _residuals(self) -> Array:
        return self.design.whole.residualise(self._free.reshape(self.design.n, -1))

    def _estimates(self) -> Array:
        return np.asarray(
            (self.design.tested @ self.mixing.weights).T @ self._free.reshape(self.design.n, -1)
        )

    def _observed(self, resampled: Studentised, tested: Array, pooled: bool) -> Studentised:
        """What the intervals read, where `own` is what the resamples do."""
        return resampled

    def _exceeds_rounding(self, columns: Array) -> Array:
        values = self.responses.values
        least = 1e-24 * column_squares(values) + np.square(self.responses.noise)
        return np.asarray(column_squares(columns) * len(values) / len(columns) > least)

    def listed(self, level: float, options: Options) -> Listed:
        design, names, free = self.design, self.responses.names, self._free
        flat, residuals = free.reshape(design.n, -1), self._residuals
        varying, spread = (self._exceeds_rounding(part).reshape(free.shape[1:]) for part in (flat, residuals))
        enough = reaches(design.smallest_pvalue(), level)
        # Only permutations can weigh a column that has no variance about the fit.
        usable = varying if enough and not design.flips else spread
        shown, tested = (spread if design.clusters else varying).any(axis=0), np.asarray(usable.any(axis=0))
        labels = [
            joined([contrast, way]) or "mean"
            for contrast in self.mixing.names
            for way in self.responses.versions
        ]
        estimates = self._estimates().reshape(len(labels), -1)
        low, high, adjusted, strength = np.full((4, *estimates.shape), np.nan)
        pvalues, qvalues = np.full((2, len(names)), np.nan)
        rule, notes = None, list[str]()
        if tested.any():
            found = self._family((free * usable)[:, :, tested], tested, enough, level, options)
            low[:, tested], high[:, tested] = found.low, found.high
            adjusted[:, tested], strength[:, tested] = found.adjusted, found.deviates
            pvalues[tested], qvalues[tested], rule = found.pvalues, found.qvalues, found.rule
            if not enough:
                notes.append(gaussian_note(too_few(design, level), rule))
        few = spread & carried_by_few(residuals).reshape(spread.shape)
        for marked, why in ((varying & ~spread, "there is no residual variance"), (few, "")):
            if (marked := marked & shown).any():
                notes.append(
                    no_interval([names[at] for at in np.flatnonzero(marked.any(axis=0)).tolist()], why)
                )
        without = np.tile(few | ~spread, (len(self.mixing.names), 1))
        unknown = np.isnan(estimates)  # for missing values
        low[without | unknown] = high[without | unknown] = np.nan
        adjusted[np.tile(varying & ~usable, (len(self.mixing.names), 1)) | unknown] = np.nan
        if not shown.all():
            left_out = listed([names[at] for at in np.flatnonzero(~shown).tolist()])
            notes.append(f"The variables leave out {left_out}: no variation that this test can see.")
        strength = np.where(np.isnan(strength), -1 / (1 + np.abs(estimates)), strength)
        strength[unknown] = -2
        order = np.lexsort([-strength.max(axis=0), np.nan_to_num(adjusted, nan=2).min(axis=0)])
        order = order[np.isin(order, np.flatnonzero(shown))]

        def frame(rows: Array, columns: Array) -> pd.DataFrame:
            figures = [figure[rows, columns] for figure in (estimates, low, high)]
            figures += [pvalues[columns], adjusted[rows, columns], qvalues[columns]]
            named = dict(zip(VARIABLE_COLUMNS, (np.array(labels)[rows], *figures), strict=True))
            return labelled("variable", [names[at] for at in columns], named)

        every = frame(np.tile(np.arange(len(labels)), len(order)), np.repeat(order, len(labels)))
        strongest = frame(strength.argmax(axis=0)[order], order)
        variables = Listed(strongest, rule, notes, every.drop(columns=["pvalue", "qvalue"]))
        # Student's t holds on real rows in the designs where rotation does.
        if enough or asks_for_gaussian(options) or not rotation_doubts(design):
            return variables
        return variables.estimates_alone(too_few(design, level), option("method", "rotation"))

    def _family(self, free: Array, tested: Array, enough: bool, level: float, options: Options) -> Family:
        design, count = self.design, free.shape[2]
        flat, contrasts = free.reshape(design.n, -1), design.tested @ self.mixing.weights
        # So few rows cannot show that variances differ, and Welch's t would have too few df to find anything.
        cells = cells_for(design, self.groups) if enough else None
        data, lengths = unit_columns(flat), np.sqrt(column_squares(flat))
        variances = variances_of(design, contrasts, cells, data, moderated=count > 1)
        scaled = variances.studentised(data)
        figures = (
            scaled.estimates * lengths,
            scaled.variances * np.where(lengths, lengths, 1) ** 2,
            scaled.inverse_df,
        )
        moved = Studentised(*(each.reshape(-1, count) for each in figures))
        observed = self._observed(moved, tested, not enough)
        if not enough or _law_suffices(variances, data, level):
            return family.by_law(observed, variances.name, level)
        sizes, words = row_squares(data), design.description
        arrangements: Arrangements = design.arrangements(sizes)
        if bootstrap := self.skewed_level and design.n >= _FEWEST_TO_BOOTSTRAP:
            data, words = unit_columns(design.whole.residualise(data)), "bootstrap of the centred rows"
            arrangements = Bootstrap(design.n, data_order(sizes))
        statistic, seconds = refitted(variances, data, bootstrap)
        statistic = statistic if design.flips else _capped(statistic, data)
        statistic = replace(
            statistic, observed=scaled.deviates if bootstrap else statistic.on_data(arrangements)
        )
        statistic = _for_unequal_spread(
            statistic, design, data[:, (scaled.deviates.max(axis=0) < _QUIET) & (lengths > 0)]
        )
        draws = family.affordable_draws(seconds, level, options)
        found = family.by_resampling(observed, Scheme(arrangements, statistic, words), draws, level, options)
        return replace(found, deviates=moved.deviates)  # uncapped, they order equal p-values


def _capped(statistic: Statistic, data: Array) -> Statistic:
    most = family.most_evidence(data).astype(np.float32)
    if np.isinf(most).all():
        return statistic
    return replace(statistic, evaluate=lambda batch: np.minimum(statistic.evaluate(batch), most))


def _for_unequal_spread(statistic: Statistic, design: LinearDesign, quiet: Array) -> Statistic:
    """Permutations miss skewness where the variance follows the design, so there their values are raised.

    An effect would pass for unequal variance, so that is judged by the `quiet` columns, which show none.
    """
    if design.flips or not quiet.size:
        return statistic
    spread = UnequalSpread(quiet, design.nuisance, np.float64)
    identity = Moved.identity(design)
    evidence = spread.evidence(identity.columns, identity.kept_share)[0]
    if not evidence[0] > thresholds.SPREAD_EVIDENCE:
        return statistic

    def raised(batch: Array) -> Array:
        draws = statistic.evaluate(batch)
        return np.asarray(
            draws**2 / (spread.allowed(draws, evidence, design.effective_units, design.q) + 1e-30)
        )

    return replace(statistic, evaluate=raised)


def _law_suffices(variances: Variances, data: Array, level: float) -> bool:
    (n, p), loads = data.shape, variances.design.by_unit(variances.contrasts**2)
    units = np.min(loads.sum(axis=0) ** 2 / column_squares(loads))
    kurtosis = n * column_squares(data**2).max()
    return family.law_suffices(min(costs(variances, p)), units, kurtosis, loads.shape[1] * p, level)
