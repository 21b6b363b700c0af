"""What is measured under each arrangement. A statistic does not know how its arrangements are drawn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wilks._resampling.arrangements import Arrangements
from wilks._types import Array


@dataclass(frozen=True)
class Statistic:
    """`evaluate` maps a batch of arrangements to a value each, or to a row of values.

    Of a row the largest value counts. With `weights`, it holds instead one value for each named component,
    and the engine combines them.
    """

    evaluate: Callable[[Array], Array]
    cells: int  # numbers held for each arrangement in a batch
    observed: float | Array | None = None  # where it is not the value at the identity
    weights: Mapping[str, float] | None = None
    description: str = ""  # what is rearranged, where the design's own words would mislead
    notes: Sequence[str] = ()
    on_threads: bool = False  # `evaluate` may run on several batches at once, and gains by that

    def on_data(self, arrangements: Arrangements) -> Array:
        if self.observed is not None:
            return np.asarray(self.observed, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.evaluate(arrangements.identity())[0], float)


@dataclass(frozen=True)
class Scheme:
    arrangements: Arrangements
    statistic: Statistic
    description: str

    @property
    def moves(self) -> bool:
        return hasattr(self.arrangements, "move")


def together(
    components: Mapping[str, Statistic], weights: Mapping[str, float], arrangements: Arrangements
) -> Statistic:
    """Several statistics as the components of one, so that they share its draws."""

    def evaluate(batch: Array) -> Array:
        largest = (part.evaluate(batch).reshape(len(batch), -1).max(axis=1) for part in components.values())
        return np.column_stack(list(largest))

    observed = np.array([part.on_data(arrangements).max() for part in components.values()])
    cells = max(part.cells for part in components.values())
    return Statistic(evaluate, cells, observed, {name: weights[name] for name in components})
