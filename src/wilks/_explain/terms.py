"""The findings for each term of `manova`."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from itertools import pairwise
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.design import Contrast
from wilks._data.groups import Groups, crossed
from wilks._errors import DataError
from wilks._explain import contrasts
from wilks._explain.contrasts import Contrasts
from wilks._explain.findings import Findings
from wilks._explain.means import Means, Responses, group_means
from wilks._explain.outliers import Outliers, find_outliers
from wilks._explain.pairs import MOST_PAIRS, pairs_frame
from wilks._explain.rows import space_of, subset
from wilks._hypotheses.core.solve import solve
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.manova.model import Predictors
from wilks._hypotheses.manova.results import ModelResults
from wilks._hypotheses.manova.study import Wide
from wilks._result import Result
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


def explain_terms(results: ModelResults, level: float) -> Findings:
    import pandas as pd

    terms, outliers = {}, None
    for key in results:
        term = _Term(results, key)
        means = term.means()
        outliers = outliers or _outliers(results, means)
        pairs, notes = term.pairs()
        found = means.findings(
            results[key], pairs, outliers, term.rerun, level, results._asking.options, notes
        )
        if means.groups and "contrasts" in found.tables:
            table = term.test.model.sample.tables["y"]
            own = {"means": group_means(table, means.groups, means.problem.sampling.clusters, level)}
            found = replace(found, tables={**found.tables, **own})
        terms[key] = found

    def stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
        filled = {key: frame for key, frame in frames.items() if len(frame)}
        return pd.concat(filled or frames, names=["term"])

    names = dict.fromkeys(name for own in terms.values() for name in own.tables)
    every_note = [note for own in terms.values() for note in own.notes]
    assert outliers is not None
    return Findings(
        result=results,
        effects=stacked({key: own.effects for key, own in terms.items()}),
        variables=stacked({key: own.variables for key, own in terms.items()}),
        pairs=stacked({key: own.pairs for key, own in terms.items()}),
        outliers=outliers.frame,
        sentence="\n".join(own.sentence for own in terms.values()),
        confidence_level=level,
        tables={
            name: stacked({key: own.tables[name] for key, own in terms.items() if name in own.tables})
            for name in names
        },
        terms=terms,
        notes=tuple(
            dict.fromkeys(
                note if every_note.count(note) == len(terms) else f"(term {key}) {note}"
                for key, own in terms.items()
                for note in own.notes
            )
        ),
    )


def _outliers(results: ModelResults, means: Means) -> Outliers:
    """One list for all the terms, from the whole model and every occasion."""
    whole = results._study.whole
    if whole.space:
        return replace(means, groups=None).outliers()
    fit, layout = whole.fit, whole.predictors.layout
    varying = np.flatnonzero(fit.varying)
    names, cells = fit.table.names_at(varying), layout.cells(list(layout.levels))
    return find_outliers(whole.sample, fit.residuals[:, varying], fit.freedom, names, cells)


class _Term:
    def __init__(self, results: ModelResults, key: str) -> None:
        self.results, self.key, self.test = results, key, results._tests[key]
        self.layout, study = self.test.model.predictors.layout, results._study
        self.within = list(self.test.details.get("within", ()))
        self.name = key
        if not isinstance(study, Wide):
            self.name = ":".join(own for own in study._factors[key] if own not in self.within) or "Intercept"
        self.factors = self.layout.terms[self.name]

    def means(self) -> Means:
        model, layout = self.test.model, self.layout
        test, asking = self.test, self.results._asking
        if model.space:
            problem = test.problem(asking)
        else:  # on the orthonormal contrasts of repeated measures, whatever the criterion read
            problem = Linear(
                "manova",
                test.hypothesis,
                model.sample_for(test.contrast),
                Model(model.orthonormal, test.contrast),
            )
        blocks, parts, groups = [np.ones((model.table.n, 1))], [], []
        for name in self.factors:
            values = layout.values[name]
            if name in layout.levels:
                blocks.append(np.eye(len(layout.levels[name]))[values.codes])
                parts.append(Contrasts.of_levels(layout.levels[name], self._most_contrasts))
                groups.append(
                    Groups(values.codes.astype(int), layout.levels[name]).rows(np.arange(len(values)))
                )
            else:
                blocks.append(np.asarray(values, float).reshape(len(values), -1))
                count = blocks[-1].shape[1]
                parts.append(
                    Contrasts.each([f"slope of {name}{f'[{at}]' * (count > 1)}" for at in range(count)])
                )
        design = reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), blocks)
        span = model.span
        return Means(
            problem,
            design,
            contrasts.crossed(parts),
            groups=crossed(groups) if groups and len(groups) == len(self.factors) else None,
            responses=self._responses(),
            variables=span.units if span else None,
            centred=not (span and span.are_contrasts),
            equal_cov=asking.equal_cov,
        )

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
            Contrasts.of_levels(own.levels, self._most_contrasts)
            if own.name in self.within
            else Contrasts([""], np.full((len(own.levels), 1), 1 / len(own.levels)))
            for own in study.occasions.factors
        ]
        ways, table = contrasts.crossed(parts), model.sample.tables["y"]
        values = np.einsum("nor,oc->ncr", table.values.reshape(table.n, len(ways.weights), -1), ways.weights)
        return Responses(values.reshape(table.n, -1), study.occasions.responses, ways.names)

    def pairs(self) -> tuple[pd.DataFrame, list[str]]:
        """Of a main effect's levels. The contrasts say more of an interaction than its cells would."""
        occasions = self.results._study.occasions
        levels = {own.name: own.levels for own in (occasions.factors if occasions else ())}
        levels |= self.layout.levels
        names = [*self.factors, *self.within]
        if len(names) != 1 or names[0] not in levels:
            return pairs_frame({}), []
        if (count := comb(len(levels[names[0]]), 2)) > MOST_PAIRS:
            return pairs_frame({}), [f"Its {count:,} pairs are not tested here. pairwise() tests them."]
        if count == 1:
            return pairs_frame({Contrasts.of_levels(levels[names[0]]).names[0]: self.results[self.key]}), []
        try:
            tests = self.results.pairwise(self.key)
        except DataError as error:
            return pairs_frame({}), [f"The pairs are not tested. {error.cause}"]
        return pairs_frame(tests), list(tests.notes)

    def rerun(self, rows: Array) -> Result:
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
        asking = self.results._asking
        return solve(
            replace(self.test, model=fewer, contrast=Contrast(added)).problem(asking), asking.options
        )[0]
