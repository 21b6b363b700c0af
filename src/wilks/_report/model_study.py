"""The tests for a formula: one for each term."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wilks._data.groups import Groups, crossed
from wilks._explain.findings import Findings
from wilks._explain.terms import Term, analysis_of
from wilks._hypotheses.manova.question import manova
from wilks._hypotheses.manova.results import ModelResults
from wilks._report import design, inquiries
from wilks._report.study import Finding, Settings, Study, answered


def study_model(
    formula: str,
    frame: pd.DataFrame,
    y: Sequence[str] | None,
    labels: Mapping[str, Any],
    settings: Settings,
    kind: int = 2,
) -> Study:
    """`labels` may name the columns of the subject, strata and clusters."""
    keywords = settings.keywords() | dict(labels)
    keywords |= {"y": y, "type": kind, "distance": settings.distance, "equal_cov": settings.equal_cov}
    outcome = answered(settings.confidence_level, manova, formula, frame, **keywords)
    return study_of_terms(*outcome, settings.confidence_level)


def study_of_terms(
    results: ModelResults, found: Findings | None, cautions: Sequence[str], level: float
) -> Study:
    analysis, whole = analysis_of(results), results._study.whole
    layout = whole.predictors.layout
    factors = [
        Groups(np.asarray(layout.values[name].codes, int), levels) for name, levels in layout.levels.items()
    ]
    groups = crossed(factors) if factors else None
    by_term = {key: [note for note in cautions if note in result.notes] for key, result in results.items()}
    shared = [
        note for note in cautions if sum(note in notes for notes in by_term.values()) in (0, len(by_term))
    ]
    fit = None if analysis.distance or analysis.transformed or whole.has_gaps else whole.fit
    study = Study(analysis, level, whole.sample.notes, shared, fit, groups)
    if analysis.distance:
        study.drawings = [design.ordination(analysis.table, groups, analysis.distance)]
    elif found and (cells := found._record.cells) and (len(cells.factors) > 1 or cells.within):
        study.drawings, study.drawn = design.means(found, cells), [each.name for each in cells.factors]
    for key, result in results.items():
        inquiry = inquiries.of_term(Term(results, key, results._tests[key]).all_factors)
        particular = [note for note in by_term[key] if note not in shared]
        study.findings.append(Finding(inquiry, result, found and found.terms[key], particular))
    study.drawings = [*study.drawings, *design.over_time(analysis, found.terms.values() if found else ())]
    return study
