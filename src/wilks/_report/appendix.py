"""How each p-value came about, and checks of the data's shape."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from wilks import plot
from wilks._data.fit import Fit
from wilks._errors import DataError, quietly
from wilks._explain.text.methods import criterion_words
from wilks._explain.text.sentence import pvalue_text
from wilks._hypotheses.core.procedure import Assumes
from wilks._report import wording
from wilks._report.figures import Drawing, Picture
from wilks._report.listing import digits, plain_pvalue
from wilks._report.study import Finding, Study
from wilks._result.result import resampling_words
from wilks.plot._tails import distances, draw_distances

_CLEAR_Z = 2
_MOST_DENSITIES = 8


@dataclass(frozen=True)
class Entry:
    finding: Finding
    facts: dict[str, str]
    notes: list[str]
    picture: Picture | None


def entry(study: Study, finding: Finding) -> Entry:
    result = finding.result
    facts = {
        "Null hypothesis": result.hypothesis,
        "p-value": f"{pvalue_text(result)}. {wording.meaning(result)}",
        "Statistic": f"{digits(result.statistic, 4)} (criterion {result.criterion})",
        "Sizes": f"n = {result.n:,}, p = {result.p:,}, df = {result.df:,}",
        "Method": resampling_words(result) or result.method,
        "Assumes": Assumes.CLUSTERS.value
        if "n_clusters" in result.details and result.method != "rotation"
        else result._ran.assumes,
    }
    if components := result.details.get("components"):
        parts = (f"{criterion_words(name)}, {plain_pvalue(pvalue)}" for name, pvalue in components.items())
        facts["Components"] = f"Their own p-values, which are not for reporting singly: {'; '.join(parts)}."
    notes = [*result.notes, *(finding.canonical.notes if finding.canonical else ())]
    said = {*finding.cautions, *study.cautions, *study.notes}
    picture = None
    if len(study.findings) <= _MOST_DENSITIES:
        caption = "Blue shows what the statistic would be if the null hypothesis held."
        if result._textbook is not None:
            caption += " The dashed curve is the textbook approximation, shown only for comparison."
        picture = Drawing("The statistic", caption, result.plot).picture()
    return Entry(finding, facts, [note for note in dict.fromkeys(notes) if note not in said], picture)


def diagnostics(study: Study) -> Iterator[Picture]:
    if study.fit is None:
        return
    centre = "the model's fit" if study.model else "its group's mean" if study.groups else "the mean"
    try:
        tails = _tails(study.fit, centre).picture()
    except DataError as error:
        tails = Picture("Tails", str(error), None)
    yield tails
    if study.table.p > 1:
        yield Drawing(
            "Shared variation",
            f"Eigenvalues of the correlations{' within groups' if study.groups else ''}. Uncorrelated "
            "variables would stay near the grey band; a point well above it is a direction in which many "
            "variables move together.",
            partial(plot.spectrum, study.table, study.groups),
        ).picture()
    if study.groups and not study.model:
        ratios = Drawing(
            "Ratios of variances",
            "Each point is one combination of the variables. With equal covariances and Gaussian tails, the "
            "points would stay near the grey band.",
            partial(plot.spectrum_ratio, study.table, study.groups),
        ).picture()
        yield from [ratios] if ratios.source else []


def _tails(fit: Fit, centre: str) -> Drawing:
    with quietly():
        found = distances(fit)
    z = found.tails.z
    if abs(z) <= _CLEAR_Z:
        verdict = "There is no strong sign of tails that differ from Gaussian ones."
    elif z < 0:
        verdict = "The tails look lighter than Gaussian."
    else:
        verdict = "The tails look heavier than Gaussian"
        verdict += ", or the groups differ in variance." if fit.basis.shape[1] > 1 else "."
    caption = (
        f"Each row's squared distance from {centre}, divided by the number of variables (p), against what "
        f"Gaussian rows would give. {verdict}"
    )
    return Drawing("Tails", caption, partial(draw_distances, found))
