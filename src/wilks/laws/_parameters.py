"""Checks on the parameters of laws."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from wilks._errors import DataError
from wilks._types import Field

_LARGEST = 1e15  # beyond this, floats no longer tell df from df - 1/2


def count(name: str, value: Any, least: int = 1, most: float = _LARGEST) -> int:
    """A dimension, as a Python integer."""
    if not (_is_number(value) and least <= value <= most and value == int(value)):
        raise DataError(f"{name} must be a whole number from {least} to {most:g}, not {_shown(value)}.")
    return int(value)


def error_df(name: str, value: Any, p: int) -> float:
    """Degrees of freedom, whole or not, that leave the scatter matrix of `p` variables invertible."""
    if not (_is_number(value) and value <= _LARGEST):
        raise DataError(f"{name} must be a number, at most 1e15, not {_shown(value)}.")
    if value < p:
        raise DataError(
            f"{name} = {_shown(value)} is less than the number of variables, {p}, so the scatter matrix is "
            "singular and the statistic does not exist. Use fewer variables or more observations."
        )
    return int(value) if value == int(value) else float(value)


def several(name: str, values: Any, of: str) -> list[Any]:
    """The items of a parameter that has one for each block or group."""
    listable = (
        isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "shape", None) != ()
    )
    items = list(values) if listable else []
    if len(items) < 2:
        raise DataError(f"{name} must hold a number for each of two or more {of}, not {_shown(values)}.")
    return items


def checked_field(field: Field) -> Field:
    if not isinstance(field, str) or field not in ("real", "complex"):
        raise DataError(f"field must be 'real' or 'complex', not {field!r}.")
    return field


def gamma_step(field: Field) -> float:
    """The shape that one degree of freedom adds to a gamma variable: half of Dyson's beta."""
    return 0.5 if checked_field(field) == "real" else 1.0


def redundancy_sizes(q1: int, q2: int, q3: int, q4: int, df: float) -> tuple[int, int, int, int, float]:
    """The sizes of four blocks, of which the second and fourth are under test, and their df."""
    q1, q2, q3, q4 = (count(f"q{i}", q, least=0) for i, q in enumerate((q1, q2, q3, q4), start=1))
    if q2 + q4 == 0:
        raise DataError("q2 and q4 are both 0, so no variable is under test. Make one of them positive.")
    if q1 + q2 == 0 or q3 + q4 == 0:
        raise DataError("Each side needs a variable: q1 + q2 and q3 + q4 must both be positive.")
    return q1, q2, q3, q4, error_df("df", df, q1 + q2 + q3 + q4)


def _is_number(value: Any) -> bool:
    if type(value) is int:
        return True
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _shown(value: Any) -> str:
    return str(value) if isinstance(value, Real) else repr(value)
