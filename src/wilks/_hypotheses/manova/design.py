"""From the terms of a formula to design matrices."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import DataMismatchWarning
from formulaic.materializers import PandasMaterializer
from formulaic.parser.types import Factor, Term
from formulaic.transforms import C
from formulaic.utils.stateful_transforms import stateful_eval

from wilks._data.groups import as_groups
from wilks._errors import DataError
from wilks._hypotheses.manova import formula as text
from wilks._hypotheses.manova import limits
from wilks._memory import require_memory
from wilks._types import Array

_MOST_CELLS = 100_000


class Layout:
    """The terms of a model, each a set of factors, with a matrix in the user's coding and one in sum coding.

    The two span the same space. Tests of terms use the second, so the user's coding cannot change them.
    """

    def __init__(self, side: text.Side, frame: pd.DataFrame) -> None:
        matrix, self.values = evaluated(side, frame)
        self.coded, self.coefficients = np.asarray(matrix, float), list(matrix.model_spec.column_names)
        factors = [[f.expr for f in term.factors if f.expr in self.values] for term in side.terms]
        self.terms = {":".join(own) or "Intercept": own for own in factors}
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
            name: Factor(f"C({own}, contr.sum)" if name in self.levels else f"I({own})", eval_method="python")
            for name, own in stand_ins.items()
        }
        one = [Factor("1", eval_method="literal")]
        terms = [Term([factors[name] for name in own] or one) for own in self.terms.values()]
        frame = pd.DataFrame({stand_ins[name]: values[name] for name in self.levels}, index=range(n))
        numbers = {stand_ins[name]: values[name] for name in values if name not in self.levels}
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
            else np.tile(values.mean(axis=0), (prod(shape), 1))
            for name, values in self.values.items()
        }
        cells = list(product(*(self.levels[name] for name in factors)))
        rows = self._sum_coded(grid, prod(shape))[0]
        return dict(zip(cells, rows.reshape(len(cells), -1, rows.shape[1]).mean(axis=1), strict=True))

    def cells(self, factors: Sequence[str]) -> Array:
        """A code for each row, which rows share if they agree in all these factors and covariates."""
        parts = [getattr(self.values[name], "codes", self.values[name]) for name in factors]
        stacked = np.column_stack([np.zeros(len(self.summed)), *parts])
        codes: Array = pd.DataFrame(stacked).groupby(list(range(stacked.shape[1]))).ngroup().to_numpy()
        return codes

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


def evaluated(side: text.Side, frame: pd.DataFrame) -> tuple[Any, dict[str, Any]]:
    """The model matrix, and the values of each factor: a Categorical, or a matrix of numbers."""
    materializer = PandasMaterializer(frame, context={**text.FUNCTIONS, "C": _as_factor})
    try:
        with warnings.catch_warnings(action="ignore"):  # values that are not finite are reported below
            warnings.simplefilter("error", DataMismatchWarning)
            _require_memory_for(side, materializer.layered_context, len(frame))
            matrix = materializer.get_model_matrix(Formula(side.terms, _ordering="none"), na_action="ignore")
    except DataError:
        raise
    except DataMismatchWarning:
        raise DataError("The levels given to C() lack some values of its column. List them all.") from None
    except Exception as error:  # the user's expression may raise anything
        reason = str(error).partition("\n")[0]
        raise DataError(f"The formula cannot be evaluated. {reason}") from None
    values: dict[str, Any] = {}
    for name, factor in materializer.factor_cache.items():
        raw = getattr(factor.values, "__wrapped__", factor.values)
        if factor.metadata.kind is Factor.Kind.CONSTANT:
            continue
        if factor.metadata.kind is Factor.Kind.CATEGORICAL or np.asarray(raw).dtype == bool:
            values[name] = _categorical(raw, name)
            continue
        columns = [value for key, value in raw.items() if key != 0] if isinstance(raw, dict) else [raw]
        values[name] = np.column_stack([np.asarray(column, float) for column in columns])
        if not (finite := np.isfinite(values[name]).all(axis=1)).all():
            raise DataError(
                f"{name} is undefined or infinite in {np.count_nonzero(~finite)} of the complete rows, "
                f"first in row {frame.index[int(finite.argmin())]}, counting from 0. Use another "
                "transformation."
            )
    return matrix, values


def _require_memory_for(side: text.Side, context: Any, n: int) -> None:
    """Measure each factor alone, before any is coded or crossed."""
    levels, widths = {}, {}
    for factor in dict.fromkeys(factor for term in side.terms for factor in term.factors):
        if factor.eval_method is Factor.EvalMethod.LITERAL:
            continue
        is_column = factor.eval_method is Factor.EvalMethod.LOOKUP
        try:
            value = context[factor.expr] if is_column else stateful_eval(factor.expr, context, None, {}, None)
        except (ValueError, TypeError, AttributeError) as error:
            raise DataError(f"{factor.expr} cannot be evaluated: {error}".partition("\n")[0]) from None
        raw = getattr(value, "__wrapped__", value)
        kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
        if isinstance(raw, dict):
            widths[factor.expr] = len(raw)
        elif np.shape(raw)[:1] != (n,):
            raise DataError(f"{factor.expr} has no value for each row. Let it read a column of the data.")
        elif kind is Factor.Kind.CATEGORICAL or raw.dtype.kind in "bO":
            levels[factor.expr] = pd.Series(raw).nunique()
        else:
            widths[factor.expr] = np.size(raw) // n
    terms = [[f.expr for f in term.factors if f.expr in levels or f.expr in widths] for term in side.terms]
    width = limits.design_width(terms, levels, widths)
    require_memory(64 * n * width, f"A design of {width:,} columns", "Check that the factors are not IDs.")


def _as_factor(column: Any, *args: Any, **kwargs: Any) -> Any:
    """formulaic's C, but the levels of C(dose) are 1 and 2, not 1.0 and 2.0."""
    is_whole = getattr(column, "dtype", None) == np.float64 and np.all(
        (column % 1 == 0) & (abs(column) < 2**53)
    )
    return C(column.astype(np.int64) if is_whole else column, *args, **kwargs)


def _categorical(raw: Any, name: str) -> pd.Categorical:
    if isinstance(getattr(raw, "dtype", None), pd.CategoricalDtype):
        return pd.Categorical(raw)
    groups = as_groups(np.asarray(raw), name)
    labels: list[Hashable] = list(groups.labels)
    return pd.Categorical.from_codes(groups.codes, pd.Index(labels, dtype=object))
