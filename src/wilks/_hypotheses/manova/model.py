"""One fit, and each term as a linear hypothesis in it.

A term is tested by what it adds to some other terms: the earlier ones (type 1), those that do not contain
it (type 2), or all the others (type 3). The error is always that of the whole model.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wilks._checks.strata import unmixed
from wilks._data.design import Contrast, DesignMatrix, complement, spans
from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.span import Span
from wilks._data.table import Table, column_squares
from wilks._errors import DataError, listed
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.reduction import Reduced
from wilks._hypotheses.core.roots import CRITERIA
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.distance.space import Space
from wilks._hypotheses.linear.gaps import completed_fit
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.posing import linear_problem, location_problem
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.manova import pitfalls
from wilks._hypotheses.manova.design import Layout
from wilks._hypotheses.manova.formula import Side
from wilks._types import Array


class Predictors:
    """The design of a model, without a last term that would leave no error.

    Of a large table, the `frame` only shows the levels. The `summary` has the design in both codings.
    """

    def __init__(self, side: Side, frame: pd.DataFrame, summary: Array | None = None) -> None:
        self.side, self.frame = side, frame
        self.untestable: list[str] = []
        while True:
            self.layout = Layout(side, frame)
            if summary is not None:
                self.layout.coded, self.layout.summed = np.hsplit(summary, [len(self.layout.coefficients)])
            cells = self.layout.cell_basis() if summary is None else None
            self._design = DesignMatrix.of(self.layout.summed) if cells is None else None
            self.basis: Array = self.design.basis if cells is None else cells
            if summary is not None or self.basis.shape[1] < len(frame) or len(side.terms) <= 2:
                break
            side = replace(side, terms=side.terms[:-1])
            self.untestable.append(list(self.layout.terms)[-1])

    @property
    def design(self) -> DesignMatrix:
        if self._design is None:
            self._design = DesignMatrix.of(self.layout.summed)
        return self._design

    def contrast(self, design: DesignMatrix, rows: Array, value: Array) -> Contrast:
        """That rows times the coefficients of a design, in either coding, equal a value."""
        in_design = design.contrast(rows, value)
        return replace(in_design, directions=self.basis.T @ (design.basis @ in_design.directions))

    def added(self, term: str, kind: int) -> Array:
        """What a term adds to those that it is tested after, in the coordinates of `basis`."""
        terms = self.layout.terms
        before = {
            1: list(terms)[: list(terms).index(term)],
            2: [other for other, factors in terms.items() if not set(terms[term]) <= set(factors)],
            3: [other for other in terms if other != term],
        }[kind]
        without = self._span(before)
        if len(before) + 1 == len(terms):
            return complement(without)
        with_term = self._span([*before, term])
        left = np.linalg.svd(with_term - without @ (without.T @ with_term), full_matrices=False)[0]
        return left[:, : max(0, with_term.shape[1] - without.shape[1])]

    def _span(self, terms: Iterable[str]) -> Array:
        columns = [column for term in terms for column in self.layout.columns[term]]
        if not columns:
            return np.empty((self.basis.shape[1], 0))
        coordinates: Array = self.basis.T @ DesignMatrix.of(self.layout.summed[:, columns]).basis
        return coordinates

    def lost(self, term: str, key: str, df: int, kind: int) -> list[str]:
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
            return [f"Term {key!r} cannot be tested: {cause}."]
        return [f"Only {df} of the {full} degrees of freedom of term {key!r} can be tested: {cause}."]


@dataclass(frozen=True)
class Asking:
    """How each hypothesis of a model is to be tested."""

    options: Options
    equal_cov: bool = True


class _Projected(Model):
    """Columns that are dependent by construction, which is no cause for a warning."""

    def __init__(self, fit: Fit, contrast: Contrast, dimensions: int) -> None:
        super().__init__(fit, contrast)
        self._dimensions = dimensions

    def of(self, table: Table) -> Model:
        return _Projected(self.fit.of(table), self.contrast, self._dimensions)

    @cached_property
    def reduced(self) -> Reduced:
        found = super().reduced
        return replace(found, cautions=[]) if found.p == self._dimensions else found


@dataclass(frozen=True, eq=False)
class Factorial:
    """Responses, or combinations of them, regressed on predictors."""

    sample: Sample
    predictors: Predictors
    table: Table  # what a named criterion reads
    span: Span | None = None  # the same combinations made orthonormal, for repeated measures
    transform: Array | None = None  # what made `table`, unless `span` did
    space: Space | None = None  # with it, the tests read the distances between the rows
    given: Span | None = None  # the user's transform

    @cached_property
    def has_gaps(self) -> bool:
        return self.sample.imputes and self.sample.tables["y"].has_gaps

    def _fit(self, table: Table) -> Fit:
        return (completed_fit if self.has_gaps else Fit)(table, self.predictors.basis)

    @cached_property
    def fit(self) -> Fit:
        return self._fit(self.table)

    @cached_property
    def orthonormal(self) -> Fit:
        if self.span is None or self.transform is None:
            return self.fit
        return self._fit(self.span.of(self.sample.tables["y"]))

    @cached_property
    def _projected(self) -> Fit:
        projections = self.span and self.span.projections
        assert projections is not None
        return self._fit(projections.of(self.sample.tables["y"]))

    def _projections(self, options: Options) -> Span | None:
        """What to read in place of `table`, where the criterion may depend on the basis of the contrasts."""
        classical = options.criterion in CRITERIA or options.method in ("exact", "f", "monte-carlo")
        as_given = self.transform is not None and options.criterion not in ("auto", "adaptive")
        return None if self.span is None or classical or as_given else self.span.projections

    def problem(
        self, hypothesis: str, contrast: Contrast, asking: Asking, whole_term: bool = False
    ) -> Linear | Location:
        """Every test of a term, a pair or a constraint is built here."""
        if self.space:
            arguments = hypothesis, self.sample, self.space, self.predictors.basis, contrast
            return location_problem("manova", *arguments, asking.equal_cov, whole_term)
        fit, sample = self.fit, self.sample_for(contrast)
        if projections := self._projections(asking.options):
            fit = self._projected
            if contrast.offset is not None and self.transform is not None:
                change = np.linalg.lstsq(self.transform, projections.basis)[0]
                contrast = replace(contrast, offset=contrast.offset @ change)
        model = (
            _Projected(fit, contrast, self.tested_columns(fit.p, asking))
            if projections
            else Model(fit, contrast)
        )
        made_by = projections or self.given or self.span
        problem = linear_problem("manova", hypothesis, sample, model, asking.equal_cov, combinations=made_by)
        problem.occasions = self.span
        return problem

    def sample_for(self, contrast: Contrast) -> Sample:
        """Where each subject's contrasts change sign, that is valid in any stratum."""
        if self.span is None or not self.tests_level(contrast):
            return self.sample
        return replace(self.sample, labels={k: v for k, v in self.sample.labels.items() if k != "strata"})

    def tested_columns(self, used: int, asking: Asking) -> int:
        """Projections have more columns than the contrasts that they stand for."""
        if self.span is None or not self._projections(asking.options):
            return used
        return min(used, self.span.size * self.span.responses)

    def tests_level(self, contrast: Contrast) -> bool:
        basis = self.predictors.basis
        along = contrast.directions.T @ (self.table.ones @ basis)
        return bool(np.linalg.norm(along) > 1e-8 * self.table.n**0.5)

    def r_squared(self, contrast: Contrast, pooled: bool) -> float | None:
        """The hypothesis's share of each response's sum of squares, averaged or `pooled` over them."""
        if self.has_gaps:
            return None
        fit, ones = self.orthonormal, self.table.ones
        has_mean = spans(fit.basis, ones)
        if has_mean and not (self.span and self.span.are_contrasts):
            if self.tests_level(contrast):
                return None
            constant = fit.basis.T @ ones / self.table.n**0.5
            effects = fit.effects - np.outer(constant, constant @ fit.effects)
        else:
            effects = fit.effects_along(np.eye(fit.basis.shape[1]))
        total = fit.squares + column_squares(effects)
        part = column_squares(fit.effects_along(contrast.directions))
        units = np.arange(fit.p) if self.span is None else self.span.units
        kept = np.sqrt(total) > fit.noise
        part, total = (
            np.bincount(0 * units if pooled else units, squares * kept) for squares in (part, total)
        )
        return float(np.mean(part[total > 0] / total[total > 0])) if kept.any() else None

    def terms(
        self, kind: int, keys: Mapping[str, str], words: Callable[[str], "Words"], cautions: list[str]
    ) -> Iterator[tuple[str, "Test"]]:
        """A test for each term that has a key. Adds to `cautions` what cannot be estimated."""
        predictors, labels = self.predictors, self.sample.labels
        layout = predictors.layout
        for name, key in keys.items():
            if name in predictors.untestable:
                cautions.append(
                    f"Term {key!r} cannot be tested: it leaves no residual degrees of freedom. "
                    "It serves as the error for the other terms, which assumes that it has no effect."
                )
                continue
            contrast = Contrast(predictors.added(name, kind))
            cautions += predictors.lost(name, key, contrast.directions.shape[1], kind)
            if not contrast.directions.shape[1]:
                continue
            at_zero = pitfalls.at_zero(layout, name, key) if kind == 3 and not self.table.summary else []
            hypothesis, details = words(name)
            if kind == 3 and layout.terms[name] and (held := pitfalls.held_at_zero(layout, name)):
                hypothesis += f", where {' and '.join(f'{covariate} is 0' for covariate in held)}"
            refusal = None
            if "strata" in labels and layout.terms[name] and not self.table.summary:
                refusal = unmixed(layout.cells(layout.terms[name]), labels["strata"], f"levels of {key!r}")
            details = {"term": key, "type": kind, **details}
            yield key, Test(self, hypothesis, contrast, details, at_zero, refusal)

    def constraint(self, hypothesis: str, contrast: Contrast) -> "Test":
        return Test(self, hypothesis, contrast)


Words = tuple[str, dict[str, Any]]  # a null hypothesis, and details that name it


@dataclass(frozen=True)
class Test:
    """One hypothesis in a fit. Its problem is made when needed, for that holds copies of the data."""

    model: Factorial
    hypothesis: str
    contrast: Contrast
    details: Mapping[str, Any] = field(default_factory=dict)
    cautions: Sequence[str] = ()
    refusal: str | None = None

    def problem(self, asking: Asking) -> Linear | Location:
        if self.refusal:
            raise DataError(self.refusal)
        problem = self.model.problem(self.hypothesis, self.contrast, asking, "term" in self.details)
        problem.details |= self.details
        problem.notes += self.cautions
        return problem
