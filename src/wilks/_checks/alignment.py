"""Rows are paired by position. Where arguments label their rows, the labels must not say otherwise."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt

BY_POSITION = "the rows belong together in the order that they have"


def misaligned_rows(case: Case) -> Iterator[Doubt]:
    return differing_indexes(case.sample.origin.indexes)


def differing_indexes(indexes: Mapping[str, Any]) -> Iterator[Doubt]:
    for one, other in combinations(indexes.items(), 2):
        if doubt := _compare(*one, *other):
            yield doubt


def _compare(first: str, index: Any, second: str, other: Any) -> Doubt | None:
    if index.equals(other) or _unrelated(index, other) or _unrelated(other, index):
        return None
    left, right = _codes(index, other)
    if np.array_equal(left, right):
        return None
    if np.array_equal(np.sort(left), np.sort(right)):
        advice = (
            f"Use {second}.loc[{first}.index] to match them by label."
            if index.is_unique and other.is_unique
            else "Labels repeat, so take both from one frame."
        )
        evidence = f"{first} and {second} have the same row labels in a different order"
        return Doubt("alignment", evidence, advice, BY_POSITION)
    left, right = _numbered(left), _numbered(right)
    shared_left, shared_right = left[np.isin(left, right)], right[np.isin(right, left)]
    most = 2 * len(shared_left) >= len(left)
    counted = _counts_rows(index) or _counts_rows(other)
    if not len(shared_left) or (
        counted and not (most and _could_be_counts(index) and _could_be_counts(other))
    ):
        return None
    row = int((left != right).argmax())
    evidence = (
        f"{first} and {second} share {len(shared_left):,} of their {len(left):,} row labels, and first "
        f"differ in row {row}, which is {index[row : row + 1].tolist()[0]!r} in one and "
        f"{other[row : row + 1].tolist()[0]!r} in the other"
    )
    if not np.array_equal(shared_left, shared_right):
        evidence += "; the shared ones are in a different order"
    advice = "Match them by label, as with .align(..., join='inner', axis=0)."
    return Doubt("alignment", evidence, advice, BY_POSITION)


def _unrelated(index: Any, other: Any) -> bool:
    """Names or dates beside a default index, the commonest case, are settled without reading them all."""
    return other.dtype.kind not in "iuf" and not str(other[0]).strip().isdigit() and _counts_rows(index)


def _codes(index: Any, other: Any) -> tuple[Any, Any]:
    """Equal codes for equal labels. Labels of two types, such as 7 and '7', are compared as text."""
    import pandas as pd

    pair = [side.to_flat_index() for side in (index, other)]
    if not (pair[0].dtype == pair[1].dtype != object or all(side.dtype.kind in "iuf" for side in pair)):
        pair = [pd.Index([str(label).strip() for label in side]) for side in pair]
        folded = [side.str.casefold() for side in pair]
        if all(new.nunique() == old.nunique() for new, old in zip(folded, pair, strict=True)):
            pair = folded
    codes = pd.factorize(np.concatenate([side.to_numpy() for side in pair]), use_na_sentinel=False)[0]
    return codes[: len(index)], codes[len(index) :]


def _numbered(codes: Any) -> Any:
    """Tell the first row with a label from the second, and so on."""
    order = np.argsort(codes, kind="stable")
    occurrence = np.empty(len(codes), np.int64)
    occurrence[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return codes.astype(np.int64) * len(codes) + occurrence


def _counts_rows(index: Any) -> bool:
    """Whether this is the index that pandas gives by default, or several of those end to end."""
    if index.name is not None or not isinstance(index.dtype, np.dtype) or index.dtype.kind != "i":
        return False
    labels = index.to_numpy()
    return bool(labels[0] == 0 and ((labels[1:] == labels[:-1] + 1) | (labels[1:] == 0)).all())


def _could_be_counts(index: Any) -> bool:
    """Whether this could be what is left of one default index, as a named one or R's 1 to n cannot."""
    if index.name is not None or index.dtype.kind != "i" or not index.is_unique:
        return False
    return not (index[0] == 1 and index[-1] == len(index) and index.is_monotonic_increasing)
