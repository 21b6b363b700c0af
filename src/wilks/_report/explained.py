"""The page for findings that a caller already has."""

from wilks._explain.findings import Findings
from wilks._report import design, inquiries
from wilks._report.inquiries import Inquiry
from wilks._report.model_study import study_of_terms
from wilks._report.page import render
from wilks._report.study import Finding, Study
from wilks._result import CanonicalResults, Result
from wilks._result.notes import Caution


def page_of(found: Findings) -> str:
    analysis, outcome = found._record.analysis, found.result
    notes = [*found.notes, *outcome.notes, *(note for result, _ in found._each() for note in result.notes)]
    cautions = [note for note in dict.fromkeys(notes) if isinstance(note, Caution)]
    if found.terms:
        return render(study_of_terms(outcome, found, cautions, found.confidence_level), title="manova")
    ((result, _),), groups = found._each(), analysis.sample.labels.get("groups")
    study = Study(analysis, found.confidence_level, analysis.sample.notes, [], None, groups)
    if groups and analysis.distance:
        study.drawings = [design.ordination(analysis.table, groups, analysis.distance)]
    study.drawings = [*study.drawings, *design.over_time(analysis, [found])]
    canonical = outcome if isinstance(outcome, CanonicalResults) else None
    inquiry = _inquiry(result, ", given the covariates" if analysis.covariates else "")
    study.findings.append(Finding(inquiry, result, found, cautions, canonical))
    return render(study, title=result.question)


def _inquiry(result: Result, given: str) -> Inquiry:
    by_distance, blocks = "distance" in result.details, len(result.details.get("blocks", ()))
    return {
        "equal_means": inquiries.of_means(by_distance, given),
        "equal_covariances": inquiries.of_spread(by_distance, given),
        "independence": inquiries.of_relations(blocks if blocks < result.p else 0, given),
        "dimensionality": inquiries.of_two_blocks("x", "y", given),
        "factors": inquiries.of_factors(given),
        "sphericity": inquiries.of_sphericity(given),
    }.get(result.question, inquiries.of_hypothesis(result.hypothesis))
