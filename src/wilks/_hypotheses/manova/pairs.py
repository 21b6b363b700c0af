"""Pairs of cells in a model: a test of each, and the difference of its marginal means."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from math import comb, prod

import numpy as np

from wilks._data.span import Span
from wilks._design import Sampling
from wilks._errors import DataError, listed, suggestion
from wilks._estimates.marginal import MOST_CELLS, WholeModel
from wilks._estimates.variances import Studentised
from wilks._gaps import observed_combinations
from wilks._hypotheses.manova import limits
from wilks._hypotheses.manova.model import Factorial, Test
from wilks._hypotheses.manova.names import spoken
from wilks._hypotheses.manova.study import Study
from wilks._spelling import option
from wilks._types import Array

Cell = tuple[Hashable, ...]


@dataclass(frozen=True)
class Pair:
    contrast: str  # the first cell less the second
    held: str  # the levels of the factors that they share by request
    row: Array  # on the sum-coded columns of the whole model
    occasions: Array | None  # with a subject, a weight for each occasion
    test: Test | None  # None if it cannot be estimated

    @property
    def key(self) -> str:
        return f"{self.contrast} | {self.held}" if self.held else self.contrast


class Comparison:
    """The cells of a term, compared at each level of the factors `by`.

    With a subject, two cells are compared where they share a group, or share an occasion.
    """

    def __init__(self, study: Study, term: str, by: str | Sequence[str] | None = None) -> None:
        self._study, self._layout = study, study.whole.predictors.layout
        self._levels = levels_of(study)
        terms = [name for name, parts in study.factors.items() if parts and set(parts) <= set(self._levels)]
        if term not in terms:
            raise DataError(
                f"{term!r} is no term made of factors.{suggestion(term, terms)} "
                f"Those are: {listed(terms) or 'none'}."
            )
        names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
        self.by = list(dict.fromkeys(map(self._factor, names)))
        self.compared = [name for name in study.factors[term] if name not in self.by]
        if not self.compared:
            raise DataError(
                f"{option('by', by)} leaves no factor of {term!r} to compare. Name another factor."
            )
        factors = [*self.compared, *self.by]
        self._between = [name for name in factors if name in self._layout.levels]
        self._within = [name for name in factors if name not in self._layout.levels]

    def _factor(self, name: object) -> str:
        for factor in self._levels:
            if name in (factor, spoken(factor)):
                return factor
        raise DataError(
            f"{option('by', name)} is no factor of the model. Those are: {listed(list(self._levels))}.",
            "To make a column of numbers a factor, write it as C(name) in the formula.",
        )

    def _cells(self, factors: Sequence[str]) -> int:
        return prod(len(self._levels[name]) for name in factors)

    @property
    def count(self) -> int:
        groups = self._cells([name for name in self.compared if name in self._between])
        times = self._cells(self.compared) // groups
        return self._cells(self.by) * (groups * comb(times, 2) + times * comb(groups, 2))

    def pairs(self) -> list[Pair]:
        if self.count > limits.MOST_PAIRS:
            raise DataError(
                f"Term {':'.join(self.compared)!r} has {self.count:,} pairs of levels, and the limit is "
                f"{limits.MOST_PAIRS:,}. Test those that matter, each as a hypothesis."
            )
        rows, model_of, pairs = self._layout.marginal_rows(self._between), cache(self._model), []
        for first, second in self._cell_pairs():
            group, other_group = (tuple(cell[name] for name in self._between) for cell in (first, second))
            time, other_time = (tuple(cell[name] for name in self._within) for cell in (first, second))
            row = rows[group] - rows[other_group] if time == other_time else rows[group]
            model, occasions = model_of(time, other_time)
            one, other = (":".join(str(cell[name]) for name in self.compared) for cell in (first, second))
            held = ", ".join(f"{spoken(name)} = {first[name]}" for name in self.by)
            hypothesis = f"{one!r} and {other!r} share one mean" + (f" where {held}" if held else "")
            if occasions is None:
                hypothesis += self._study.scope
            pairs.append(Pair(f"{one} - {other}", held, row, occasions, _test(model, hypothesis, row)))
        return pairs

    def _cell_pairs(self) -> Iterator[tuple[dict[str, Hashable], dict[str, Hashable]]]:
        between = [name for name in self.compared if name in self._between]
        within = [name for name in self.compared if name in self._within]
        for held in self._each(self.by):
            for time in self._each(within):
                for one, other in combinations(self._each(between), 2):
                    yield held | time | one, held | time | other
            for early, late in combinations(self._each(within), 2):
                for group in self._each(between):
                    yield held | group | early, held | group | late

    def _each(self, factors: Sequence[str]) -> list[dict[str, Hashable]]:
        cells = product(*(self._levels[name] for name in factors))
        return [dict(zip(factors, cell, strict=True)) for cell in cells]

    def _model(self, time: Cell, other_time: Cell) -> tuple[Factorial, Array | None]:
        """That of one occasion, or of the change between two; and the occasions' weights in it."""
        whole, occasions = self._study.whole, self._study.occasions
        if occasions is None:
            return whole, None
        weights, label = self._occasion(time), ":".join(map(str, time)) or "mean"
        if time != other_time:
            weights, label = weights - self._occasion(other_time), "difference"
        span: Span = occasions.span(weights / np.linalg.norm(weights), label)
        return Factorial(whole.sample, whole.predictors, span.of(whole.table), span), weights

    def _occasion(self, time: Cell) -> Array:
        """The other within factors are averaged."""
        assert self._study.occasions is not None
        picked = {
            name: np.array([[float(level == wanted)] for level in self._levels[name]])
            for name, wanted in zip(self._within, time, strict=True)
        }
        weights = self._study.occasions.combined(picked)
        return np.asarray(weights / weights.sum())

    def differences(self, pairs: Sequence[Pair]) -> Studentised:
        """A row for each pair, and a column for each response."""
        whole, layout = self._study.whole, self._layout
        model = WholeModel.of(layout.summed, Sampling.of(whole.sample))
        cells = layout.cells(self._between) if self._cells(self._between) <= MOST_CELLS else None
        if self._study.occasions is None:
            return model.estimated(np.array([pair.row for pair in pairs]), whole.table.values, cells)
        figures = []
        for pair in pairs:
            assert pair.occasions is not None
            values = observed_combinations(whole.table.values, pair.occasions, whole.predictors.basis)
            found = model.estimated(pair.row[None], values[:, 0], cells)
            figures.append([found.estimates, found.variances, found.inverse_df])
        return Studentised(*np.concatenate(figures, axis=1))


def levels_of(study: Study) -> dict[str, Sequence[Hashable]]:
    """Those of every factor, between subjects or within them."""
    within = study.occasions.factors if study.occasions else ()
    return {**study.whole.predictors.layout.levels, **{factor.name: factor.levels for factor in within}}


def _test(model: Factorial, hypothesis: str, row: Array) -> Test | None:
    predictors = model.predictors
    try:
        contrast = predictors.contrast(predictors.design, row[None], np.zeros((1, model.table.p)))
    except DataError:
        return None
    return model.constraint(hypothesis, contrast)
