"""The same IDs as two programs spell them."""

import re
from collections.abc import Collection, Iterator
from itertools import takewhile

_MOST_CUTS = 12  # at either end


def matched_ids(ids: Collection[str], others: Collection[str]) -> dict[str, str]:
    """Pair the IDs of two files one to one.

    Where they differ, one change that a program makes to all IDs is tried: a folder, prefix or suffix, or
    R's repair of names. It must keep the exact matches. IDs are never matched one by one for being alike.
    """
    best = exact = {name: name for name in ids if name in others}
    if len(exact) == min(len(ids), len(others)):
        return exact
    forward = ({a: b for a, b in spelt.items() if b in others} for spelt in _respellings(list(ids)))
    backward = ({a: b for b, a in spelt.items() if a in ids} for spelt in _respellings(list(others)))
    for trials in (forward, backward):
        for pairs in trials:
            if len(pairs) > max(len(best), 1) and exact.items() <= pairs.items():
                best = pairs
    return best


def _respellings(ids: list[str]) -> Iterator[dict[str, str]]:
    """Each keeps the IDs distinct. Those that change least come first."""
    for spelt in _candidates(ids):
        if len(set(spelt)) == len(ids):
            yield dict(zip(ids, spelt, strict=True))


def _candidates(ids: list[str]) -> Iterator[list[str]]:
    yield [re.sub(r"^(?![^\W\d_]|\.(?!\d))", "X", re.sub(r"[^\w.]", ".", name)) for name in ids]  # make.names
    yield from _trimmed(ids)
    if any(re.search(r"[/\\]", name) for name in ids):
        yield from _trimmed([re.split(r"[/\\]", name)[-1] for name in ids])


def _shared_start(ids: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*ids, strict=False))
    return "".join(letters[0] for letters in alike)


def _trimmed(ids: list[str]) -> Iterator[list[str]]:
    """The IDs without whole words that all of them start or end with."""
    prefix, suffix = _shared_start(ids), _shared_start([name[::-1] for name in ids])
    starts, ends = ([0, *(m.end() for m in re.finditer(r"[\W_]", part))] for part in (prefix, suffix))
    # STAR adds "Aligned.out.bam" with no separator, so a suffix may start with a capital.
    ends = sorted({*ends, *(letter.end() for letter in re.finditer("(?<=[a-z])[A-Z]", suffix))})
    for start in starts[:1] + starts[1:][-_MOST_CUTS:]:
        for end in ends[:1] + ends[1:][-_MOST_CUTS:]:
            trimmed = [name[start : len(name) - end] for name in ids]
            # The 1 and 2 of "lane_1" and "lane_2" would match any numbering.
            if not (start and prefix[start - 1] not in "/\\" and all(map(str.isdigit, trimmed))):
                yield trimmed
