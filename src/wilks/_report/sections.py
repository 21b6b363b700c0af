"""A finding as a section of the page's body."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from wilks._explain.estimates.families.listed import FloorNote
from wilks._explain.estimates.outliers import OutlierNote
from wilks._explain.findings import Findings
from wilks._hypotheses.core.roots import CRITERIA
from wilks._report import canonical, design, factors, tables, wording
from wilks._report.figures import Picture
from wilks._report.listing import Listing
from wilks._report.study import Finding, Study
from wilks._report.variables import Variables
from wilks._result.notes import Caution
from wilks.plot._means import clearest

_TERMS_ALL_OPEN = 3
_DF = {"df_num": "numerator df", "df_den": "denominator df", "pvalue": "p-value"}
_UNIVARIATE = _DF | {
    "gg_epsilon": "GG ε", "gg_pvalue": "GG p", "hf_epsilon": "HF ε", "hf_pvalue": "HF p",
    "mauchly_w": "Mauchly's W", "mauchly_pvalue": "its p",
}  # fmt: skip
# The page says these in its own way.
_SHOWN_ELSEWHERE = (OutlierNote, FloorNote, Caution)


@dataclass(frozen=True)
class Section:
    finding: Finding
    reading: str
    headline: str  # for the summary: where the effect lies
    effect: tuple[str, str] | None
    parts: Sequence[Listing | Picture]
    notes: Sequence[str]
    folded: bool


def section(study: Study, finding: Finding) -> Section:
    found, quiet = finding.found, wording.is_quiet(finding.result)
    first = finding is study.findings[0]
    folded = quiet and (len(study.findings) > _TERMS_ALL_OPEN if study.model else not first)
    fragility = wording.fragility(finding)
    reading = [wording.gist(finding), wording.limit(finding), fragility, finding.inquiry.caveat]
    variables = Variables(study, finding, found) if found and len(found.variables) else None
    if finding.canonical and len(study.blocks) > 2:  # the test of all the blocks lists them
        variables = None
    headline = variables.headline() if variables and not quiet else ""
    notes = [note for note in found.notes if not isinstance(note, _SHOWN_ELSEWHERE)] if found else []
    return Section(
        finding,
        " ".join(filter(None, reading)),
        f"{headline} {fragility}".strip(),
        tables.first_effect(finding),
        list(_parts(study, finding, found, variables, folded)) if found else [],
        notes,
        folded,
    )


def _parts(
    study: Study, finding: Finding, found: Findings, variables: Variables | None, folded: bool
) -> Iterator[Listing | Picture]:
    if len(found.effects):
        yield tables.effects(finding, found)
    if variables:
        yield from _means(study, finding, found, folded)
        if "simple_effects" in found.tables:
            yield tables.simple_effects(found)
        yield variables.listing()
    if finding.canonical and "correlations" in found.tables:
        yield from canonical.parts(finding, found)
    if "eigenvalues" in found.tables:
        yield from factors.parts(found)
    # With one variable, its comparisons are the pairs.
    listed = variables and (len(variables.listed) > 1 or "simple_effects" in found.tables)
    if len(found.pairs) > 1 and not (listed and len(found.variables) == 1):
        yield tables.pairs(study, finding, found)
    yield from (drawing.picture() for drawing in finding.inquiry.drawings)
    if (
        len(found.outliers)
        and not study.model
        and (finding is study.findings[0] or wording.fragility(finding))
    ):
        reruns = {"": (finding.result, found.without_outliers)} if found.without_outliers else {}
        yield tables.outliers(study, found.outliers, reruns)
    yield from _textbook(finding, found)


def _means(study: Study, finding: Finding, found: Findings, folded: bool) -> Iterator[Listing | Picture]:
    if (cells := finding.cells) is None:
        return
    if not folded and [factor.name for factor in cells.factors] != list(study.drawn):
        yield from (drawing.picture() for drawing in design.means(found, cells))
    yield from tables.means(cells, clearest(found, cells), found)


def _textbook(finding: Finding, found: Findings) -> Iterator[Listing]:
    details = finding.result.details
    if "univariate" in details:
        yield tables.plain(
            "Repeated-measures ANOVA",
            pd.DataFrame([details["univariate"]], pd.Index([details["term"]], name="term")),
            "For Gaussian errors. The first p-value assumes sphericity, which Mauchly's W tests. GG and HF "
            "are Greenhouse and Geisser's and Huynh and Feldt's corrections.",
            _UNIVARIATE,
        )
    if "trends" in details:
        trends = pd.DataFrame(details["trends"]).T.rename_axis("trend")
        yield tables.plain("Polynomial trends", trends, "For Gaussian errors.", _DF)
    if "classical" in found.tables:
        caption = (
            "As R and SPSS give them, for Gaussian rows with one covariance. They are not corrected for the "
            "number of variables."
        )
        if finding.result.criterion not in CRITERIA:
            caption += " The p-value above does not come from them."
        yield tables.plain(
            "Classical MANOVA statistics",
            found.tables["classical"],
            caption,
            _DF | {"partial_eta_squared": "sample partial η²"},
        )


def model_outliers(study: Study) -> Listing | None:
    """The terms of a model share one list."""
    explained = [(finding, finding.found) for finding in study.findings if finding.found]
    if not study.model or not explained or not len(frame := explained[0][1].outliers):
        return None
    reruns = {
        f"{finding.result.details['term']} has ": (finding.result, found.without_outliers)
        for finding, found in explained
        if found.without_outliers
    }
    return tables.outliers(study, frame, reruns)
