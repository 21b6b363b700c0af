"""Arithmetic and functions in a formula, with R's meaning where NumPy has another.

NumPy adds truth values as a logical or, takes their logarithm in half precision, finds an undefined value
not greater than 0, and writes a function's result into its second argument.
"""

import ast
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import basis_spline, center, poly, scale

from wilks._errors import DataError


def _number(value: Any) -> Any:
    """Columns in double precision. A small whole number stays one, since it may be a degree."""
    if isinstance(value, int):
        return int(value) if abs(value) < 2**53 else float(value)
    if isinstance(value, pd.Series) and _is_truth(value):
        return value.astype(bool).astype(float)
    if isinstance(value, pd.Series) and value.dtype.kind == "O":
        raise TypeError("it computes with labels. Compare them, as in I(2 * (sex == 'male')).")
    numbers = np.asarray(value, float)
    # A matrix of one column would be spread against the rows of any other column.
    return numbers[:, 0] if numbers.shape[1:] == (1,) else numbers[()]


def _is_truth(value: Any) -> bool:
    return pd.api.types.infer_dtype(np.ravel(value)) == "boolean"


def _truth(value: Any) -> Any:
    if not _is_truth(value):
        raise DataError(
            "In a formula, &, | and ~ take comparisons.",
            "Put each between parentheses, as in I((x > 1) & (x < 3)).",
        )
    return np.asarray(value, bool)


def _compared(value: Any) -> Any:
    if np.any(pd.isna(value)):
        raise DataError(
            "A formula compares a value that is undefined in some rows, such as the logarithm of a negative "
            "number.",
            "Compare the column itself, or use another transformation.",
        )
    return _number(value) if np.ndim(value) > 1 else value


def log(value: Any, /, base: Any = None) -> Any:
    if base is None:
        return np.log(_number(value))
    return np.log(_number(value)) / np.log(_number(base))


def _of_one(name: str, function: Callable[[Any], Any], *values: Any, **keywords: Any) -> Any:
    if len(values) != 1 or keywords:
        raise DataError(f"In a formula, {name}() takes one argument.", "Give it a column or an expression.")
    return function(_number(values[0]))


def _center(*values: Any, _state: dict[str, Any] | None = None, **keywords: Any) -> Any:
    return _of_one("center", partial(center, _state=_state), *values, **keywords)


def _scale(value: Any, /, *args: Any, **keywords: Any) -> Any:
    return scale(_number(value), *args, **keywords)


def _poly(value: Any, /, degree: int = 1, raw: bool = False, _state: dict[str, Any] | None = None) -> Any:
    numbers = _number(value)
    # The further columns would be rounding error, scaled up to look like data.
    if not (raw or _state) and degree >= (distinct := len(np.unique(numbers))):
        raise DataError(
            f"poly() of degree {degree} needs more than the {distinct} distinct values that it was given.",
            "Lower the degree.",
        )
    return poly(numbers, degree, raw, _state=_state)


def _spline(
    value: Any, /, df: int | None = None, knots: Sequence[float] | None = None, *args: Any, **keywords: Any
) -> dict[int, Any]:
    """Every column of the basis, numbered from 1 as in R. formulaic would drop the one that it numbers 0."""
    basis = basis_spline(_number(value), df, None if knots is None else sorted(knots), *args, **keywords)
    return dict(enumerate(basis.values(), 1))


_OF_ONE: dict[str, Callable[[Any], Any]] = {
    "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs,
}  # fmt: skip
# These learn from their column, and keep what they learnt in any `_state` that they are given.
LEARNING: dict[str, Callable[..., Any]] = {"center": _center, "scale": _scale, "poly": _poly, "bs": _spline}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": log,
    **{name: partial(_of_one, name, function) for name, function in _OF_ONE.items()},
    **LEARNING,
}
# What `with_conversions` calls. The spaces keep a column's name from hiding one.
CONVERSIONS: dict[str, Callable[..., Any]] = {
    "as number": _number,
    "as truth": _truth,
    "as compared": _compared,
}


def with_conversions(tree: ast.Expression) -> ast.Expression:
    """The tree, in which each operand is now converted to what its operator takes."""
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.BinOp):
            conversion = "as truth" if isinstance(node.op, ast.BitAnd | ast.BitOr) else "as number"
            node.left, node.right = _call(conversion, node.left), _call(conversion, node.right)
        elif isinstance(node, ast.UnaryOp):
            node.operand = _call("as truth" if isinstance(node.op, ast.Invert) else "as number", node.operand)
        elif isinstance(node, ast.Compare):
            if len(node.ops) > 1 or isinstance(node.ops[0], ast.In | ast.NotIn | ast.Is | ast.IsNot):
                raise DataError(
                    "A comparison in a formula has two sides, and one of <, <=, ==, !=, >= and >.",
                    "Join several with & or |, each between parentheses, as in I((x > 1) & (x < 3)).",
                )
            node.left = _call("as compared", node.left)
            node.comparators = [_call("as compared", node.comparators[0])]
    return tree


def _call(name: str, argument: ast.expr) -> ast.expr:
    function = ast.copy_location(ast.Name(name, ast.Load()), argument)
    return ast.copy_location(ast.Call(function, [argument], []), argument)
