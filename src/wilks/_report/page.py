"""A study as one HTML page that needs nothing else."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from wilks._explain.estimates.contrasts import label_text
from wilks._explain.text.methods import Tested, methods_paragraph
from wilks._explain.text.sentence import at_floor, pvalue_text
from wilks._report import appendix, wording
from wilks._report.figures import Picture
from wilks._report.listing import Bar, Listing, Row, digits
from wilks._report.sections import model_outliers, section
from wilks._report.study import Study
from wilks._result.notes import Caution
from wilks._result.text import printable
from wilks._types import Array

_MOST_VARIABLES, _MOST_GROUPS = 40, 24


def render(
    study: Study,
    *,
    title: str,
    command: str = "",
    notes: Sequence[str] = (),
    credit: str = "",
) -> str:
    """`notes` say what was read, and `command` makes the page again."""
    environment = Environment(
        loader=PackageLoader("wilks._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def reworded(text: str) -> str:
        # Groups enter the tests of the variables as covariates.
        only_groups = study.groups and not study.analysis.covariates
        return text.replace(", given the covariates", " within groups") if only_groups else text

    environment.filters.update(
        name=lambda value: printable(str(value)),
        said=lambda text: printable(reworded(text)),
        count="{:,}".format,
        pvalue=pvalue_text,
    )
    environment.tests.update(
        at_floor=at_floor,
        picture=lambda part: isinstance(part, Picture),
        bar=lambda cell: isinstance(cell, Bar),
    )
    versions = {package: version(package) for package in ("wilks", "numpy", "scipy")}
    asked = [finding for finding in study.findings if not finding.inquiry.background]
    methods, references = methods_paragraph(
        study.analysis, [Tested.of(test.result, test.found) for test in asked]
    )
    return environment.get_template("report.html").render(
        study=study,
        title=title,
        command=command,
        credit=credit,
        notes=[note for note in dict.fromkeys([*notes, *study.notes]) if not isinstance(note, Caution)],
        versions=versions,
        percent=f"{100 * study.level:g}%",
        overview=[drawing.picture() for drawing in study.drawings],
        sections=[section(study, finding) for finding in asked],
        outliers=model_outliers(study),
        data=list(_data(study)),
        entries=[appendix.entry(study, finding) for finding in study.findings],
        gist=wording.gist,
        diagnostics=list(appendix.diagnostics(study)),
        methods=reworded(methods),
        references=references,
    )


def _data(study: Study) -> Iterator[Listing]:
    if groups := study.groups:
        rows = [
            Row([label_text(label), f"{len(members):,}"])
            for label, members in zip(groups.labels, groups.members, strict=True)
        ]
        headings = ["Group", "Subjects" if "subjects" in study.facts else "Rows used"]
        yield Listing("", headings, rows[:_MOST_GROUPS], more=rows[_MOST_GROUPS:])
    if study.blocks:
        rows = [Row([str(name), f"{len(columns):,}"]) for name, columns in study.blocks.items()]
        yield Listing("", ["Block", "Variables"], rows)
    if "variables" in study.facts:
        gaps = study.table.has_gaps
        rows = []
        for name, x in zip(study.table.names, study.table.values.T[:_MOST_VARIABLES], strict=False):
            cells = [str(name), *_summary(x[~np.isnan(x)])]
            rows.append(Row([*cells, f"{np.isnan(x).sum():,}"] if gaps else cells))
        which = "each variable" if len(rows) == study.table.p else f"the first {len(rows)} variables"
        headings = ["Variable", "Mean", "SD", "Least", "Greatest"]
        if gaps:
            headings.append("Missing")
        yield Listing(f"Summary of {which}", headings, rows, folded=True)


def _summary(x: Array) -> list[str]:
    return (
        [digits(figure, 4) for figure in (x.mean(), x.std(ddof=1), x.min(), x.max())]
        if len(x) > 1
        else [""] * 4
    )
