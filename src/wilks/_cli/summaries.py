"""Files that hold a summary of rows: a saved Scatter, or a published matrix."""

from dataclasses import replace

from wilks._cli import terminal
from wilks._cli.columns import describe
from wilks._cli.data import Data, label_text, names_only, say
from wilks._cli.matrices import read_symmetric
from wilks._cli.options import Reading, Roles
from wilks._cli.roles import Cast
from wilks._errors import DataError, listed
from wilks._input.scatter import Scatter


def read_saved(file: str, reading: Reading, roles: Roles) -> Data:
    for role in filter(roles.labels.get, ("strata", "clusters", "time")):
        raise DataError(f"--{role} needs the rows, and {file!r} is a saved Scatter. Give the table.")
    if reading.normalize:
        raise DataError(f"--normalize needs the rows, and {file!r} is a saved Scatter. Give the table.")
    scatter = Scatter.load(file)
    if roles.labels.get("groups"):
        labels = listed(list(scatter.counts)) or "none"
        raise DataError(
            f"A saved Scatter brings its own groups, and {file!r} has {labels}. Leave out --group."
        )
    if (
        roles.intercept
        or roles.subtract
        or reading.factor
        or replace(reading.options(), trust=None) != Reading().options()
    ):
        raise DataError(f"{file!r} is a saved Scatter. Leave out the options that are for reading a table.")
    p = len(scatter.names)
    names = [f"V{j + 1}" for j in range(p)] if scatter.names == range(p) else list(map(str, scatter.names))
    table = names_only(repr(file), names)
    cast = Cast.of(table, roles)
    sizes = {label_text(label): count for label, count in scatter.counts.items()}
    notes = say(table, cast, sizes if "groups" in roles.labels else {}, scatter.n)
    return selections(scatter._columns(range(p), tuple(names)), cast, notes)


def read_covariance(file: str, reading: Reading, roles: Roles, n: int) -> Data:
    """A covariance or correlation matrix, in place of the n rows behind it."""
    if "groups" in roles.labels or any(roles.labels.values()) or roles.intercept:
        raise DataError(
            "With --n, FILE is one covariance matrix, which has no rows, groups or means. It serves "
            "independence, sphericity, given-covariance, dimensionality and redundancy, without labels."
        )
    if reading.normalize or reading.blank is not None:
        raise DataError("With --n, FILE is a covariance matrix. Leave out --normalize and --blank.")
    matrix = read_symmetric(file, reading.options())
    table = names_only(repr(file), list(matrix.columns))
    cast = Cast.of(table, roles)
    used = list(dict.fromkeys(name for names in cast.numbers.values() for name in names))
    scatter = Scatter.from_covariance(matrix.loc[used, used], n)
    _, *rest = describe(table, cast.variables)
    notes = [
        f"Read {file!r} as the matrix of {len(cast.variables.names):,} variables in {n:,} rows: "
        f"{listed(cast.variables.names)}.",
        *rest,
        *cast.notes(),
    ]
    terminal.note(notes)
    return selections(scatter, cast, notes)


def selections(scatter: Scatter, cast: Cast, notes: list[str]) -> Data:
    columns = cast.numbers | ({"x": [cast.intercept, *cast.numbers["x"]]} if cast.intercept else {})
    return Data({role: scatter.select(names) for role, names in columns.items()}, {}, cast.blocks, notes)
