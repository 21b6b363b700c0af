"""`wilks scan` and `wilks scatter`."""

from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument

import wilks
from wilks._cli import terminal
from wilks._cli.cluster import connected
from wilks._cli.guard import identity
from wilks._cli.options import (
    COLUMNS,
    OUTPUT,
    TEST,
    Clusters,
    Columns,
    Covariates,
    EqualCov,
    File,
    Group,
    Kurtosis,
    NanPolicy,
    Progress,
    Reading,
    Roles,
    Scheduler,
    Strata,
    Testing,
    Time,
    Workers,
    kurtosis_value,
    option,
    shows_progress,
    time_labels,
    time_switch,
)
from wilks._cli.output import Output, aligned, try_writing
from wilks._errors import DataError
from wilks._hypotheses.catalog import question_name
from wilks._hypotheses.signatures import Adjustment
from wilks._result.text import format_pvalue

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 20


def scan(
    file: File,
    sets: Annotated[str | None, option(COLUMNS, "FILE", "Test each set of columns in this GMT file.")] = None,
    x: Annotated[
        list[str] | None,
        option(COLUMNS, "COLUMNS", "Or test each of these predictors alone.", "--x", "--predictors"),
    ] = None,
    question: Annotated[str, option(TEST, "NAME", "The test for each set.")] = "equal-means",
    group: Group = None,
    columns: Columns = None,
    covariates: Covariates = None,
    strata: Strata = None,
    clusters: Clusters = None,
    time: Time = None,
    equal_cov: EqualCov = True,
    distance: Annotated[
        str | None,
        option(TEST, "METRIC", "With --sets, test the distances between rows in each set's columns."),
    ] = None,
    kurtosis: Kurtosis = None,
    adjust: Annotated[
        str, option(TEST, "NAME", "bh (Benjamini and Hochberg), holm or westfall-young.")
    ] = "bh",
    workers: Workers = 1,
    scheduler: Scheduler = None,
    *,
    testing: Testing,
    reading: Reading,
    output: Output,
) -> None:
    """Test thousands of sets of variables, or of predictors, and adjust for their number.

    \b
    Examples:
      wilks scan expression.csv --sets pathways.gmt --group treatment -o pathways.csv
      wilks scan data.csv --x 'snp_*' --columns 'region_*' --covariates age,sex --method exact
    """
    from wilks._cli.data import read_rows
    from wilks._io.gene_sets import read_gene_sets

    if (sets is None) == (not x) or (x and group):
        raise DataError("Give either --sets, with --group if the test needs one, or --x.")
    if x and (distance is not None or question_name(question) not in ("equal_means", "linear_hypothesis")):
        idle = "--question" if distance is None else "--distance"
        raise DataError(f"{idle} is for --sets; --x tests each predictor in a linear model.", "Leave it out.")
    if x and time:
        raise DataError("--time is for --sets.", "Test each predictor of a series with linear-hypothesis.")
    members = None if sets is None else read_gene_sets(sets, encoding=reading.encoding)
    roles = Roles(
        {"x": x, "y": columns},
        {"groups": group, "strata": strata, "clusters": clusters, **time_labels(time)},
        covariates,
        rng=testing.rng,
        predicts=True,
        members=frozenset(name.casefold() for own in (members or {}).values() for name in own),
    )
    data = read_rows(file, reading, roles)  # a missing value in one column concerns only its own tests
    arguments: dict[str, Any] = data.numbers | data.labels | testing.keywords() | {"trust": reading.trusted}
    arguments |= time_switch(time)
    if not equal_cov:
        arguments["equal_cov"] = False
    if distance is not None:
        arguments["distance"] = distance
    if kurtosis is not None:
        arguments["kurtosis"] = kurtosis_value(kurtosis)
    if testing.n_resamples == Testing.n_resamples:
        del arguments["n_resamples"]
    with connected(scheduler):
        if members is None:
            table = wilks.scan_predictors(adjust=cast(Adjustment, adjust), workers=workers, **arguments)
        else:
            table = wilks.scan_sets(
                question, sets=members, adjust=cast(Adjustment, adjust), workers=workers, **arguments
            )
    output.frame(table.reset_index(), lambda: _strongest(table))


def _strongest(table: "pd.DataFrame") -> str:
    first = table.sort_values("log_pvalue", kind="stable").head(_SHOWN)
    figures = zip(first["log_pvalue"], first["pvalue_status"], first["log_pvalue_error"], strict=True)
    first["pvalue"] = [format_pvalue(log, status, error) if status else log for log, status, error in figures]
    shown = first[["p", "criterion", "method", "statistic", "effect_size", "pvalue", "adjusted_pvalue"]]
    title = (
        f"The {len(first)} smallest p-values of {len(table)}. --csv and --json give every row and its notes."
    )
    return f"{title}\n{aligned(shown.reset_index())}"


def scatter(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Tables, or Scatters that were saved.")],
    output: Annotated[str, option(OUTPUT, "FILE", "Where to save the Scatter.", "--output", "-o")],
    group: Group = None,
    columns: Columns = None,
    nan_policy: NanPolicy = "raise",
    scheduler: Scheduler = None,
    progress: Progress = None,
    *,
    reading: Reading,
) -> None:
    """Save the counts, means and cross-products of tables, or pool saved ones. Tests take it as FILE.

    \b
    Examples:
      wilks scatter north.csv --group arm -o north.npz
      wilks scatter north.npz south.npz -o both.npz
      wilks equal-means both.npz
    """
    from wilks._cli.streams import read_scatter

    if len({identity(file) or file for file in files}) < len(files):
        raise DataError("A file is named twice, so its rows would count twice. Name each once.")
    try_writing(output)
    roles = Roles({"y": columns}, {"groups": group})
    parts = [
        read_scatter(file, reading, roles, nan_policy, scheduler, shows_progress(progress)) for file in files
    ]
    total: Any = sum(part.numbers["y"] for part in parts)
    total.save(output)
    terminal.note([f"Wrote {total!r} to {output!r}."])
