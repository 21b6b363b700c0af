"""`wilks report` and `wilks demo`."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

from wilks._atomic import open_descriptor
from wilks._cli import terminal
from wilks._cli.options import (
    COLUMNS,
    OUTPUT,
    TEST,
    Block,
    Clusters,
    Columns,
    Covariates,
    Distance,
    EqualCov,
    File,
    Group,
    NanPolicy,
    NResamples,
    Progress,
    Reading,
    Rng,
    Roles,
    Strata,
    Time,
    changed,
    option,
    shows_progress,
    time_labels,
    time_switch,
)
from wilks._cli.output import try_writing, write_file
from wilks._errors import DataError
from wilks._parallel import one_thread
from wilks._spelling import as_flag

Page = Annotated[str, option(OUTPUT, "FILE", "Where to write the page.", "--output", "-o")]
_DEMO_PAGE = "wilks-demo.html"
_DEMO_MARK = b"<pre>wilks demo</pre>"  # where a page gives the command that made it
_LARGEST_DEMO = 1 << 24  # bytes
_SMALL_TABLE = 5000  # cells


def report(
    file: File,
    group: Group = None,
    formula: Annotated[
        str | None,
        option(COLUMNS, "FORMULA", "In place of groups, a model as in manova: '~ diet * sex + age'."),
    ] = None,
    subject: Annotated[
        list[str] | None,
        option(COLUMNS, "COLUMN", "With --formula, for repeated measures in rows: the subject's column."),
    ] = None,
    block: Block = None,
    columns: Columns = None,
    covariates: Covariates = None,
    strata: Strata = None,
    clusters: Clusters = None,
    time: Time = None,
    distance: Distance = None,
    type: Annotated[int, option(TEST, "1|2|3", "With --formula, the type of sums of squares.")] = 2,
    equal_cov: EqualCov = True,
    nan_policy: NanPolicy = "raise",
    n_resamples: NResamples = 9999,
    smallest_pvalue: Annotated[
        float | None, option(TEST, "P", "Estimate every test's small p-values down to this.")
    ] = None,
    rng: Rng = 0,
    confidence_level: Annotated[float, option(OUTPUT, "LEVEL", "Of every interval.")] = 0.95,
    output: Page = "wilks-report.html",
    progress: Progress = None,
    *,
    reading: Reading,
) -> None:
    """Write an HTML report of tests, effects and figures.

    \b
    Examples:
      wilks report data.csv --group treatment
      wilks report data.csv --group treatment --covariates age,sex
      wilks report data.csv --formula '~ diet * sex' --columns 'gene_*' --clusters cage
      wilks report long.csv --formula 'score ~ arm * visit' --subject id
      wilks report species.csv --group site --distance braycurtis
      wilks report data.csv --block 'genes=gene_*' --block 'lipids=lipid_*' -o study.html
    """
    from wilks._cli.data import read_rows
    from wilks._report.page import render
    from wilks._report.study import FILE_ROWS, Settings
    from wilks._report.table_study import study_table

    if formula is None and (subject or type != 2):
        raise DataError("--subject and --type need a model, such as --formula 'score ~ arm * visit'.")
    if formula is not None and (group or block or covariates):
        raise DataError("A formula names its own predictors. Leave out --group, --block and --covariates.")
    try_writing(output)
    settings = Settings(
        nan_policy=nan_policy,
        n_resamples=n_resamples,
        smallest_pvalue="auto" if smallest_pvalue is None else smallest_pvalue,
        rng=rng,
        progress=shows_progress(progress),
        confidence_level=confidence_level,
        distance=distance,
        equal_cov=equal_cov,
        trust=reading.trusted,
        **time_switch(time),
    )
    labels = {"strata": strata, "clusters": clusters, **time_labels(time)}
    if formula is None:
        roles = Roles(
            {"y": columns}, {"groups": group, **labels}, covariates, block, imputable=("y",), rng=rng
        )
        data = read_rows(file, reading, roles, nan_policy, distance)
        with _threads_for(data.numbers["y"].size):
            study = study_table(
                data.numbers["y"], data.labels, data.blocks, settings, data.numbers.get("covariates")
            )
    else:
        from wilks._cli.models import Model
        from wilks._report.model_study import study_model

        specs = {"subject": subject, **labels}
        frame, data, named = Model(formula, columns, specs, rng).read_rows(
            file, reading, nan_policy, distance
        )
        y = data.names("y") if formula.lstrip().startswith("~") else None
        with _threads_for(data.numbers["y"].size):
            study = study_model(formula, frame, y, named, settings, type)
    study.numbering = FILE_ROWS
    for caution in dict.fromkeys(
        [*study.cautions, *(note for each in study.findings for note in each.cautions)]
    ):
        terminal.warning(caution)
    given = {
        "group": group, "formula": formula, "subject": subject, "block": block, "columns": columns,
        "covariates": covariates, **labels, "distance": distance, "type": None if type == 2 else type,
        "no_equal_cov": not equal_cov or None, "smallest_pvalue": smallest_pvalue,
        "confidence_level": None if confidence_level == 0.95 else confidence_level,
        **changed(reading),
        "nan_policy": nan_policy, "n_resamples": n_resamples, "rng": rng,
    }  # fmt: skip
    command = shlex.join(["wilks", "report", file, *_flags(given)])
    title = "Standard input" if file == "-" else Path(file).name
    write_file(output, render(study, title=title, command=command, notes=data.notes))


def _threads_for(n_cells: int) -> AbstractContextManager[None]:
    """Between the tiny products of a small table, BLAS's threads only spin."""
    return one_thread() if n_cells <= _SMALL_TABLE else nullcontext()


def _flags(values: dict[str, Any]) -> Iterator[str]:
    for name, given in values.items():
        for value in given if isinstance(given, list | tuple) else [] if given is None else [given]:
            flag = as_flag(name)
            yield from [flag] if value is True else [flag, str(value)]


def demo(
    output: Page = _DEMO_PAGE,
    data: Annotated[
        str | None, option(OUTPUT, "FILE", "Instead, save its table as CSV to try commands on.")
    ] = None,
) -> None:
    """See the tests at work on real data, and write a report.

    \b
    Examples:
      wilks demo
      wilks demo --data wisconsin.csv
    """
    from wilks._report import demo as shown

    if data is not None:
        if output != _DEMO_PAGE:
            raise DataError("With --data, the demo saves its table and writes no page. Leave out --output.")
        table = shown.TABLE.read_bytes()
        _refuse_other_content(data, "--data would save the demo's table", lambda content: content == table)
        write_file(data, table)
        terminal.note([shown.CREDIT])
        return
    try_writing(output)
    _refuse_other_content(output, "the demo would write its page", lambda content: _DEMO_MARK in content)
    simulated = shown.last_step()
    with one_thread():  # the simulation has another core
        for text in shown.steps():
            terminal.show(text + "\n")
        page = shown.page()
    terminal.show("".join(simulated) + "\n")
    write_file(output, page)


def _refuse_other_content(path: str, purpose: str, is_from_demo: Callable[[bytes], bool]) -> None:
    file = Path(path).expanduser()
    if not file.is_file() or open_descriptor(file) is not None:  # a stream is added to
        return
    with file.open("rb") as source:
        content = source.read(_LARGEST_DEMO)
    if content and not is_from_demo(content):
        raise DataError(
            f"{path!r} holds something else, and {purpose} there.",
            "Give a new name. To analyse a table of yours, run: wilks report FILE --group COLUMN",
        )
