"""Comparisons that a reader can name, such as one group less another, which together span a hypothesis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np

from wilks._types import Array

if TYPE_CHECKING:
    from wilks._hypotheses.manova.design import Layout

# Past this many contrasts, each level is compared with the average of the levels and not with each other.
_MOST_CONTRASTS = 45


@dataclass(frozen=True)
class Contrasts:
    names: list[str]
    weights: Array  # a column for each

    @classmethod
    def of_levels(cls, levels: Sequence[Hashable], most: int = _MOST_CONTRASTS) -> "Contrasts":
        count, labels = len(levels), [label_text(level) for level in levels]
        if count * (count - 1) > 2 * max(most, count):
            return cls([f"{label} - average" for label in labels], np.eye(count) - 1 / count)
        first, second = np.array(list(combinations(range(count), 2)), int).reshape(-1, 2).T
        names = [f"{labels[one]} - {labels[other]}" for one, other in zip(first, second, strict=True)]
        return cls(names, np.eye(count)[:, first] - np.eye(count)[:, second])

    @classmethod
    def each(cls, names: Sequence[str]) -> "Contrasts":
        return cls(list(names), np.eye(len(names)))


def of_term(layout: "Layout", term: str, n: int, most: int = _MOST_CONTRASTS) -> tuple[Array, Contrasts]:
    """A term's own design, and the contrasts of its coefficients."""
    blocks, parts = [np.ones((n, 1))], []
    for name in layout.terms[term]:
        values = layout.values[name]
        if name in layout.levels:
            blocks.append(np.eye(len(layout.levels[name]))[values.codes])
            parts.append(Contrasts.of_levels(layout.levels[name], most))
        else:
            blocks.append(np.asarray(values, float).reshape(n, -1))
            count = blocks[-1].shape[1]
            labels = [name] if count == 1 else [f"{name}[{at}]" for at in range(count)]
            parts.append(Contrasts.each([f"slope of {label}" for label in labels]))
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(n, -1), blocks), crossed(parts)


def crossed(parts: Sequence[Contrasts]) -> Contrasts:
    """Differences of differences. The last part changes fastest."""
    names = [joined(combination) for combination in product(*(part.names for part in parts))]
    return Contrasts(names, reduce(np.kron, [part.weights for part in parts], np.ones((1, 1))))


def joined(names: Sequence[str]) -> str:
    names = [name for name in names if name]
    if len(names) < 2:
        return "".join(names)
    return " x ".join(f"({name})" if " - " in name and name[0] != "(" else name for name in names)


def label_text(label: Hashable) -> str:
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)


def variable_name(name: Hashable) -> str:
    return " and ".join(dict.fromkeys(map(str, name))) if isinstance(name, tuple) else str(name)


def estimable(tested: Array, design: Array, contrasts: Contrasts) -> Contrasts:
    """Contrasts of the coefficients of `design` as combinations of the `tested` columns.

    Those that empty cells or aliasing rule out are dropped. If none is left, the columns serve.
    """
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    seen, wanted = (design / lengths).T @ tested, contrasts.weights / lengths[:, None]
    mixing = np.linalg.lstsq(seen, wanted, rcond=1e-10)[0]
    sizes = np.linalg.norm(wanted, axis=0)
    good = (np.linalg.norm(seen @ mixing - wanted, axis=0) <= 1e-6 * sizes) & (sizes > 0)
    if not good.any():
        return Contrasts.each([f"direction {at + 1}" for at in range(tested.shape[1])])
    return Contrasts(
        [name for name, is_good in zip(contrasts.names, good, strict=True) if is_good], mixing[:, good]
    )
