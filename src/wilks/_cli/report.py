"""`wilks report` and `wilks demo`."""

import shlex
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from wilks._cli import terminal
from wilks._cli.options import (
    OUTPUT,
    Block,
    Columns,
    File,
    Group,
    NanPolicy,
    NResamples,
    Progress,
    Reading,
    Rng,
    Roles,
    option,
    shows_progress,
)
from wilks._cli.output import try_writing, write_file

Page = Annotated[str, option(OUTPUT, "FILE", "Where to write the page.", "--output", "-o")]


def report(
    file: File,
    group: Group = None,
    block: Block = None,
    columns: Columns = None,
    nan_policy: NanPolicy = "raise",
    n_resamples: NResamples = 9999,
    rng: Rng = 0,
    output: Page = "wilks-report.html",
    progress: Progress = None,
    *,
    reading: Reading,
) -> None:
    """Write one HTML page with every test that applies, its plots and its meaning.

    \b
    Examples:
      wilks report data.csv --group treatment
      wilks report data.csv --block 'genes=gene_*' --block 'lipids=lipid_*' -o study.html
    """
    from wilks._cli.data import read_rows
    from wilks._report.page import render
    from wilks._report.study import run_study

    try_writing(output)
    data = read_rows(file, reading, Roles({"y": columns}, {"groups": group}, blocks=block), nan_policy)
    options: dict[str, Any] = {"nan_policy": nan_policy, "n_resamples": n_resamples, "rng": rng}
    study = run_study(
        data.numbers["y"],
        data.labels.get("groups"),
        data.blocks,
        progress=shows_progress(progress),
        **options,
    )
    changed = {f.name: value for f in fields(reading) if (value := getattr(reading, f.name)) != f.default}
    flags = _flags({"group": group, "block": block, "columns": columns} | changed | options)
    command = shlex.join(["wilks", "report", file, *flags])
    title = "Standard input" if file == "-" else Path(file).name
    write_file(output, render(study, title=title, command=command, remarks=data.remarks))


def _flags(values: dict[str, Any]) -> Iterator[str]:
    for name, given in values.items():
        for value in given if isinstance(given, list | tuple) else [] if given is None else [given]:
            flag = f"--{name.replace('_', '-')}"
            yield from [flag] if value is True else [flag, str(value)]


def demo(
    output: Page = "wilks-demo.html",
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
        write_file(data, shown.TABLE.read_bytes())
        terminal.remark([shown.CREDIT])
        return
    try_writing(output)
    for text in shown.steps():
        terminal.show(text + "\n")
    write_file(output, shown.page())
