"""Labels that are not the groups they seem: slips of the keyboard."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt, refuse
from wilks._data.groups import MOST_GROUPS, label_order
from wilks._errors import plural

# A label is rare beside one with this many times its rows.
_RARE = 5
_GENOTYPE = re.compile(r"(([a-z])/?\2 ?)+")


def stray_labels(case: Case) -> Iterator[Doubt]:
    """One label is another, differently typed."""
    sample, table = case.sample, next(iter(case.variables.values()))
    weights = table.ones**2 if table.summary else None
    for role, groups in (sample.labels | (sample.factors or {})).items():
        if len(groups.labels) <= MOST_GROUPS:
            sizes = np.bincount(groups.codes + 1, weights, len(groups.labels) + 1)[1:].round().astype(int)
            yield from _doubts(role, dict(zip(groups.labels, sizes.tolist(), strict=True)))


def require_distinct_labels(counts: Mapping[str, Mapping[Hashable, int]], trusted: Collection[str]) -> None:
    """The same check, from each argument's number of rows for each label."""
    for role, sizes in counts.items():
        refuse(_doubts(role, dict(sorted(sizes.items(), key=lambda item: label_order(item[0])))), trusted)


def _doubts(role: str, sizes: Mapping[Hashable, int]) -> Iterator[Doubt]:
    if pairs := _strays(sizes):
        more = f"; and {len(pairs) - 3} more" if len(pairs) > 3 else ""
        evidence = f"In {role[0].lower()}{role[1:]}, {'; '.join(pairs[:3])}{more}"
        yield Doubt("labels", evidence, "Spell them alike.", "they differ on purpose")


def _strays(sizes: Mapping[Hashable, int]) -> list[str]:
    if len(sizes) > MOST_GROUPS or all(isinstance(label, int | float) for label in sizes):
        return []
    factors: dict[int, Counter[Hashable]] = {}
    for label, size in sizes.items():
        for at, part in enumerate(label if isinstance(label, tuple) else (label,)):
            factors.setdefault(at, Counter())[part] += size
    return [
        f"{stray!r} ({counts[stray]} {plural('row', counts[stray])}) is nearly {usual!r} ({counts[usual]})"
        for counts in factors.values()
        for stray, usual in _near_matches(counts)
    ]


def _near_matches(counts: Mapping[Hashable, int]) -> Iterator[tuple[Hashable, Hashable]]:
    commonest_first = sorted(counts, key=lambda label: -counts[label])
    spelt: dict[str, Hashable] = {}
    shortened: dict[str, Hashable] = {}
    for label in commonest_first:
        plain = _plain(label)
        key = plain if _GENOTYPE.fullmatch(plain.casefold()) else plain.casefold()
        if key in spelt:
            usual = spelt[key]
            # Single letters in both cases are a common way to name many levels.
            if len(key) > 1 or plain == _plain(usual) or _RARE * counts[label] <= counts[usual]:
                yield label, usual
            continue
        spelt[key] = label
        slips = list(_slips(label)) if isinstance(label, str) else []
        near = next((shortened[slip] for slip in slips if slip in shortened), None)
        if near is not None and counts[label] <= 2 and _RARE * counts[label] <= counts[near]:
            yield label, near
        for slip in slips:
            shortened.setdefault(slip, label)


def _plain(label: Hashable) -> str:
    """Without what has no meaning: width, invisible characters, a final stop, and gaps between letters."""
    text = unicodedata.normalize("NFKC", str(label))
    text = "".join(char for char in text if unicodedata.category(char) != "Cf")
    text = " ".join(text.split()).strip('"').rstrip(".,;: 。") or text
    return re.sub(r"(?<=[^\W\d_])[ _-](?=[^\W\d_])", "", text)


def _slips(label: str) -> Iterator[str]:
    """The label, and it less one letter: two labels that are one slip apart share one of these.

    Only words of five letters or more count, and not a capital or digit at the end, as in "doseA" or "dose2".
    """
    text = label.casefold()
    if len(text) != len(label) or not 4 <= len(text) <= 40 or _GENOTYPE.fullmatch(text):
        return
    yield text
    for word in re.finditer(r"[^\W\d_]{5,}", label):
        coded = re.search(r"(?<=[a-z])[A-Z]+$", word[0])
        yield from (
            text[:at] + text[at + 1 :]
            for at in range(word.start(), word.end() - len(coded[0] if coded else ""))
        )
