"""Bounds on a formula. A few characters can ask for endless work, so each is checked before the work."""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet, Term

from wilks._data.groups import MOST_GROUPS
from wilks._errors import DataError
from wilks._hypotheses.manova.arithmetic import log
from wilks._spelling import option

MOST_CHARACTERS = 50_000
MOST_TERMS = 1_000
MOST_COLUMNS = MOST_GROUPS  # of the design, whose factorisation takes the cube of this
MOST_CROSSED = 8  # factors in one term; formulaic's time to code it grows as 4 to this power
MOST_DEGREE = 100  # of poly and bs
MOST_DEPTH = 250  # Python's own tools recurse over an expression, a few frames for each level
MOST_PAIRS = 5_000
_MOST_STEPS = 2_000_000  # of a parse, each a fraction of a microsecond

TOO_DEEP = (
    f"An expression in the formula has more than {MOST_DEPTH} operations inside one another. "
    "Compute it as a column of the data."
)
_TOO_MANY_TERMS = (
    f"The formula expands to more than {MOST_TERMS:,} terms, which is the limit. "
    "Keep the interactions of low order, as in (a + b + c)**2."
)
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_OF_NUMBERS: dict[str, Callable[..., Any]] = {
    "I": operator.pos,
    "log": log,
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs")},
}
_SIZE_ARGUMENTS = {"poly": ("degree",), "bs": ("df", "knots", "degree")}


class BoundedOperators(DefaultOperatorResolver):  # type: ignore[misc]
    """formulaic's operators, which count their work. Use one for each parse."""

    _steps = 0

    @property
    def operators(self) -> list[Operator]:
        bounded = []
        for usual in super().operators:
            wrapped: Any = copy(usual)
            if not usual.structural:
                wrapped.to_terms = self._power if usual.symbol in ("**", "^") else partial(self._apply, usual)
            bounded.append(wrapped)
        return bounded

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise DataError(_TOO_MANY_TERMS)

    def _spend_on_product(self, left: Iterable[Term], right: Iterable[Term]) -> None:
        one, other = ([len(term.factors) + 5 for term in terms] for terms in (left, right))
        self._spend(3 * (sum(one) * len(other) + sum(other) * len(one)))

    def _apply(self, operator: Operator, *sides: Any, context: Any = None) -> Any:
        self._spend(400 + sum(map(len, sides)))
        if operator.symbol in ("*", ":", "/", "in"):
            self._spend_on_product(*sides)
        return _few(operator.to_terms(*sides, context=context))

    def _power(self, base: Any, exponent: Any, context: Any = None) -> Any:
        """Repeats are dropped at each step; formulaic's own lists every product first."""
        written = "+".join(map(str, exponent))
        if not written.isdecimal() or not written.strip("0"):
            raise DataError("A power of terms is a positive whole number, as in (a + b + c)**2.")
        terms = base
        for _ in range(int(min(float(written) - 1, len(base)))):
            self._spend_on_product(terms, base)
            terms = _few(OrderedSet(term * other for term in terms for other in base))
        return terms


def _few(terms: Any) -> Any:
    if len(terms) > MOST_TERMS + 1:  # the intercept is free
        raise DataError(_TOO_MANY_TERMS)
    return terms


def require_shallow(tree: ast.AST) -> None:
    level = [tree]
    for _ in range(MOST_DEPTH + 2):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return
    raise DataError(TOO_DEEP)


def require_small(node: ast.AST, in_arithmetic: bool = False) -> Any:
    """Refuse constants that Python would take long to build. Returns the value of one that is a number.

    They are worked out in floats, which overflow at once where whole numbers would grow without end.
    """
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return np.float64(node.value) if abs(node.value) < 1e308 else _refuse_number(node)
    if in_arithmetic and isinstance(node, ast.List | ast.Constant):
        raise DataError("Arithmetic in a formula takes columns and real numbers, not text or lists.")
    if isinstance(node, ast.Compare):
        parts = [part for part in (node.left, *node.comparators) if not isinstance(part, ast.Constant)]
        for part in parts:
            require_small(part, in_arithmetic)
        return None
    inside = in_arithmetic or isinstance(node, ast.BinOp)
    children = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr | ast.keyword)]
    values = []
    for child in children:
        values.append(require_small(child, inside))
    if isinstance(node, ast.keyword):
        return values[0]
    if isinstance(node, ast.Call):
        name, children, values = ast.unparse(node.func), children[1:], values[1:]
        _require_small_basis(name, children, values)
        function = _OF_NUMBERS.get(name) if len(values) == 1 or (name, len(values)) == ("log", 2) else None
    else:
        function = _ARITHMETIC.get(type(getattr(node, "op", None)))
    if function and all(value is not None for value in values):
        with np.errstate(all="ignore"):
            value = function(*values)
        return value if np.isfinite(value) else _refuse_number(node)
    if isinstance(node, ast.BinOp) and any(
        value is None and not _reads_column(child) for child, value in zip(children, values, strict=True)
    ):
        raise DataError("A constant in a formula is a number, or plain arithmetic of numbers.")
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.LShift):
        raise DataError("A formula cannot use <<. Write a power with **.")
    return None


def _reads_column(node: ast.AST) -> bool:
    """Whether an operand is an array: operations were checked already, and calls take after their data."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "log":
        return any(map(_reads_column, [*node.args, *(keyword.value for keyword in node.keywords)]))
    if isinstance(node, ast.Call):
        return bool(node.args) and _reads_column(node.args[0])
    if isinstance(node, ast.BinOp):
        return type(node.op) in _ARITHMETIC or _reads_column(node.left) or _reads_column(node.right)
    if isinstance(node, ast.Compare):
        return len(node.ops) == 1 and (_reads_column(node.left) or _reads_column(node.comparators[0]))
    return isinstance(node, ast.Name) or (isinstance(node, ast.UnaryOp) and _reads_column(node.operand))


def _refuse_number(node: ast.AST) -> None:
    shown = "A number" if isinstance(node, ast.Constant) else repr(ast.unparse(node)[:40])
    raise DataError(f"{shown} in the formula is undefined, or above the limit of 1e308. Correct it.")


def _require_small_basis(name: str, arguments: Sequence[ast.AST], values: Sequence[Any]) -> None:
    sizes = _SIZE_ARGUMENTS.get(name, ())
    for at, (argument, value) in enumerate(zip(arguments, values, strict=True)):
        keyword = argument.arg if isinstance(argument, ast.keyword) else dict(enumerate(sizes, 1)).get(at)
        given = argument.value if isinstance(argument, ast.keyword) else argument
        if keyword not in sizes or (isinstance(given, ast.Constant) and given.value is None):
            continue
        size = len(given.elts) if isinstance(given, ast.List) else None if keyword == "knots" else value
        if size is None or not 0 <= size <= MOST_DEGREE:
            form = f"a list of at most {MOST_DEGREE}" if keyword == "knots" else f"from 0 to {MOST_DEGREE}"
            raise DataError(f"In {name}(), {keyword} must be {form}, which is the limit.")


def design_width(terms: Sequence[Sequence[str]], levels: Mapping[str, int], widths: Mapping[str, int]) -> int:
    """The columns of a design, from the levels of its factors and the widths of its other parts."""
    spanned: set[frozenset[str]] = set()
    columns_of_factor, total = {**widths, **{name: max(1, count - 1) for name, count in levels.items()}}, 0
    for term in terms:
        factors = [name for name in term if name in levels]
        numbers = [name for name in term if name not in levels]
        if len(factors) > MOST_CROSSED:
            raise DataError(
                f"A term crosses {len(factors)} factors, and the limit is {MOST_CROSSED}. "
                "Keep the interactions of low order, as in (a + b + c)**2."
            )
        for some in (some for count in range(len(factors) + 1) for some in combinations(factors, count)):
            if (key := frozenset([*some, *numbers])) not in spanned:
                spanned.add(key)
                total += math.prod(columns_of_factor[name] for name in key)
        if total > MOST_COLUMNS:
            largest = max(levels, key=levels.__getitem__, default=None)
            cause = "" if largest is None else f" {largest!r} has {levels[largest]:,} levels."
            raise DataError(
                f"With term {':'.join(term)!r} the design has {total:,} columns, and the limit is "
                f"{MOST_COLUMNS:,}.{cause} Use fewer terms or levels. A column of IDs belongs in "
                f"{option('subject')} or {option('clusters')}, not in the formula."
            )
    return total
