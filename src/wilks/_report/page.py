"""A study as one HTML page that needs nothing else."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from wilks import plot
from wilks._errors import DataError, WilksWarning
from wilks._report import wording
from wilks._report.figures import Picture, picture
from wilks._report.study import Finding, Study
from wilks._result.text import printable
from wilks.plot._tails import distances, draw_distances

_MOST_VARIABLES, _MOST_GROUPS = 40, 24
_CLEAR_Z = 2


def render(study: Study, *, title: str, command: str, remarks: Sequence[str] = (), credit: str = "") -> str:
    """`remarks` say what was read, and `command` makes the page again."""
    environment = Environment(
        loader=PackageLoader("wilks._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        name=lambda value: printable(str(value)),
        count="{:,}".format,
        digits=_digits,
        pvalue=wording.pvalue_text,
        evidence=wording.evidence,
    )
    environment.tests["at_floor"] = wording.at_floor
    versions = {package: version(package) for package in ("wilks", "numpy", "scipy")}
    methods, references = wording.methods_paragraph(study, versions["wilks"])
    return environment.get_template("report.html").render(
        study=study,
        title=title,
        command=command,
        credit=credit,
        remarks=[*remarks, *study.notes],
        versions=versions,
        groups=_group_sizes(study),
        most_groups=_MOST_GROUPS,
        variables=_variables(study),
        diagnostics=list(_diagnostics(study)),
        sections=[_section(study, finding) for finding in study.findings],
        methods=methods,
        references=references,
    )


def _digits(value: float, count: int = 4) -> str:
    return f"{value:,.0f}" if 10 ** (count - 1) <= abs(value) < 1e9 else f"{value:.{count}g}"


def _group_sizes(study: Study) -> list[tuple[object, int]]:
    groups = study.groups
    return list(zip(groups.labels, map(len, groups.members), strict=True)) if groups else []


def _variables(study: Study) -> list[tuple[object, list[float]]]:
    """The first variables, each with its mean, standard deviation, least and greatest value."""
    columns = zip(study.table.names, study.table.values.T[:_MOST_VARIABLES], strict=False)
    return [(name, [x.mean(), x.std(ddof=1), x.min(), x.max()]) for name, x in columns]


def _diagnostics(study: Study) -> Iterator[Picture]:
    within = " within groups" if study.groups else ""
    yield picture(
        "Shared variation",
        f"Eigenvalues of the correlations{within}. Uncorrelated variables would stay near the grey band; "
        "a point well above it is a direction in which many variables move together.",
        partial(plot.spectrum, study.table, study.groups),
    )
    try:
        found = _tails(study)
    except DataError as error:
        found = Picture("Tails", str(error), None)
    yield found


def _tails(study: Study) -> Picture:
    with warnings.catch_warnings(action="ignore", category=WilksWarning):
        found = distances(study.fit)
    z = found.tails.z
    if abs(z) <= _CLEAR_Z:
        verdict = "There is no strong sign of tails that differ from Gaussian ones."
    elif z < 0:
        verdict = "The tails look lighter than Gaussian."
    else:
        verdict = "The tails look heavier than Gaussian"
        verdict += ", or the groups differ in spread." if study.groups else "."
    centre = "its group's mean" if study.groups else "the mean"
    caption = f"Each row's distance from {centre}, against what Gaussian rows would give. {verdict}"
    return picture("Tails", caption, partial(draw_distances, found))


def _section(study: Study, finding: Finding) -> dict[str, Any]:
    result, canonical = finding.result, finding.canonical
    pictures = list(_pictures(study, finding))
    notes = [*result.notes, *(note for step in finding.steps[1:2] for note in step.notes)]
    notes += canonical.notes if canonical else ()
    return {
        "inquiry": finding.inquiry,
        "result": result,
        "reading": wording.reading(finding),
        "hypothesis": wording.reworded(result.hypothesis),
        "steps": list(zip(finding.steps, canonical.correlations, strict=False))
        if canonical and len(finding.steps) > 1
        else [],
        "assumptions": finding.procedure["assumptions"],
        "cautions": [wording.reworded(caution) for caution in finding.cautions],
        "notes": [note for note in dict.fromkeys(notes) if note not in finding.cautions],
        "pictures": pictures,
    }


def _pictures(study: Study, finding: Finding) -> Iterator[Picture]:
    result, data = finding.result, (study.table, study.groups)
    caption = "Blue shows what the statistic would be if the null hypothesis held."
    if result._textbook is not None:
        caption += " The dashed curve is the textbook approximation, shown only for comparison."
    yield picture("The statistic", caption, result.plot)
    if finding.canonical is not None and not finding.canonical.notes:
        yield picture(
            "Canonical correlations",
            "Unrelated blocks have sample correlations too. Each bar is the level that Gaussian noise stays "
            "below 95% of the time, if only the earlier correlations are real.",
            partial(plot.canonical_correlations, finding.canonical),
        )
    elif result.question == "equal_covariances":
        yield picture(
            "Ratios of variances",
            "Each point is one direction. With equal covariances and Gaussian tails, the points would stay "
            "near the grey band.",
            partial(plot.spectrum_ratio, *data),
        )
    elif result.question == "equal_means" and not finding.inquiry.when:
        yield picture(
            "The groups",
            "Each row is placed by a discriminant that was fitted to other rows, so that overfitting does "
            "not pull the groups apart. The unit is the standard deviation within groups.",
            partial(plot.canonical_variates, *data, rng=study.seed),
        )
        yield picture(
            "The variables that differ most",
            "Each variable is taken alone. A bar that falls short of the dashed line could be the best of "
            "many by chance.",
            partial(plot.contributions, *data),
        )
