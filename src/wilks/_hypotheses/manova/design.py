"""From the terms of a formula to design matrices."""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS, C

from wilks._data.groups import as_groups
from wilks._design import Units
from wilks._errors import FILTERS, DataError
from wilks._hypotheses.manova import formula as text
from wilks._hypotheses.manova import limits
from wilks._hypotheses.manova.names import CODINGS, StandIns
from wilks._hypotheses.manova.reference import Learned, reference_grid
from wilks._memory import require_memory
from wilks._types import Array

_MOST_CELLS = 100_000
_LITERAL = Factor.EvalMethod.LITERAL


class Layout:
    """The terms of a model, each a set of factors, with a matrix in the user's coding and one in sum coding.

    The two span the same space. Tests of terms use the second, so the user's coding cannot change them.
    """

    def __init__(self, side: text.Side, frame: pd.DataFrame) -> None:
        self._side, self._frame = side, frame
        matrix, self.values = evaluated(side, frame)
        self.coded, self.coefficients = np.asarray(matrix, float), list(matrix.columns)
        factors = [[f.expr for f in term.factors if f.expr in self.values] for term in side.terms]
        self.terms = {":".join(factor_names) or "Intercept": factor_names for factor_names in factors}
        if len(self.terms) < len(set(map(tuple, factors))):
            raise DataError(
                "A column is named 'Intercept', or like an interaction in the formula. Rename it."
            )
        self.levels = {
            name: list(values.categories)
            for name, values in self.values.items()
            if isinstance(values, pd.Categorical)
        }
        self.summed, self.columns = self._sum_coded(self.values, len(frame))

    def _sum_coded(self, values: Mapping[str, Any], n: int) -> tuple[Array, dict[str, list[int]]]:
        stand_ins = {name: f"f{at}" for at, name in enumerate(values)}
        factors = {
            name: Factor(
                f"C({stand_in}, contr.sum)" if name in self.levels else f"I({stand_in})", eval_method="python"
            )
            for name, stand_in in stand_ins.items()
        }
        one = [Factor("1", eval_method="literal")]
        terms = [
            Term([factors[name] for name in factor_names] or one) for factor_names in self.terms.values()
        ]
        frame = pd.DataFrame({stand_ins[name]: values[name] for name in self.levels}, index=range(n))
        numbers = {stand_ins[name]: values[name] for name in values if name not in self.levels}
        with FILTERS:
            matrix = Formula(terms, _ordering="none").get_model_matrix(frame, context=numbers)
        columns = dict(zip(self.terms, matrix.model_spec.term_indices.values(), strict=True))
        return np.asarray(matrix, float), columns

    def marginal_rows(self, factors: Sequence[str]) -> dict[tuple[Hashable, ...], Array]:
        """The sum-coded row of each cell of these factors: the others averaged, covariates at their means."""
        order = [*factors, *(name for name in self.levels if name not in factors)]
        shape = [len(self.levels[name]) for name in order]
        if prod(shape) > _MOST_CELLS:
            raise DataError(f"The factors have {prod(shape):,} combinations, too many to average. Drop one.")
        require_memory(64 * prod(shape) * self.summed.shape[1], "Averaging the factors", "Drop one.")
        codes = dict(zip(order, np.indices(shape).reshape(len(shape), prod(shape)), strict=True))
        grid = {
            name: pd.Categorical.from_codes(codes[name], values.categories)
            if name in codes
            else np.tile(self._reference(name), (prod(shape), 1))
            for name, values in self.values.items()
        }
        cells = list(product(*(self.levels[name] for name in factors)))
        rows = self._sum_coded(grid, prod(shape))[0]
        return dict(zip(cells, rows.reshape(len(cells), -1, rows.shape[1]).mean(axis=1), strict=True))

    def _reference(self, name: str) -> Array:
        """A covariate's columns in a marginal mean. log(age) is the log of the mean age."""
        factor = next(factor for term in self._side.terms for factor in term.factors if factor.expr == name)
        learned, frame = Learned(_FUNCTIONS), self._frame[list(dict.fromkeys(text.columns_of(factor)))]
        _computed(factor, frame, learned.functions())
        grid = reference_grid(frame)
        try:
            return np.asarray(_plain(_computed(factor, grid, learned.functions()), name, grid).mean(axis=0))
        except DataError:
            raise DataError(
                f"{name} is undefined where its columns are at their means, so there are no marginal means.",
                "Compute it as a column of the data, whose own mean then serves.",
            ) from None

    def cells(self, factors: Sequence[str]) -> Array:
        """A code for each row, which rows share if they agree in all these factors and covariates."""
        parts = [getattr(self.values[name], "codes", self.values[name]) for name in factors]
        columns = np.column_stack([np.zeros(len(self.summed)), *parts]).T
        return Units.of(*(np.unique(column, return_inverse=True)[1] for column in columns)).codes

    def cell_basis(self) -> Array | None:
        """If the model fits a mean to each cell, their indicators: a basis without a factorisation."""
        count = prod(map(len, self.levels.values()))
        if len(self.levels) < len(self.values) or self.summed.shape[1] != count:
            return None
        codes = self.cells(list(self.levels))
        if len(sizes := np.bincount(codes)) < count:
            return None
        basis = np.zeros(self.summed.shape)
        basis[np.arange(len(codes)), codes] = sizes[codes] ** -0.5
        return basis

    def empty_cells(self, term: str) -> list[str]:
        factors = [name for name in self.terms[term] if name in self.levels]
        if len(factors) < 2 or prod(len(self.levels[name]) for name in factors) > _MOST_CELLS:
            return []
        seen = set(zip(*(self.values[name] for name in factors), strict=True))
        cells = product(*(self.levels[name] for name in factors))
        return [":".join(map(str, cell)) for cell in cells if cell not in seen]


def evaluated(side: text.Side, frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The model matrix, and the values of each factor: a Categorical, or a matrix of numbers.

    Each factor is computed alone, and formulaic codes it under a name of our own.
    """
    factors = dict.fromkeys(factor for term in side.terms for factor in term.factors)
    found = {
        term_factor.expr: _computed(term_factor, frame, _FUNCTIONS)
        for term_factor in factors
        if term_factor.eval_method is not _LITERAL
    }
    values = {name: _plain(evaluated_factor, name, frame) for name, evaluated_factor in found.items()}
    levels = {
        name: len(coded.categories) for name, coded in values.items() if isinstance(coded, pd.Categorical)
    }
    widths = {name: coded.shape[1] for name, coded in values.items() if name not in levels}
    width = limits.design_width(
        [[f.expr for f in term.factors if f.expr in found] for term in side.terms], levels, widths
    )
    require_memory(
        64 * len(frame) * width, f"A design of {width:,} columns", "Check that the factors are not IDs."
    )
    names = {name: f"_factor{at}_" for at, name in enumerate(found)}
    terms = [
        Term([Factor(names[f.expr]) if f.expr in names else f for f in term.factors]) for term in side.terms
    ]
    try:
        matrix = Formula(terms, _ordering="none").get_model_matrix(
            pd.DataFrame(index=frame.index),
            context={names[name]: evaluated_factor for name, evaluated_factor in found.items()},
            na_action="ignore",
        )
    except Exception as error:  # a coding may raise anything
        raise DataError(
            f"The formula cannot be evaluated. {_written(str(error), list(found))}".partition("\n")[0]
        ) from None
    columns = [_written(name, list(found)) for name in matrix.columns]
    return pd.DataFrame(np.asarray(matrix, float), frame.index, columns), values


def _written(text: str, factors: Sequence[str]) -> str:
    return re.sub(r"(?:^|(?<=[:`]))_factor(\d+)_", lambda found: factors[int(found[1])], text)


def _computed(factor: Factor, frame: pd.DataFrame, functions: dict[str, Any]) -> Any:
    if factor.eval_method is Factor.EvalMethod.LOOKUP:
        return frame[factor.expr]
    tree, names = text.checked(stand_ins := StandIns(factor.expr))
    known = functions | {name: frame[stand_ins.name(name)] for name in names}
    try:
        with np.errstate(all="ignore"):  # values that are not finite are reported later
            return eval(compile(tree, "formula", "eval"), {"__builtins__": {}}, known)
    except DataError:
        raise
    except Exception as error:  # the user's expression may raise anything
        raise DataError(f"{factor.expr} cannot be evaluated: {error}".partition("\n")[0]) from None


def _plain(value: Any, name: str, frame: pd.DataFrame) -> Any:
    raw = getattr(value, "__wrapped__", value)
    if not isinstance(raw, dict):
        if np.shape(raw)[:1] != (len(frame),):
            raise DataError(f"{name} has no value for each row. Let it read a column of the data.")
        if raw.dtype.kind in "bO":
            return _categorical(raw, name)
    columns = list(raw.values()) if isinstance(raw, dict) else [raw]
    numbers = np.column_stack([np.asarray(column, float) for column in columns])
    if not (finite := np.isfinite(numbers).all(axis=1)).all():
        first = frame.iloc[int(finite.argmin())]
        values = ", ".join(f"{column} = {value}" for column, value in first.items() if str(column) in name)
        raise DataError(
            f"{name} is undefined or infinite in {np.count_nonzero(~finite)} of the complete rows, as where "
            f"{values}. Use another transformation."
        )
    return numbers


def _as_factor(column: Any, *args: Any, **kwargs: Any) -> Any:
    """formulaic's C, but the levels of C(dose) are 1 and 2, not 1.0 and 2.0."""
    column = pd.Series(getattr(column, "__wrapped__", column))
    if column.dtype == np.float64 and np.all((column % 1 == 0) & (abs(column) < 2**53)):
        column = column.astype(np.int64)
    if kwargs.get("levels") is not None and not column.isin(kwargs["levels"]).all():
        raise DataError("The levels given to C() lack some values of its column. List them all.")
    return C(column.astype("category"), *args, **kwargs)


_FUNCTIONS = {name: TRANSFORMS[name] for name in (*text.ALLOWED, *CODINGS, "contr") if name in TRANSFORMS}
_FUNCTIONS |= {**text.FUNCTIONS, "C": _as_factor}


def _categorical(raw: Any, name: str) -> pd.Categorical:
    if isinstance(getattr(raw, "dtype", None), pd.CategoricalDtype):
        return pd.Categorical(raw)
    groups = as_groups(np.asarray(raw), name)
    labels: list[Hashable] = list(groups.labels)
    return pd.Categorical.from_codes(groups.codes, pd.Index(labels, dtype=object))
