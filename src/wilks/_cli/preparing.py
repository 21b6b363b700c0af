"""`--normalize`: the table is prepared whole, and the columns to test are taken from the result."""

import re
import typing
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from wilks._checks import Doubt, refuse
from wilks._cli.columns import default_variables
from wilks._cli.options import Roles
from wilks._cli.roles import Cast
from wilks._data.provenance import preparation_of, record_chosen, record_preparation
from wilks._errors import DataError, listed
from wilks._input.normalize import Preparation, normalize
from wilks._io.table import Table

_FEWEST_ALIKE = 3  # fewer names share a stem by chance


def prepared(
    numbers: Mapping[str, pd.DataFrame], table: Table, cast: Cast, roles: Roles, how: str
) -> dict[str, pd.DataFrame]:
    """The arguments, with those that hold variables prepared."""
    sides = {role: numbers[role] for role in cast.sides}
    tested = pd.concat(sides.values(), axis=1)
    untested = _untested(table, cast, tested, how)
    variables = pd.concat([tested, untested.set_axis(tested.index)], axis=1)
    record_chosen(variables, [*cast.variables.chosen, *untested.columns])

    def normalized(names: Sequence[str]) -> pd.DataFrame:
        part: pd.DataFrame = normalize(
            variables[list(names)], typing.cast(Preparation, how), rng=roles.rng, trust=table.options.trust
        )
        return part

    parts = _parts(cast, tested)
    if untested.columns.empty:
        # Blocks that make up the file are tables side by side. A total that they shared would relate them.
        if len(parts) > 1 and "groups" in cast.labels and how != "log":
            raise DataError(
                "--normalize takes its totals from the whole table to compare groups, but from each block "
                "to relate blocks that make up the table.",
                "Run it once with --group, and once with --block.",
            )
        results = [normalized(names) for names in parts]
        sentence = preparation_of(results) + (" Each block was prepared alone." if len(parts) > 1 else "")
    else:
        if len(parts) > 1 and how != "log":
            refuse(_shared_totals(parts, untested), table.options.trusted)
        try:
            results = [normalized(list(variables.columns))]
        except DataError as error:
            raise DataError(
                str(error),
                "--normalize reads the variables that are not tested, too. If one of them is no amount, "
                "name it with --factor.",
            ) from None
        sentence = (
            f"{preparation_of(results)} All {variables.shape[1]:,} variables of the table were prepared "
            f"together, before {tested.shape[1]:,} were chosen."
        )
    whole = pd.concat(results, axis=1)
    whole = whole.loc[:, ~whole.columns.duplicated()]
    for role, frame in sides.items():
        sides[role] = whole[frame.columns]
        sides[role].attrs = dict(frame.attrs)
        record_preparation(sides[role], sentence)
    return {**numbers, **sides}


def _parts(cast: Cast, tested: pd.DataFrame) -> list[list[str]]:
    blocks = list(cast.blocks.values()) or [cast.numbers[role] for role in cast.sides]
    rest = list(tested.columns.difference([name for names in blocks for name in names], sort=False))
    return [*blocks, rest] if rest else blocks


def _shared_totals(parts: Sequence[Sequence[str]], untested: pd.DataFrame) -> Iterator[Doubt]:
    """Blocks that fill most of the table, or have names of their own, may be tables side by side."""
    stems = [set(map(_stem, names)) for names in parts]
    named_apart = all(len(found) == 1 for found in stems) and len(set.union(*stems)) > 1
    if named_apart or sum(map(len, parts)) > untested.shape[1]:
        yield Doubt(
            "totals",
            f"--normalize would give the blocks one total, with the untested column "
            f"{listed(list(untested.columns))}, and that alone can relate them",
            "To prepare each block alone, put every variable in a block, or name the others with --factor.",
            "the blocks are parts of one table of amounts",
        )


def _untested(table: Table, cast: Cast, tested: pd.DataFrame, how: str) -> pd.DataFrame:
    """The table's other variables, which count in each row's total."""
    unused = cast.variables.left_out
    names = default_variables(table, [name for name in table.names if name in unused or name in tested])[0]
    names = [name for name in names if name in unused]
    if how == "log":  # it takes no totals, only a pseudo-count
        names = [name for name in names if table.kinds[name] != "mixed"]
    try:
        untested = table.numbers(names)
    except DataError as error:
        raise DataError(str(error), "If the column is no amount, name it with --factor.") from None
    unlike = [] if table.measured else _unlike(untested, tested)
    if how == "log":
        return untested.drop(columns=unlike)
    if unlike:
        doubt = Doubt(
            "totals",
            f"--normalize takes its totals from all the table's variables, but column {listed(unlike)} is "
            "not tested, and its name or values are unlike those that are",
            "If it is no amount of the same kind, name it with --factor, which keeps it out of the totals.",
            "it belongs in the totals",
        )
        refuse([doubt], table.options.trusted)
    return untested


def _unlike(untested: pd.DataFrame, tested: pd.DataFrame) -> list[str]:
    """Such as a weight beside counts, or 'age' beside 'otu1', 'otu2' and so on."""
    values = untested.to_numpy()
    unlike = (values < 0).any(axis=0)
    with np.errstate(invalid="ignore"):
        if not (tested.to_numpy() % 1 > 0).any():
            unlike |= (values % 1 > 0).any(axis=0)
    counts = Counter(map(_stem, [*tested.columns, *untested.columns]))
    stems = set(map(_stem, tested.columns))
    sizes = [counts[stem] for stem in stems]
    if min(sizes) >= _FEWEST_ALIKE and 2 * sum(sizes) >= counts.total():
        unlike |= np.array([_stem(name) not in stems for name in untested.columns], bool)
    return list(untested.columns[np.flatnonzero(unlike)])


def _stem(name: str) -> str:
    return re.split(r"[\W\d_]", name, maxsplit=1)[0]
