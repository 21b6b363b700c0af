"""A table of the page, and numbers as it prints them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from wilks._explain.findings import Findings
from wilks._explain.text.sentence import decimals
from wilks._result.text import format_pvalue

MOST_LISTED = 200
MINUS = "\N{MINUS SIGN}"
_SMALLEST = 1e-12


@dataclass(frozen=True)
class Bar:
    """An estimate and its interval, in hundredths of the width, with zero in the middle."""

    low: float
    estimate: float
    high: float


@dataclass(frozen=True)
class Row:
    cells: Sequence[str | Bar]
    faint: bool = False


@dataclass(frozen=True)
class Listing:
    title: str
    headings: Sequence[str]
    rows: Sequence[Row]
    caption: str = ""
    lead: str = ""
    words: Sequence[int] = (0,)  # the columns that are not numbers
    more: Sequence[Row] = ()  # behind a click
    folded: bool = False


def percent(found: Findings) -> str:
    return f"{100 * found.confidence_level:g}%"


def digits(value: float, count: int = 3) -> str:
    if math.isnan(value):
        return ""
    text = f"{value:,.0f}" if 10**count <= abs(value) + 0.5 < 1e9 else f"{value + 0.0:.{count}g}"
    return text.replace("-", MINUS)


def with_interval(estimate: float, low: float, high: float, least: int = 0) -> tuple[str, str]:
    """With at `least` so many decimals. An effect size has 2, as in the sentence."""
    if not 1e-7 < high - low < 1e9:
        return digits(estimate), f"{digits(low)} to {digits(high)}" if high > low else ""
    places = decimals(low, high, least)
    shown = [
        f"{round(value, places) + 0.0:,.{places}f}".replace("-", MINUS) for value in (estimate, low, high)
    ]
    return shown[0], f"{shown[1]} to {shown[2]}"


def plain_pvalue(value: float, floor: float = 0.0) -> str:
    """Of a frame, which does not say how it was found."""
    if math.isnan(value):
        return ""
    if 0 < value <= floor * (1 + 1e-9):
        return format_pvalue(math.log(value), "bound").replace("<", "≤")
    return f"{value:.{2 + (value > 0.01)}g}" if value > _SMALLEST * (1 + 1e-9) else f"< {_SMALLEST:g}"
