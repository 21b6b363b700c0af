"""A formula's text as terms. It may name the data's columns and a few functions, and nothing else."""

import ast
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import Factor, Term

from wilks._data.table import ColumnFinder, matching_names
from wilks._errors import DataError, listed, suggestion
from wilks._hypotheses.manova import arithmetic, limits
from wilks._hypotheses.manova.names import CODINGS, StandIns
from wilks._spelling import option

FUNCTIONS = arithmetic.FUNCTIONS | arithmetic.CONVERSIONS
ALLOWED = ("C", "I", *arithmetic.FUNCTIONS)
_OPERATORS = "-*/^%<>=&"  # besides the plus, which may also list responses
_SYNTAX = (
    ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.keyword,
    ast.operator, ast.unaryop, ast.cmpop, ast.expr_context,
)  # fmt: skip
_QUOTED = re.compile(r"`([^`]*)`")
_PATTERN = re.compile(r"[\w.-]*[*?][\w.*?-]*")
# A random effect of lme4 or nlme, or an error stratum of aov.
_RANDOM = re.compile(r"\|\s*(`[^`]*`|[\w.]+)|\bError\(\s*(`[^`]*`|[\w.]+)")
_QUOTING = "Put a name with spaces or signs between backticks, as in `leaf width`."


@dataclass(frozen=True)
class Side:
    """The terms on one side of the tilde, and the columns that they read."""

    terms: list[Term]
    columns: list[str]


def split(formula: Any) -> tuple[str, str]:
    sides = _outside_quotes("~", formula) if isinstance(formula, str) else []
    if len(sides) != 2 or not sides[1].strip():
        raise DataError(
            f"A formula is text with one tilde, as in 'y1 + y2 ~ a * b' or '~ a * b', not {formula!r}."
        )
    return sides[0].strip(), sides[1].strip()


def _outside_quotes(separator: str, text: str) -> list[str]:
    """Split at a character, unless it stands in backticks or parentheses."""
    cuts, depth, quoted = [-1], 0, False
    for found in re.finditer(f"[`(){separator}]", text):
        character = found[0]
        quoted ^= character == "`"
        depth += 0 if quoted else (character == "(") - (character == ")")
        if character == separator and not quoted and depth == 0:
            cuts.append(found.start())
    return [text[start + 1 : end] for start, end in pairwise([*cuts, len(text)])]


def responses(text: str, names: Sequence[Hashable], taken: Sequence[Hashable]) -> list[Any]:
    """Each response as a column's name, or as a `Side` to evaluate. Thousands of names skip the parser.

    Arithmetic has R's meaning, but that a plus between names, patterns or functions lists them.
    """
    known, bound = set(names), re.fullmatch(r"cbind\((.*)\)", text, re.DOTALL)
    if text in known:
        return [text]
    if (
        not bound
        and (inner := re.fullmatch(r"\(([^()]*\+[^()]*)\)", text))
        and not _computes(inner[1], _OPERATORS)
    ):
        listing = ", ".join(map(str.strip, inner[1].split("+")))
        raise DataError(
            f"{_short(text)} could be one response, as in R, or several.",
            f"Write I{_short(text)} for the sum, or cbind({_short(listing)}) to test them together.",
        )
    pieces = [
        summand.strip()
        for summand in (_outside_quotes(",", bound[1]) if bound else _outside_quotes("+", text))
    ]
    found = [_columns_named(piece, names, known, taken) for piece in pieces]
    sums = [
        columns is None and _computes(piece, f"+{_OPERATORS}")
        for piece, columns in zip(pieces, found, strict=True)
    ]
    if any(sums) and not bound:
        pieces, found, sums = [text], [None], [True]
    return [
        response
        for piece, matches, computed in zip(pieces, found, sums, strict=True)
        for response in matches
        or [parse(f"0 + I({_with_powers(piece)})" if computed else f"0 + {piece}", names)]
    ]


def _columns_named(
    piece: str, names: Sequence[Hashable], known: set[Hashable], taken: Sequence[Hashable]
) -> list[Any] | None:
    name = quoted[1] if (quoted := _QUOTED.fullmatch(piece)) else piece
    if name in known:
        return [name]
    if not _PATTERN.fullmatch(piece):
        return None
    operands = re.split(r"\*\*|[*-]", piece)
    is_product = all(operand in known or re.fullmatch(r"[\d.]+", operand) for operand in operands)
    return None if is_product and not matching_names(piece, names) else chosen_columns(name, names, taken)


def _computes(piece: str, operators: str) -> bool:
    """Whether one of the operators stands outside every name in backticks and every function."""
    calls: list[bool] = []
    for found in re.finditer(rf"\w?[({{]|[)}}]|[{re.escape(operators)}]", _QUOTED.sub("", piece)):
        if found[0] in ")}":
            calls = calls[:-1]
        elif found[0][-1] in "({":
            calls.append(found[0] != "(")
        elif not any(calls):
            return True
    return False


def _with_powers(piece: str) -> str:
    return re.sub(r"`[^`]*`|\^", lambda found: "**" if found[0] == "^" else found[0], piece)


def columns_read(pieces: Sequence[Any]) -> list[Any]:
    names = (name for piece in pieces for name in (piece.columns if isinstance(piece, Side) else [piece]))
    return list(dict.fromkeys(names))


def chosen_columns(wanted: Any, names: Sequence[Hashable], taken: Sequence[Hashable]) -> list[Any]:
    """The columns that names and patterns stand for. Patterns pass over those that are `taken`."""
    find, known, found = ColumnFinder(names, "data"), set(names), []
    for item in [wanted] if isinstance(wanted, str) else wanted:
        if item in known or not re.search("[*?]", item):
            found.append(names[find(item)[0]])
        elif matched := [name for name in matching_names(item, names) if name not in taken]:
            found += matched
        else:
            raise DataError(f"No response in data matches {item!r}. Its columns are {listed(names)}.")
    return found


def parse(text: str, names: Sequence[Hashable]) -> Side:
    if len(text) > limits.MOST_CHARACTERS:
        raise DataError(
            f"The formula's terms take {len(text):,} characters, and the limit is "
            f"{limits.MOST_CHARACTERS:,}. Pass so large a design to linear_hypothesis, as a matrix."
        )
    _refuse_random_effects(text)
    if re.search(r"(?<![\w.])\.(?![\w.])", _QUOTED.sub("", text)):
        raise DataError("A formula has no '.' for all the other columns. Name each term.")
    stand_ins = StandIns(text)
    try:
        parsed: Any = Formula(stand_ins.text, _parser=DefaultFormulaParser(limits.BoundedOperators()))
    except DataError:
        raise
    except (RecursionError, MemoryError):  # Python's parser raises the second when its stack is full
        raise DataError(limits.TOO_DEEP) from None
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        KeyError,
        AttributeError,
        IndexError,
        TypeError,
    ) as error:
        reason = (
            stand_ins.restored(str(error)).splitlines()[0][:200].rstrip(".")
            if str(error)
            else "it is incomplete"
        )
        raise DataError(f"Cannot read {_short(text)!r} in the formula: {reason}. {_QUOTING}") from None
    terms = list(parsed)
    if not terms or not all(isinstance(term, Term) for term in terms):
        raise DataError(f"{_short(text)!r} must be one list of terms, such as 'a * b + age'.")
    terms = [Term([_as_written(factor, stand_ins) for factor in term.factors]) for term in terms]
    columns = side_of(terms).columns
    for name in columns:
        if name not in names:
            advice = suggestion(name, names) or f" Its columns are {listed(names)}."
            raise DataError(f"The formula names {name!r}, which is no column of the data.{advice} {_QUOTING}")
        if name in ALLOWED and re.search(rf"\b{name}\s*\(", text):
            raise DataError(f"Column {name!r} hides the function {name}() in the formula. Rename the column.")
    return Side(terms, columns)


def _as_written(factor: Factor, stand_ins: StandIns) -> Factor:
    is_name = factor.eval_method is Factor.EvalMethod.LOOKUP
    expression = stand_ins.name(factor.expr) if is_name else stand_ins.restored(factor.expr)
    return Factor(expression, eval_method=factor.eval_method)


def side_of(terms: list[Term]) -> Side:
    factors = dict.fromkeys(factor for term in terms for factor in term.factors)
    return Side(terms, list(dict.fromkeys(name for factor in factors for name in columns_of(factor))))


def _short(text: str) -> str:
    return text if len(text) <= 200 else f"{text[:200]}..."


def _refuse_random_effects(text: str) -> None:
    """A bar inside a function is Python's "or", and one inside backticks is part of a name."""
    masked = _QUOTED.sub(lambda quoted: "`" + "_" * len(quoted[1]) + "`", text)
    calls: list[bool] = []
    for found in re.finditer(r"\bError\(|\w?[({]|[)}|]", masked):
        if found[0] == "Error(" or (found[0] == "|" and calls and not any(calls)):
            named = _RANDOM.search(text, found.start())
            unit = (named[1] or named[2]).strip("`") if named else "id"
            raise DataError(
                f"A formula has no random effects or error strata. Leave that term out, and pass "
                f"{option('subject', unit)} for repeated measures, or {option('clusters', unit)} for "
                "other dependent rows."
            )
        if found[0] in ")}":
            calls = calls[:-1]
        elif found[0] != "|":
            calls.append(found[0] != "(")
            if len(calls) > limits.MOST_DEPTH:
                raise DataError(limits.TOO_DEEP)


def columns_of(factor: Factor) -> Iterator[str]:
    if factor.eval_method is Factor.EvalMethod.LOOKUP:
        yield factor.expr
    elif factor.eval_method is Factor.EvalMethod.PYTHON:
        yield from map((stand_ins := StandIns(factor.expr)).name, checked(stand_ins)[1])


def checked(expression: StandIns) -> tuple[ast.Expression, list[str]]:
    """Its tree, which holds nothing but arithmetic and the allowed functions, and the names that it reads."""
    tree = ast.parse(expression.text, mode="eval")
    limits.require_shallow(tree.body)
    try:
        names = list(_names(tree.body))
    except DataError as error:
        raise DataError(expression.restored(str(error))) from None
    limits.require_small(tree.body)
    return arithmetic.with_conversions(tree), names


def _names(node: ast.AST) -> Iterator[str]:
    """The columns in an expression, which will be run as Python, so all else in it is checked."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Name):
        yield node.id
    elif isinstance(node, ast.Call) and ast.unparse(node.func) in (*ALLOWED, *CODINGS):
        is_factor = ast.unparse(node.func) == "C"
        children = [
            child
            for at, child in enumerate(children[1:])
            if not (is_factor and at > 0 and ast.unparse(child) in CODINGS)
        ]
    elif isinstance(node, ast.BitXor):  # R's power, which Python would take for a bitwise operation
        raise DataError("Inside a function, write a power with **, as in I(dose ** 2), and not with ^.")
    elif not isinstance(node, _SYNTAX):
        raise DataError(
            f"A formula cannot use {ast.unparse(node)!r}. It has arithmetic, comparisons and the functions "
            f"{', '.join(ALLOWED)}; C makes a factor. Compute anything else as a column of the data."
        )
    for child in children:
        yield from _names(child)
