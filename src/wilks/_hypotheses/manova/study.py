"""The three shapes of a study: plain, with occasions as columns, and with occasions as rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from formulaic.parser.types import Factor, Term

from wilks._checks import Call
from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.span import Span
from wilks._errors import DataError
from wilks._hypotheses.distance.space import Space
from wilks._hypotheses.linear.posing import span_of, transformed
from wilks._hypotheses.linear.series import settled_if_white
from wilks._hypotheses.manova import pitfalls
from wilks._hypotheses.manova.combinations import Transform
from wilks._hypotheses.manova.formula import side_of
from wilks._hypotheses.manova.framing import Framed, framed
from wilks._hypotheses.manova.model import Factorial, Predictors, Test, Words
from wilks._hypotheses.manova.subjects import Occasions, by_subject
from wilks._input.gather import is_per_column
from wilks._spelling import option

_ONE = Factor("1", eval_method="literal")


def study_of(
    formula: str,
    data: Any,
    y: Any,
    transform: Any,
    labels: dict[str, Any],
    nan_policy: str,
    distance: Any,
    trust: Any,
    kind: int,
) -> "Study":
    """`kind` is the type of sums of squares."""
    fixed = {"y"} if is_per_column(transform) else set()
    frame_with = partial(framed, formula, data, y, labels, call=Call(trust, fixed=fixed), distance=distance)
    if distance is not None and (transform is not None or labels["subject"] is not None):
        raise DataError(
            f"{option('distance')} compares whole rows, so it takes neither {option('subject')} nor "
            f"{option('transform')}.",
            f"For repeated measures in rows, pass the subjects as {option('clusters')} or "
            f"{option('strata')}.",
        )
    if labels["subject"] is None:
        rows, predictors = checked_predictors(frame_with(nan_policy), kind, combined=transform is not None)
        return Wide(rows.sample, predictors, transform, distance)
    if transform is not None:
        raise DataError(
            f"Give {option('subject')} for occasions in rows or {option('transform')} for those in "
            "columns, not both."
        )
    # A missing value is first of all a missing visit, whose cost is counted in subjects.
    rows = frame_with("omit" if nan_policy == "raise" else nan_policy)
    if nan_policy == "raise" and 2 * len(rows.rows) <= len(rows.data):  # too few to show the visits
        frame_with(nan_policy)
    study = Long(rows, nan_policy, kind)
    if nan_policy == "raise" and len(rows.rows) < len(rows.data):
        frame_with(nan_policy)
    return study


def checked_predictors(rows: Framed, kind: int, combined: bool = False) -> tuple[Framed, Predictors]:
    predictors = Predictors(rows.side, rows.frame)
    rows = pitfalls.with_checked_design(rows, predictors, kind, combined)
    return rows, predictors if rows.frame is predictors.frame else Predictors(rows.side, rows.frame)


class Wide:
    """A row for each subject."""

    occasions: Occasions | None = None

    def __init__(
        self, sample: Sample, predictors: Predictors, transform: Any = None, distance: str | None = None
    ) -> None:
        table = sample.tables["y"]
        if sample.timing:  # one verdict for all the terms
            sample = settled_if_white(sample, Fit(table, predictors.basis))
        space = Space.of(sample, distance) if distance else None
        self.transform = None if transform is None else Transform.of(transform, table)
        self.cautions: list[str] = []
        self.factors = predictors.layout.terms
        self.whole = Factorial(sample, predictors, table, space=space)
        if self.transform is not None:
            given = self.transform.given
            self.whole = replace(self.whole, table=transformed(table, given), given=span_of(table, given))
            if self.transform.kind in ("differences", "contrasts") and table.field == "real":
                span = self.transform.span(table)
                self.whole = replace(self.whole, span=span, transform=self.transform.matrix)
        self.scope = "" if self.transform is None else f", in {self.transform.what}"
        self.size = f"n = {table.n}, p = {self.whole.table.p}"
        if space:
            self.size = f"n = {table.n}; by {space.words}"

    def terms(self, kind: int) -> dict[str, Test]:
        predictors = self.whole.predictors
        names = [*predictors.layout.terms, *predictors.untestable]
        if self.transform is None and len(predictors.layout.terms) > 1:
            names = [name for name in names if name != "Intercept"]  # that the mean is zero is rarely asked
        return dict(self.whole.terms(kind, dict(zip(names, names, strict=True)), self._words, self.cautions))

    def _words(self, term: str) -> Words:
        name = term if self.whole.predictors.layout.terms[term] else None
        if self.transform is None:
            return (f"term {name!r} has no effect" if name else "the intercept is zero"), {}
        label, hypothesis = self.transform.words(name)
        return hypothesis, {"tests": label}

    def repeated(self, test: Test) -> Factorial:
        """A test's model with orthonormal combinations, for the univariate analysis."""
        if self.transform is None:
            raise DataError(
                f"This is for repeated measures. Pass {option('subject')} for occasions in rows, "
                f"or {option('transform', 'differences')} for occasions in columns."
            )
        return self._spanned

    @cached_property
    def _spanned(self) -> Factorial:
        assert self.transform is not None
        if self.whole.table.field == "complex":
            raise DataError("The univariate analysis is not defined for complex data.")
        if self.whole.span is not None:
            return self.whole
        span = self.transform.span(self.whole.sample.tables["y"])
        return replace(self.whole, span=span, transform=self.transform.matrix)


class Long:
    """A row for each subject and occasion. Each set of within factors has a model of its own contrasts."""

    def __init__(self, rows: Framed, nan_policy: str, kind: int) -> None:
        subjects = by_subject(rows, nan_policy)  # first, since its errors are about the table's very shape
        checked = pitfalls.with_checked_design(rows, Predictors(rows.side, rows.frame), kind)
        if checked.frame is not rows.frame:
            subjects = by_subject(checked, nan_policy)
        if subjects.sample.tables["y"].field == "complex":
            raise DataError(
                f"{option('subject')} needs real responses. Give real and imaginary parts as two responses."
            )
        self.occasions, self._frame, self.cautions = subjects.occasions, subjects.frame, subjects.cautions
        within = self.occasions.names
        # For each set of within factors: the name of each term that has it, and its other factors.
        self._parts: dict[frozenset[str], dict[str, list[Factor]]] = {}
        self.factors: dict[str, list[str]] = {}
        for term in rows.side.terms:
            term_factors = [f for f in term.factors if f.eval_method is not Factor.EvalMethod.LITERAL]
            name = ":".join(f.expr for f in term_factors) or "Intercept"
            self.factors[name] = [f.expr for f in term_factors]
            part = self._parts.setdefault(frozenset(within).intersection(self.factors[name]), {})
            part[name] = [f for f in term_factors if f.expr not in within]
        self._require_margins(within)
        between = [Term(outer) for part in self._parts.values() for outer in part.values() if outer]
        side = side_of([Term([_ONE]), *sorted(dict.fromkeys(between), key=lambda term: term.degree)])
        notes = [
            f"{name!r} varies inside subjects, so its numbers are taken as the levels of a factor."
            for name in within
            if name in rows.frame and rows.frame[name].dtype == float
        ]
        predictors = Predictors(side, self._frame)
        self._sample = replace(subjects.sample, notes=[*subjects.sample.notes, *notes])
        table = self._sample.tables["y"]
        self.whole = Factorial(self._sample, predictors, table)
        self.scope = ", at every occasion"
        shape = " x ".join(f"{len(factor.levels)} {factor.name}" for factor in self.occasions.factors)
        count = len(self.occasions.responses)
        self.size = f"{table.n} subjects, {shape}" + (f", {count} responses" if count > 1 else "")

    def _require_margins(self, within: Sequence[str]) -> None:
        """Without its margins a term would stand for contrasts of several kinds, each with its own error."""
        present = set(map(frozenset, self.factors.values())) | {frozenset[str]()}
        for name, factors in self.factors.items():
            for factor in set(factors) & set(within):
                if frozenset(rest := [other for other in factors if other != factor]) not in present:
                    raise DataError(
                        f"With {option('subject')}, term {name!r} needs {':'.join(rest)!r} in the formula "
                        f"too. Write {' * '.join(factors)}."
                    )

    def _model(self, predictors: Predictors, span: Span) -> Factorial:
        return Factorial(self._sample, predictors, span.of(self._sample.tables["y"]), span)

    def terms(self, kind: int) -> dict[str, Test]:
        tests: dict[str, Test] = {}
        for within, part in self._parts.items():
            keys = {":".join(f.expr for f in outer) or "Intercept": name for name, outer in part.items()}
            if not within:
                keys.pop("Intercept", None)
            if keys:
                side = side_of([Term(outer or [_ONE]) for outer in part.values()])
                model = self._model(Predictors(side, self._frame), self.occasions.term_span(within))
                tests.update(model.terms(kind, keys, partial(self._words, within, keys), self.cautions))
        return {name: tests[name] for name in self.factors if name in tests}

    def _words(self, within: frozenset[str], keys: dict[str, str], term: str) -> Words:
        averaged = [name for name in self.occasions.names if name not in within]
        scope = f", on average over {' and '.join(averaged)}" if averaged else ""
        kind = "between" if not within else "within" if term == "Intercept" else "mixed"
        inner = [name for name in self.occasions.names if name in within]
        return f"term {keys[term]!r} has no effect{scope}", {"kind": kind, "within": inner}

    def repeated(self, test: Test) -> Factorial:
        return test.model


Study = Wide | Long
