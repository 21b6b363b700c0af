"""The options that several commands share, each declared once."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from wilks._errors import DataError

if TYPE_CHECKING:
    from wilks._io.options import ReadOptions


def option(panel: str, metavar: str | None, text: str, *flags: str, **more: Any) -> Any:
    """An option under a heading of the help. Its flag is its parameter's name, unless `flags` are given."""
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=panel, **more)


PANELS = ("Columns", "Test", "Output", "Reading the file", "Running")
COLUMNS, TEST, OUTPUT, READING, RUNNING = PANELS
Specs = Sequence[str] | None

File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="A table with a row for each observation: CSV, TSV, Excel, Parquet, Arrow, .npy, SPSS, SAS, "
        "Stata or .h5ad. Give - for standard input.",
    ),
]
Columns = Annotated[
    list[str] | None,
    option(
        COLUMNS,
        "COLUMNS",
        "The variables: names with commas between, patterns such as 'gene_*', or first:last. "
        "By default, every numeric column that has no other role.",
    ),
]
Group = Annotated[
    list[str] | None, option(COLUMNS, "COLUMN", "The column of group labels. Several columns are crossed.")
]
Covariates = Annotated[
    list[str] | None,
    option(COLUMNS, "COLUMNS", "Columns to regress out first. A column of text counts as a factor."),
]
Block = Annotated[
    list[str] | None,
    option(
        COLUMNS, "COLUMNS", "One block of variables, optionally as NAME=COLUMNS. Repeat it for each block."
    ),
]
Strata = Annotated[
    list[str] | None, option(COLUMNS, "COLUMN", "Compare rows only within the levels of this column.")
]
Clusters = Annotated[
    list[str] | None, option(COLUMNS, "COLUMN", "Rows that share this label may depend on each other.")
]
Time = Annotated[
    str | None,
    option(
        COLUMNS,
        "COLUMN",
        "The rows are a series, in the order of this column. true keeps the file's order, and false says "
        "that they are independent.",
    ),
]
Subtract = Annotated[
    str | None,
    option(COLUMNS, "COLUMN", "Take this column from every variable, as a risk-free rate from returns."),
]

EqualCov = Annotated[
    bool,
    option(
        TEST,
        None,
        "The default criterion allows unequal covariances either way. --no-equal-cov rules out the "
        "criteria that assume one covariance.",
    ),
]

Criterion = Annotated[str, option(TEST, "NAME", "The test statistic. 'wilks methods' lists the choices.")]
Method = Annotated[str, option(TEST, "NAME", "How the p-value is found, such as exact or permutation.")]
Distance = Annotated[
    str | None,
    option(
        TEST,
        "METRIC",
        "Test the distances between rows: braycurtis, jaccard, hellinger, aitchison or another of SciPy's. "
        "With precomputed, FILE is their matrix.",
    ),
]
Kurtosis = Annotated[
    str | None,
    option(TEST, "VALUE", "Excess kurtosis, for methods that take it: a number, one per group, or estimate."),
]
NanPolicy = Annotated[
    str,
    option(
        TEST,
        "raise|omit|impute",
        "For missing values: raise stops, omit leaves their rows out, and impute estimates them (for tests "
        "of means and of dependence).",
    ),
]
NResamples = Annotated[int, option(TEST, "N", "The number of resamples, such as permutations or sign flips.")]
SmallestPvalue = Annotated[
    str,
    option(
        TEST,
        "P",
        "The smallest p-value to estimate, below the usual limit of 1 / (resamples + 1). auto means 1e-12 "
        "with --method auto and at least 9999 resamples, and otherwise that limit.",
    ),
]
Rng = Annotated[int, option(TEST, "SEED", "The seed of the random numbers.")]

Progress = Annotated[
    bool | None, option(RUNNING, None, "Show progress on standard error. By default, in a terminal.")
]
Workers = Annotated[int, option(RUNNING, "N", "The number of processes; -1 for all cores.")]
Scheduler = Annotated[
    str | None, option(RUNNING, "ADDRESS", "Work on the Dask cluster whose scheduler has this address.")
]


def shows_progress(progress: bool | None) -> bool:
    return sys.stderr.isatty() if progress is None else progress


def changed(group: Any) -> dict[str, Any]:
    """The options of a dataclass that are not at their defaults."""
    return {
        member.name: value
        for member in fields(group)
        if (value := getattr(group, member.name)) != member.default
    }


def numbers(text: str, flag: str) -> list[float]:
    """An option's value as numbers with commas between."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise DataError(f"{flag} takes numbers with commas between, not {text!r}.") from None


@dataclass(frozen=True)
class Roles:
    """The columns that each argument should get, as the user typed them.

    If the last of `variables` has none, it gets those of the blocks, or else every free column of numbers.
    Any other argument that has none is left out.
    """

    variables: Mapping[str, Specs]
    labels: Mapping[str, Specs] = field(default_factory=dict)
    covariates: Specs = None
    blocks: Specs = None
    intercept: bool = False  # put a column of ones before those of "x"
    imputable: tuple[str, ...] = ()  # what the test can impute, for the advice on a missing value
    by_distance: bool = False  # then it can impute nothing
    rng: int = 0  # for rarefying
    members: frozenset[str] = frozenset()  # of a scan's sets, in lower case; it needs no other variable
    subtract: str | None = None  # a column to take from each of "y"
    predicts: bool = False  # "x" holds predictors, and no variables
    factors_in_x: bool = False


@dataclass(frozen=True)
class Reading:
    """The keywords of `read_table`, the preparation for `normalize`, and the columns of labels."""

    sheet: Annotated[str | None, option(READING, "NAME", "The sheet, by name or by number from 1.")] = None
    transpose: Annotated[
        bool, option(READING, None, "Variables are in rows and samples in columns.", "--transpose")
    ] = False
    design: Annotated[
        str | None,
        option(READING, "FILE", "A sample sheet of groups or covariates, joined to the data by ID."),
    ] = None
    id_column: Annotated[
        str | None, option(READING, "COLUMN", "The column of IDs that joins --design to the data.")
    ] = None
    unmatched: Annotated[
        str, option(READING, "raise|drop", "What to do with samples that --design lacks.")
    ] = "raise"
    separator: Annotated[
        str | None, option(READING, "CHAR", "Between cells: one character, or the word tab or space.")
    ] = None
    decimal: Annotated[str | None, option(READING, ".|,", "The decimal mark.")] = None
    encoding: Annotated[str | None, option(READING, "NAME", "Such as utf-8, utf-16 or cp1252.")] = None
    header: Annotated[int | None, option(READING, "ROW", "The row of names, from 1; 0 for none.")] = None
    subheader: Annotated[int | None, option(READING, "N", "How many rows under the header are not data.")] = (
        None
    )
    footer: Annotated[int | None, option(READING, "N", "How many rows at the end are not data.")] = None
    missing: Annotated[
        list[str] | None, option(READING, "WORD", "Another spelling of a missing value. May be repeated.")
    ] = None
    blank: Annotated[
        float | None, option(READING, "NUMBER", "Read a variable's empty cells as this number, such as 0.")
    ] = None
    normalize: Annotated[
        str | None,
        option(
            READING,
            "HOW",
            "Prepare all the table's variables, tested or not: shares, rarefy, log, log-cpm, clr or ranks.",
        ),
    ] = None
    factor: Annotated[
        list[str] | None, option(COLUMNS, "COLUMN", "A column of numbers that holds labels. May be repeated.")
    ] = None
    label_case: Annotated[
        str | None, option(READING, "merge|keep", "What to do with labels that differ only in case.")
    ] = None
    duplicates: Annotated[str, option(READING, "raise|number", "What to do with repeated column names.")] = (
        "raise"
    )
    trust: Annotated[
        list[str] | None,
        option(READING, "CHECK", "Switch off the check that a refusal names, or all. May be repeated."),
    ] = None

    @property
    def trusted(self) -> Any:
        """As the library takes it."""
        return [name.strip() for names in self.trust for name in names.split(",")] if self.trust else None

    def options(self) -> "ReadOptions":
        from wilks._io.options import ReadOptions

        keywords: dict[str, Any] = asdict(self) | {"missing": self.missing or None, "trust": self.trusted}
        del keywords["normalize"], keywords["factor"]
        return ReadOptions(**keywords)


@dataclass(frozen=True)
class Testing:
    """The keywords that every test takes."""

    criterion: Criterion = "auto"
    method: Method = "auto"
    nan_policy: NanPolicy = "raise"
    n_resamples: NResamples = 9999
    smallest_pvalue: SmallestPvalue = "auto"
    rng: Rng = 0
    progress: Progress = None

    def keywords(self) -> dict[str, Any]:
        keywords = asdict(self) | {"progress": shows_progress(self.progress)}
        with suppress(ValueError):  # the library says what is wrong with any other word
            keywords["smallest_pvalue"] = float(self.smallest_pvalue)
        return keywords


@dataclass(frozen=True)
class Streaming:
    stream: Annotated[
        bool, option(RUNNING, None, "Read in chunks, as is done for a file too large for memory.", "--stream")
    ] = False
    scheduler: Scheduler = None

    def refuse_with(self, distance: str | None) -> None:
        if distance is not None and (self.stream or self.scheduler):
            raise DataError("--distance needs all the rows. Leave out --stream and --scheduler.")


def kurtosis_value(text: str | None) -> Any:
    """--kurtosis as the library takes it."""
    if text is None or text == "estimate":
        return text
    return one_or_all(numbers(text, "Unless it is 'estimate', --kurtosis"))


def one_or_all(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def time_labels(time: str | None) -> dict[str, Specs]:
    return {"time": None if time is None or time_switch(time) else [time]}


def time_switch(time: str | None) -> dict[str, Any]:
    """The keyword for --time true or false."""
    return {"time": time.lower() == "true"} if time and time.lower() in ("true", "false") else {}
