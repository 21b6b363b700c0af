"""`wilks scan` and `wilks scatter`."""

from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import wilks
from wilks._cli import terminal
from wilks._cli.asking import Plotting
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
from wilks._result.text import format_pvalue, paragraph, printable

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 20
_EVERY_ROW = "These are the smallest p-values. --csv and --json give every row and its notes."


def scan(
    file: File,
    sets: Annotated[str | None, option(COLUMNS, "FILE", "Test each set of columns in this GMT file.")] = None,
    x: Annotated[
        list[str] | None,
        option(COLUMNS, "COLUMNS", "Or test each of these predictors alone.", "--x", "--predictors"),
    ] = None,
    question: Annotated[str, option(TEST, "NAME", "The test for each set.")] = "equal-means",
    formula: Annotated[
        str | None,
        option(COLUMNS, "FORMULA", "With --sets, test each term of a model, such as '~ batch + arm'."),
    ] = None,
    type: Annotated[int, option(TEST, "1|2|3", "With --formula, the type of sums of squares.")] = 2,
    competitive: Annotated[
        bool,
        option(
            TEST, None, "Ask which sets show more of the effect than the other variables.", "--competitive"
        ),
    ] = False,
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
    plotting: Plotting,
) -> None:
    """Test thousands of sets of variables, or of predictors, and adjust for their number.

    \b
    Examples:
      wilks scan expression.csv --sets pathways.gmt --group treatment -o pathways.csv
      wilks scan counts.csv --normalize log-cpm --sets go.gmt --formula '~ donor + arm' --competitive
      wilks scan data.csv --x 'snp_*' --columns 'region_*' --covariates age,sex --method exact
    """
    from wilks._cli.data import read_rows
    from wilks._cli.models import Model
    from wilks._hypotheses.catalog import question_name
    from wilks._io.gene_sets import read_gene_sets

    if (sets is None) == (not x) or (x and group):
        raise DataError("Give either --sets, with --group if the test needs one, or --x.")
    if x and (distance is not None or question_name(question) not in ("equal_means", "linear_hypothesis")):
        idle = "--question" if distance is None else "--distance"
        raise DataError(f"{idle} is for --sets; --x tests each predictor in a linear model.", "Leave it out.")
    if x and time:
        raise DataError("--time is for --sets.", "Test each predictor of a series with linear-hypothesis.")
    if x and (formula or competitive):
        raise DataError(f"{'--formula' if formula else '--competitive'} is for --sets.", "Leave it out.")
    _check_formula(formula, question_name(question), type, bool(group or covariates))
    members = None if sets is None else read_gene_sets(sets, encoding=reading.encoding)
    labels = {"strata": strata, "clusters": clusters, **time_labels(time)}
    arguments: dict[str, Any] = testing.keywords() | {"trust": reading.trusted}
    # A missing value in one column concerns only its own tests, so none is refused in reading.
    if formula:
        frame, data, named = Model(formula, columns, labels, testing.rng).read_rows(file, reading, "omit")
        arguments |= named | {
            "type": type,
            "y": data.names("y") if formula.lstrip().startswith("~") else None,
        }
        posed: tuple[Any, ...] = "manova", formula, frame
    else:
        wanted = frozenset(name.casefold() for names in (members or {}).values() for name in names)
        roles = Roles({"x": x, "y": columns}, {"groups": group, **labels}, covariates, rng=testing.rng)
        roles = replace(
            roles, predicts=True, factors_in_x=True, members=frozenset() if competitive else wanted
        )
        data = read_rows(file, reading, roles)
        arguments |= data.numbers | data.labels
        posed = question, arguments.pop("y")
    arguments |= time_switch(time)
    if not equal_cov:
        arguments["equal_cov"] = False
    if distance is not None:
        arguments["distance"] = distance
    if kurtosis is not None:
        arguments["kurtosis"] = kurtosis_value(kurtosis)
    if testing.n_resamples == Testing.n_resamples:
        del arguments["n_resamples"]
    arguments |= {"adjust": adjust, "workers": workers}
    with connected(scheduler):
        if members is None:
            table = wilks.scan_predictors(posed[1], **arguments)
        else:
            table = wilks.scan_sets(*posed, sets=members, competitive=competitive, **arguments)
    ranked = table.sort_values(["log_pvalue", "statistic"], ascending=[True, False], kind="stable")
    families = (
        {term: ranked.xs(term, level="term") for term in table.index.unique("term")}
        if formula
        else {"": ranked}
    )
    output.frame(
        table.reset_index(), lambda: "\n\n".join([*starmap(_strongest, families.items()), _EVERY_ROW])
    )
    if plotting.plot:
        from wilks.plot._sets import draw_leading

        plotting.draw([partial(draw_leading, rows, term) for term, rows in families.items()])


def _check_formula(formula: str | None, question: str, kind: int, has_terms: bool) -> None:
    if formula is None and (question == "manova" or kind != 2):
        raise DataError("--question manova and --type need --formula.", "Give one, such as '~ batch + arm'.")
    if formula is not None and (has_terms or question not in ("manova", "equal_means")):
        raise DataError(
            "--formula states the whole model.", "Leave out --question, --group and --covariates."
        )


def _strongest(term: str, ranked: "pd.DataFrame") -> str:
    made = ranked.dropna(subset="log_pvalue")
    first, found = made.head(_SHOWN).copy(), int((made["adjusted_pvalue"] <= 0.05).sum())
    figures = zip(first["log_pvalue"], first["pvalue_status"], first["log_pvalue_error"], strict=True)
    first["pvalue"] = [
        ("≤ " if status == "floor" else "") + format_pvalue(log, status, error)
        for log, status, error in figures
    ]
    how = ", ".join(sorted(set(made["criterion"] + " / " + made["method"])))
    lines = [
        f"{term}{': ' if term else ''}{len(made):,} tests ({how}); {found:,} have an adjusted p-value of "
        "0.05 or less."
    ]
    shown = ["p", "effect_size", "pvalue", "adjusted_pvalue"]
    if contrasts := sorted(set(made.get("contrast", ())) - {""}):
        lines.append(f"direction is the mean of {printable(contrasts[0])}, in standard deviations.")
        shown.insert(1, "direction")
    notes = first["notes"][first["notes"] != ""].value_counts()[:1]
    shared = [paragraph(f"note on {count} of these", str(note)) for note, count in notes.items()]
    return "\n".join([*map(printable, lines), aligned(first[shown].reset_index()), *shared])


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
