"""One fit, and each term as a linear hypothesis in it.

A term is tested by what it adds to some other terms: the earlier ones (type 1), those that do not contain
it (type 2), or all the others (type 3). The error is always that of the whole model.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._data.design import Contrast, Design
from wilks._data.fit import Fit
from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.linear.questions import transformed
from wilks._hypotheses.manova.design import Framed, Layout
from wilks._types import Array


class Factorial:
    def __init__(self, framed: Framed, transform: Any) -> None:
        self.sample, self.cautions = framed.sample, list[str]()
        self.responses = framed.sample.tables["y"]
        self.transform = (
            _named_transform(transform, self.responses) if isinstance(transform, str) else transform
        )
        table, side = transformed(self.responses, self.transform), framed.side
        while True:
            self.layout = Layout(side, framed.frame)
            self.design = Design.of(self.layout.summed)
            if self.design.basis.shape[1] < table.n or len(side.terms) <= 2:
                break
            side = replace(side, terms=side.terms[:-1])
            self.cautions.append(
                f"Term {list(self.layout.terms)[-1]!r} cannot be tested: it leaves no residual degrees of "
                "freedom. It serves as the error for the other terms, which assumes that it has no effect."
            )
        self.fit = Fit(table, self.design.basis)

    def problem(self, hypothesis: str, contrast: Contrast) -> Linear:
        return Linear("manova", hypothesis, self.sample, self.fit, contrast)

    def term_problems(self, kind: int) -> Iterator[tuple[str, Linear]]:
        """Adds to `cautions` what cannot be estimated."""
        terms = self.layout.terms
        for at, (name, factors) in enumerate(terms.items()):
            if not factors and self.transform is None and len(terms) > 1:
                continue  # that the responses have mean zero is rarely in question
            before = {
                1: list(terms)[:at],
                2: [other for other, own in terms.items() if not set(factors) <= set(own)],
                3: [other for other in terms if other != name],
            }[kind]
            directions = self._added(name, before)
            self.cautions += self._lost(name, directions.shape[1], kind)
            if directions.shape[1]:
                words = f"term {name!r} has no effect" if factors else "the intercept is zero"
                problem = self.problem(words, Contrast(directions))
                problem.details |= {"term": name, "type": kind}
                yield name, problem

    def _span(self, terms: Iterable[str]) -> Array:
        """An orthonormal basis of some terms, in the coordinates of the whole design's."""
        columns = [column for term in terms for column in self.layout.columns[term]]
        if not columns:
            return np.empty((self.design.basis.shape[1], 0))
        coordinates: Array = self.design.basis.T @ Design.of(self.layout.summed[:, columns]).basis
        return coordinates

    def _added(self, term: str, before: list[str]) -> Array:
        without, with_term = self._span(before), self._span([*before, term])
        left = np.linalg.svd(with_term - without @ (without.T @ with_term), full_matrices=False)[0]
        return left[:, : max(0, with_term.shape[1] - without.shape[1])]

    def _lost(self, term: str, df: int, kind: int) -> list[str]:
        layout, full = self.layout, len(self.layout.columns[term])
        if 0 < df == full:
            return []
        single = [name for name in layout.terms[term] if len(layout.levels.get(name, "12")) == 1]
        if single:
            cause = f"{listed(single)} has only one level"
        elif empty := layout.empty_cells(term):
            cause = f"there are no rows in cell {listed(empty)}"
        else:
            cause = f"it is aliased with other terms{' (type 2 may lose less)' if kind == 3 else ''}"
        if df == 0:
            return [f"Term {term!r} cannot be tested: {cause}."]
        return [f"Only {df} of the {full} degrees of freedom of term {term!r} can be tested: {cause}."]


def _named_transform(name: str, table: Table) -> Array:
    if name not in ("differences", "mean"):
        raise DataError(f"transform must be 'differences', 'mean' or a matrix, not {name!r}.")
    if table.p < 2:
        raise DataError(f"transform={name!r} needs two or more responses, one for each occasion.")
    return np.diff(np.eye(table.p), axis=1) if name == "differences" else np.full((table.p, 1), 1 / table.p)
