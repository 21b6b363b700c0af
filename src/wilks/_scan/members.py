"""Which columns each set has."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import accumulate, chain, pairwise, repeat
from numbers import Integral
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from wilks._data.table import ColumnFinder
from wilks._errors import DataError, listed
from wilks._spelling import option
from wilks._types import Array

Sets: TypeAlias = Mapping[Any, Iterable[Any]] | str | PathLike[str]

_NUMBERED = re.compile(r"(.+)[.-][1-9]")
_NO_NAMES = frozenset((bool, np.bool_, list))


class Members:
    """Called with the columns' names, gives those that any set has, and keeps each set's places."""

    def __init__(
        self, sets: Sets, repeats: Mapping[Any, Any], but: Collection[Hashable] | None = None
    ) -> None:
        """`repeats` has the name in its file of each column that was numbered.

        With `but`, the columns that are in no set are chosen too, but for these.
        """
        if isinstance(sets, str | PathLike):
            from wilks._io.gene_sets import read_gene_sets

            sets = read_gene_sets(sets)
        if not isinstance(sets, Mapping) or not sets:
            raise DataError(
                "sets must be a mapping of each set's name to its columns, with at least one set, "
                "or the path of a GMT file."
            )
        self._sets, self.keys = sets, list(sets)
        self.positions: list[Array] = []
        self.notes: list[str] = []
        self._repeats, self._but, self.cautions = repeats, but, list[str]()

    def __call__(self, names: Sequence[Hashable]) -> list[int]:
        wanted = self._in_their_type(
            [_as_list(label, members) for label, members in self._sets.items()], names
        )
        known, sizes = {name: at for at, name in enumerate(names)}, np.array(list(map(len, wanted)))
        twins = _twins(names, self._repeats)
        # All names are looked up in one pass. Only a set with a repeat or a stranger needs a closer look.
        flat = np.fromiter(map(known.get, chain.from_iterable(wanted), repeat(-1)), int)
        owners = np.repeat(np.arange(len(wanted)), sizes)
        pairs = np.sort(owners * (len(names) + 1) + flat + 1)
        odd = np.union1d(owners[(flat < 0) | np.isin(flat, list(twins))], owners[1:][pairs[1:] == pairs[:-1]])
        self.notes, lacking = [""] * len(wanted), dict[int, list[Any]]()
        if len(odd):
            found, find = _pieces(flat, sizes), ColumnFinder(names, "y")
            for at in odd.tolist():
                absent = [item for item in wanted[at] if item not in find]
                present = dict.fromkeys(find([item for item in wanted[at] if item in find]))
                more = [twin for member in present for twin in twins.get(member, ()) if twin not in present]
                found[at] = np.array([*present, *more], int)
                lacking |= {at: absent} if absent else {}
                self.notes[at] = _note(absent, len(wanted[at]), [names[twin_place] for twin_place in more])
            flat = np.concatenate(found)
        used = np.bincount(flat, minlength=len(names)) > 0
        near = _near_misses(chain.from_iterable(lacking.values()), names)
        if not used.any():
            raise DataError(
                f"No member of any set is a column of the data, which has {listed(names)}.",
                near or "Check that the two use the same kind of name.",
            )
        self.cautions += [*self._lacking(lacking, sizes), *filter(None, [near]), *_unclaimed(names, used)]
        if self._but is not None:
            used |= np.array([name not in self._but for name in names])
        self.positions = _pieces(
            (np.cumsum(used) - 1)[flat], np.array(list(map(len, found))) if len(odd) else sizes
        )
        chosen: list[int] = np.flatnonzero(used).tolist()
        return chosen

    def _in_their_type(self, wanted: list[list[Any]], names: Sequence[Hashable]) -> list[list[Any]]:
        """Gene IDs are numbers in one place and text in another. As positions they would pick other genes."""
        if isinstance(names, range):
            return wanted
        listed_sets = [
            members
            for members, given in zip(wanted, self._sets.values(), strict=True)
            if not isinstance(given, range)
        ]
        items, known = set(chain.from_iterable(listed_sets)), set(names)
        by_text = {str(name): name for name in names if str(name).isdecimal()}
        others = {item: by_text[str(item)] for item in items - known if str(item) in by_text}
        numbers = {item for item in items - known if isinstance(item, Integral)}
        if others:
            item, name = min(others.items(), key=str)
            self.cautions.append(
                f"Members such as {item!r} differ from the columns only in type, and were taken as the names "
                f"{name!r} and so on." + (" For positions, pass a range." if numbers else "")
            )
            others = {item: str(item) for item in numbers} | others
        elif not by_text and any(not -len(names) <= int(item) < len(names) for item in numbers):
            raise DataError(
                "The sets hold numbers that lie beyond the table, so they are no positions of its "
                f"columns, which are named {listed(names, 3)}.",
                "If they are gene IDs, give the sets and the columns the same kind of name.",
            )
        if not others:
            return wanted
        pairs = zip(wanted, self._sets.values(), strict=True)
        return [
            members if isinstance(given, range) else [others.get(item, item) for item in members]
            for members, given in pairs
        ]

    def _lacking(self, lacking: Mapping[int, list[Any]], sizes: Array) -> list[str]:
        if not lacking:
            return []
        found = {at: sizes[at] - len(absent) for at, absent in lacking.items()}
        thin = [
            f"{self.keys[at]!r} ({count} of {sizes[at]})"
            for at, count in found.items()
            if 2 * count < sizes[at]
        ]
        share = 1 - sum(map(len, lacking.values())) / sizes.sum()
        more = f" and {len(thin) - 3:,} more" if len(thin) > 3 else ""
        few = f" Under half were found of {', '.join(thin[:3])}{more}."
        return [
            f"{len(lacking)} of {len(sizes)} sets have members that the data lack; see their notes. In all, "
            f"{share:.0%} of the members were found." + (few if thin else "")
        ]


def _twins(names: Sequence[Hashable], repeats: Mapping[Any, Any]) -> dict[int, list[int]]:
    """For a column whose name its file repeats, the places of the others."""
    places, twins = {name: at for at, name in enumerate(names)} if repeats else {}, dict[int, list[int]]()
    for name, given in repeats.items():
        if name in places and given in places:
            twins.setdefault(places[given], []).append(places[name])
    return twins


def _note(absent: list[Any], size: int, repeats: list[Hashable]) -> str:
    notes = [f"The data lack {len(absent)} of its {size} members: {listed(absent, 3)}."] if absent else []
    if repeats:
        notes.append(f"It includes the repeated columns {listed(repeats, 3)}.")
    return " ".join(notes)


def _near_misses(absent: Iterable[Any], names: Sequence[Hashable]) -> str:
    if not (words := {item for item in absent if isinstance(item, str)}):
        return ""
    folded = {name.strip().casefold(): name for name in names if isinstance(name, str)}
    if not (near := sorted(word for word in words if word.strip().casefold() in folded)):
        return ""
    return (
        f"{len(near):,} members differ from a column only in case or spacing, as {near[0]!r} does from "
        f"{folded[near[0].strip().casefold()]!r}, and were not matched. Spell them alike, or use sets for "
        "this species."
    )


def _unclaimed(names: Sequence[Hashable], used: Array) -> list[str]:
    """Columns that another program may have numbered, as pandas, R and AnnData do with repeats."""
    members = {names[at] for at in np.flatnonzero(used).tolist()}
    unused = (name for name, taken in zip(names, used, strict=True) if not taken and isinstance(name, str))
    found = [name for name in unused if (numbered := _NUMBERED.fullmatch(name)) and numbered[1] in members]
    return (
        [
            f"Column {listed(found, 3)} may repeat a member under a numbered name, but is in no set. If "
            f"so, add it to its sets, or read the file with {option('duplicates', 'number')}."
        ]
        if found
        else []
    )


def _as_list(label: Any, columns: Any) -> list[Any]:
    if isinstance(columns, np.ndarray) and columns.ndim == 1 and columns.dtype.kind in "iuU":
        return list(columns.tolist())
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        raise DataError(f"Set {label!r} must be a list of columns, not {columns!r}.")
    wanted = list(columns.tolist() if isinstance(columns, np.ndarray) else columns)
    if not _NO_NAMES.isdisjoint(map(type, wanted)):
        raise DataError(f"Give the columns of set {label!r} by name or position, not as a mask.")
    return wanted


def _pieces(flat: Array, sizes: Array) -> list[Array]:
    return [flat[start:stop] for start, stop in pairwise(accumulate(sizes.tolist(), initial=0))]
