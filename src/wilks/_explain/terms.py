"""The findings for each term of `manova`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.design import Contrast
from wilks._data.groups import Groups, crossed
from wilks._data.span import combined
from wilks._design import Sampling
from wilks._errors import DataError
from wilks._estimates.marginal import MOST_CELLS, WholeModel
from wilks._explain.estimates import contrasts
from wilks._explain.estimates.contrasts import Contrasts
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.families.differences import Responses
from wilks._explain.estimates.means.by_law import MeansByLaw
from wilks._explain.estimates.means.cells import Cells, Factor
from wilks._explain.estimates.means.groups import Marginal
from wilks._explain.estimates.means.large import require_passes_suffice
from wilks._explain.estimates.means.linear import means_by_law
from wilks._explain.estimates.means.observed import means_for
from wilks._explain.estimates.means.resampled import Means
from wilks._explain.estimates.outliers import Outliers, find_outliers
from wilks._explain.estimates.pairs import MOST_PAIRS, Pairs, simple_effects
from wilks._explain.estimates.rows import space_of, subset
from wilks._explain.explainer import assembled
from wilks._explain.findings import Findings
from wilks._explain.text.record import Analysis, Record, seed_of
from wilks._gaps import observed_combinations
from wilks._hypotheses.core.gaps import usable_cells
from wilks._hypotheses.core.solve import solve
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.distance.metrics import PRECOMPUTED
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.posing import linear_problem
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.manova.model import Predictors, Test
from wilks._hypotheses.manova.pairs import Comparison, levels_of
from wilks._hypotheses.manova.results import ModelResults
from wilks._hypotheses.manova.study import Wide
from wilks._result import Result
from wilks._result.notes import prefixed
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_MOST_CELLS_KEPT = 2000


def explain_terms(results: ModelResults, level: float) -> Findings:
    import pandas as pd

    terms, outliers, analysis = {}, None, analysis_of(results)
    for key in results:
        term = Term(results, key, results._tests[key])
        if analysis.table.passes or Sampling.of(analysis.sample).series:
            by_law = term.explainer_by_law()
            outliers, pairs = by_law.outliers(), Pairs() if analysis.table.passes else term.pairs(level)
            terms[key] = assembled(results[key], term, by_law, pairs, outliers, Record(analysis), level)
            continue
        means = term.explainer()
        outliers = outliers or _outliers(results, means)
        record = Record(analysis, cells=term_cells(results, term.all_factors))
        terms[key] = assembled(results[key], term, means, term.pairs(level), outliers, record, level)

    def stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
        filled = {key: frame for key, frame in frames.items() if len(frame)}
        return pd.concat(filled or frames, names=["term"])

    names = dict.fromkeys(name for found in terms.values() for name in found.tables)
    every_note = [note for found in terms.values() for note in found.notes]
    assert outliers is not None
    return Findings(
        result=results,
        effects=stacked({key: found.effects for key, found in terms.items()}),
        variables=stacked({key: found.variables for key, found in terms.items()}),
        pairs=stacked({key: found.pairs for key, found in terms.items()}),
        outliers=outliers.frame,
        sentence="\n".join(found.sentence for found in terms.values()),
        confidence_level=level,
        tables={
            name: stacked({key: found.tables[name] for key, found in terms.items() if name in found.tables})
            for name in names
        },
        terms=terms,
        notes=tuple(
            dict.fromkeys(
                note if every_note.count(note) == len(terms) else prefixed(f"(term {key}) ", note)
                for key, found in terms.items()
                for note in found.notes
            )
        ),
        _record=Record(analysis, cells=term_cells(results, _crossed_factors(results))),
    )


def analysis_of(results: ModelResults) -> Analysis:
    whole, occasions, asking = results._study.whole, results._study.occasions, results._asking
    return Analysis(
        whole.sample,
        whole.sample.tables["y"],
        seed_of(asking.options.rng),
        whole.space.metric if whole.space else None,
        asking.equal_cov,
        results._formula,
        next(iter(results.values())).details["type"],
        occasions.names if occasions else (),
        occasions.responses if occasions else None,
        whole.table is not whole.sample.tables["y"],
    )


def _crossed_factors(results: ModelResults) -> list[str]:
    """Those of the highest interaction, or else the first two factors."""
    study = results._study
    known = [*study.whole.predictors.layout.levels, *(study.occasions.names if study.occasions else ())]
    terms = [Term(results, key, test).all_factors for key, test in results._tests.items()]
    highest = max((factors for factors in terms if set(factors) <= set(known)), key=len, default=[])
    return highest if len(highest) > 1 else known[:1] + known[1:][-1:]


def term_cells(results: ModelResults, factors: Sequence[str]) -> Cells | None:
    """None unless they are all factors. Occasions in columns count as one more."""
    study = results._study
    sample, layout, occasions = study.whole.sample, study.whole.predictors.layout, study.occasions
    inside = (
        [Factor(factor.name, factor.levels) for factor in occasions.factors if factor.name in factors]
        if occasions
        else []
    )
    between = [name for name in factors if all(name != factor.name for factor in inside)]
    space, table = study.whole.space, sample.tables["y"]
    if Sampling.of(sample).series:  # the intervals of its means would take the rows as independent
        return None
    if table.summary or not set(between) <= set(layout.levels) or (space and space.metric == PRECOMPUTED):
        return None
    if prod(len(layout.levels[name]) for name in between) > _MOST_CELLS_KEPT:
        return None
    codes = np.zeros(table.n, int)
    for name in between:
        codes = codes * len(layout.levels[name]) + layout.values[name].codes
    values, names = table.values[:, None], table.names
    if occasions:
        weights = occasions.combined({factor.name: np.eye(len(factor.levels)) for factor in inside})
        weights = weights / weights.sum(axis=0)
        values = combined(table.values, weights)
        names = occasions.responses
    elif isinstance(study, Wide) and study.transform:
        inside, values, names = [Factor("column", table.names)], table.values[:, :, None], ["value"]
    clusters = sample.labels["clusters"].codes if "clusters" in sample.labels else None
    named = [Factor(name, layout.levels[name]) for name in between]
    return Cells(named, inside, codes, values, names, clusters) if named or inside else None


def _outliers(results: ModelResults, means: Means) -> Outliers:
    """One list for all the terms, from the whole model and every occasion."""
    whole = results._study.whole
    if whole.space:
        return replace(means, groups=None).outliers()
    fit, layout = whole.fit, whole.predictors.layout
    varying = np.flatnonzero(fit.varying)
    names, cells = fit.table.names_at(varying), layout.cells(list(layout.levels))
    return find_outliers(whole.sample, fit.residuals[:, varying], fit.freedom, names, cells)


class Term:
    """A term's hypothesis, on all the rows or on some."""

    def __init__(self, results: ModelResults, key: str, test: Test) -> None:
        self.results, self.key, self.test, self.options = results, key, test, results._asking.options
        self.layout, study = test.model.predictors.layout, results._study
        self.within = list(test.details.get("within", ()))
        self.all_factors = study.factors[key]
        self.name = ":".join(name for name in self.all_factors if name not in self.within) or "Intercept"
        self.factors = self.layout.terms[self.name]

    def _means(self, test: Test, design: Array, named: Contrasts) -> Means:
        model, asking, span = test.model, self.results._asking, test.model.span
        problem: Linear | Location
        if model.space:
            problem = test.problem(asking)
        else:  # on the orthonormal contrasts of repeated measures, whatever the criterion read
            sample = model.sample_for(test.contrast)
            posed = Model(model.orthonormal, test.contrast)
            problem = linear_problem(
                "manova", test.hypothesis, sample, posed, combinations=span or model.given
            )
            problem.occasions = span
        return means_for(problem)(problem, design, named, equal_cov=asking.equal_cov)

    def _contrasts(self) -> tuple[Array, Contrasts, Groups | None]:
        """The term's own design, the contrasts of its coefficients, and its cells if it has only factors."""
        layout = self.layout
        groups = [
            Groups(values.codes.astype(int), layout.levels[name]).rows(np.arange(len(values)))
            for name in self.factors
            if name in layout.levels and len(values := layout.values[name])
        ]
        cells = crossed(groups) if groups and len(groups) == len(self.factors) else None
        return *contrasts.of_term(layout, self.name, self.test.model.table.n, self._most_contrasts), cells

    def explainer(self) -> Means:
        design, named, cells = self._contrasts()
        means = self._means(self.test, design, named)
        return replace(means, groups=cells, responses=self._responses(), marginal=self._marginal(cells))

    def explainer_by_law(self) -> MeansByLaw:
        """Of a large table, the contrasts are the term's coefficients: its summary has no rows for cells."""
        problem, columns = self.test.problem(self.results._asking), self.layout.columns[self.name]
        require_passes_suffice(problem)
        explainer = means_by_law(problem)
        assert explainer is not None
        if not problem.table.passes:
            return explainer(*self._contrasts()[:2])
        names = [self.layout.coefficients[at] for at in columns]
        return explainer(self.layout.coded[:, columns], Contrasts.each(names))

    def _marginal(self, cells: Groups | None) -> Marginal | None:
        """Where the whole model has more than the term's own factors, or there are strata."""
        whole = self.results._study.whole
        layout, sampling = whole.predictors.layout, Sampling.of(whole.sample)
        if cells is None or len(cells.labels) > MOST_CELLS:
            return None
        plain = set(layout.values) == set(self.factors) and layout.summed.shape[1] >= len(cells.labels)
        if plain and not sampling.strata:
            return None
        try:
            rows = layout.marginal_rows(self.factors)
        except DataError:  # too many combinations to average
            return None
        keys: list[Any] = [label if len(self.factors) > 1 else (label,) for label in cells.labels]
        return Marginal(WholeModel.of(layout.summed, sampling), np.array([rows[key] for key in keys]))

    @property
    def _most_contrasts(self) -> int:
        return round(float(MOST_PAIRS ** (1 / max(1, len(self.factors) + len(self.within)))))

    def _responses(self) -> Responses | None:
        """For repeated measures, differences of occasions in the responses' own units."""
        model, study = self.test.model, self.results._study
        if isinstance(study, Wide):
            if study.transform is None:
                return None
            names, given = list(model.table.names), model.sample.tables["y"].names
            if study.transform.kind in ("differences", "mean"):
                steps = [f"{later} - {earlier}" for earlier, later in pairwise(given)]
                names = [*steps] if study.transform.kind == "differences" else ["mean"]
            return Responses(model.table.values, names)
        parts = [
            Contrasts.of_levels(factor.levels, self._most_contrasts)
            if factor.name in self.within
            else Contrasts([""], np.full((len(factor.levels), 1), 1 / len(factor.levels)))
            for factor in study.occasions.factors
        ]
        ways, table = contrasts.crossed(parts), model.sample.tables["y"]
        responses = study.occasions.responses
        values = usable_cells(model.sample, table, len(responses))[0] if model.has_gaps else table.values
        values = observed_combinations(values, ways.weights, model.predictors.basis)
        return Responses(values.reshape(table.n, -1), responses, ways.names)

    def pairs(self, level: float) -> Pairs:
        """Of a main effect's levels, or for an interaction, of one factor's at each level of the others."""
        study, pairs = self.results._study, Pairs()
        levels = levels_of(study)
        if not self.all_factors or not set(self.all_factors) <= set(levels):
            return pairs
        # Arms are compared at each visit, and not visits in each arm.
        compared = min(self.all_factors, key=self._order_of_comparison)
        by = [name for name in self.all_factors if name != compared]
        comparison = Comparison(study, self.key, by)
        if comparison.count > MOST_PAIRS:
            return Pairs(notes=[f"Its {comparison.count:,} pairs are too many to test here."])
        if comparison.count == 1 and not by:
            name = Contrasts.of_levels(levels[compared]).names[0]
            pairs.add(name, self.results[self.key], partial(self._pair_effect, self.test, level))
            return pairs
        try:
            family = self.results.pairwise(self.key, by)
        except DataError as error:
            return Pairs(notes=[f"The pairs are not tested. {error.cause}"])
        pairs.notes.extend(map(str, family.notes))  # plain, as they have been warned of
        tested = [pair for pair in comparison.pairs() if pair.key in family]
        for pair in tested:
            assert pair.test is not None
            pairs.add(pair.key, family[pair.key], partial(self._pair_effect, pair.test, level))
        if by and not study.whole.space and not Sampling.of(study.whole.sample).series:
            names = study.occasions.responses if study.occasions else study.whole.table.names
            pairs.tables["simple_effects"] = simple_effects(
                names, tested, comparison.differences(tested), level
            )
        return pairs

    def _order_of_comparison(self, factor: str) -> tuple[bool, int]:
        """First those that are constant in a subject or cluster, and then those with few levels."""
        study = self.results._study
        varies, clusters = factor in self.within, Sampling.of(study.whole.sample).clusters
        if clusters and not varies:
            varies = clusters.labels(self.layout.values[factor].codes) is None
        return varies, len(levels_of(study)[factor])

    def _pair_effect(self, test: Test, level: float) -> Interval:
        is_series = Sampling.of(test.model.sample).series
        by_law = means_by_law(test.problem(self.results._asking)) if is_series else None
        return (by_law or partial(self._means, test))(np.empty((0, 0)), Contrasts.each([])).pair_effect(level)

    def solved(self) -> Result:
        return solve(self.test.problem(self.results._asking), self.options)[0]

    def on_rows(self, rows: Array) -> Term:
        model = self.test.model
        frame = model.predictors.frame.iloc[rows].reset_index(drop=True)
        for name in frame.select_dtypes("category"):
            frame[name] = frame[name].cat.remove_unused_categories()
        predictors = Predictors(model.predictors.side, frame)
        known = self.name in predictors.layout.terms
        if not known or not (added := predictors.added(self.name, self.test.details["type"])).shape[1]:
            raise DataError(f"Term {self.key!r} then cannot be estimated.")
        space = model.space and space_of(model.space, rows)
        fewer = replace(
            model,
            sample=subset(model.sample, rows),
            predictors=predictors,
            table=model.table.rows(rows),
            space=space,
        )
        return Term(self.results, self.key, replace(self.test, model=fewer, contrast=Contrast(added)))
