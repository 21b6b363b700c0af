"""A statistic on its null distribution."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._result import Result
from wilks._result.result import pvalue_relation
from wilks._result.text import format_pvalue
from wilks._spelling import option
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import FLaw
from wilks.laws._empirical import Empirical
from wilks.plot._style import BLUE, GREY, ORANGE, legend, prepared

_TAIL = 0.002
# How far the axis will stretch, in widths of the null law, before the law would shrink to a spike.
_REACH_FOR_STATISTIC, _REACH_FOR_TEXTBOOK = 2.5, 8.0
_BINS = 36

Span = tuple[float, float]


@documented
def null(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a test's statistic on its null distribution, with the textbook approximation beside it.

    Parameters
    ----------
    result : Result
        The outcome of one test.
    $ax

    Returns
    -------
    $axes

    Notes
    -----
    A resampling distribution is drawn as a histogram. The textbook rule (Bartlett's chi-square, or an F) is a
    dashed curve, where the statistic has one. A statistic far off the scale is an arrow at the edge.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(0).normal(size=(40, 30))
    >>> ax = wilks.plot.null(wilks.sphericity(y, criterion="lr", method="exact"))
    >>> ax.get_xlabel()
    'statistic (lr)'
    """
    if not isinstance(result, Result):
        raise DataError(
            f"This plot takes one Result, not {type(result).__name__}. From several, pick one: results[key]."
        )
    law, textbook = result.null, result._textbook
    if law is None:
        raise DataError(
            f"Method {result.method!r} leaves no null distribution to draw. Use {option('method', 'auto')}."
        )
    ax = prepared(ax, f"statistic ({result.criterion})", "density")

    bulk = _bulk(law)
    span = bulk
    if textbook is not None:
        span = _stretched(span, _bulk(textbook), _REACH_FOR_TEXTBOOK * (bulk[1] - bulk[0]))
    span = _stretched(span, (result.statistic,) * 2, _REACH_FOR_STATISTIC * (bulk[1] - bulk[0]))
    margin = 0.05 * (span[1] - span[0])
    span = (span[0] - margin, span[1] + margin)

    shape, peak = _histogram(ax, law, bulk) if isinstance(law, Empirical) else _density(ax, law, span)
    entries = [(shape, f"null distribution ({result.method}): p {pvalue_relation(result)}")]
    if textbook is not None and textbook != law:
        x, density = _curve(textbook, span)
        (line,) = ax.plot(x, density, color=GREY, linestyle="--", linewidth=1.4)
        peak = max(peak, min(_peak(textbook, x, density), 3 * peak))
        entries.append((line, _textbook_label(textbook, result.statistic, span)))
    ax.set(xlim=span, ylim=(0, 1.15 * peak), yticks=[])
    ax.locator_params(axis="x", nbins=6)
    _mark(ax, result.statistic, span)
    legend(ax, entries)
    return ax


def _bulk(law: Law) -> Span:
    """Where nearly all of a law lies, without letting a very long tail flatten the rest."""
    levels = [_TAIL, 0.25, 0.75, 1 - _TAIL]
    if isinstance(law, Empirical):
        finite = law.draws[np.isfinite(law.draws)]
        low, lower, upper, high = np.quantile(finite, levels) if len(finite) else np.zeros(4)
    else:
        low, lower, upper, high = law.ppf(levels)
    if upper > lower:
        high = min(high, upper + 8 * (upper - lower))
    if high - low <= 1e-9 * abs(high):
        half = 0.05 * abs(high) or 0.5
        low, high = low - half, high + half
    return float(low), float(high)


def _stretched(span: Span, other: Span, reach: float) -> Span:
    """`span`, widened to hold `other` if that is within reach."""
    if other[0] > span[1] + reach or other[1] < span[0] - reach:
        return span
    return min(span[0], max(other[0], span[0] - reach)), max(span[1], min(other[1], span[1] + reach))


def _curve(law: Law, span: Span) -> tuple[Array, Array]:
    low, high = np.clip(_bulk(law), *span)
    x = np.union1d(np.linspace(*span, 80), np.linspace(low, high, 120))
    x = x[x > law.support()[0]]
    return x, law.pdf(x)


def _peak(law: Law, x: Array, density: Array) -> float:
    """The height to leave room for. A density may be unbounded at its lower end."""
    return float(density[x >= law.ppf(0.15)].max(initial=0) * 1.1)


def _density(ax: Axes, law: Law, span: Span) -> tuple[Artist, float]:
    x, density = _curve(law, span)
    ax.plot(x, density, color=BLUE, linewidth=1.6)
    return ax.fill_between(x, density, color=BLUE, alpha=0.3, linewidth=0), _peak(law, x, density)


def _histogram(ax: Axes, law: Empirical, span: Span) -> tuple[Artist, float]:
    bins = int(np.clip(np.sqrt(len(law.draws)), 8, _BINS))
    counts, edges = np.histogram(law.draws[np.isfinite(law.draws)], bins, span)
    density = counts / (len(law.draws) * np.diff(edges))
    return ax.stairs(density, edges, fill=True, color=BLUE, alpha=0.5), float(density.max()) or 1.0


def _textbook_label(law: Law, statistic: float, span: Span) -> str:
    name = "F" if isinstance(law, FLaw) else "chi-square"
    log_pvalue, middle = float(law.logsf(statistic)), float(law.ppf(0.5))
    where = "" if span[0] <= middle <= span[1] else f" (off scale, near {middle:.3g})"
    pvalue = format_pvalue(log_pvalue) if np.isfinite(log_pvalue) else "0"
    return f"textbook {name}{where}: p = {pvalue}"


def _mark(ax: Axes, statistic: float, span: Span) -> None:
    place = (statistic - span[0]) / (span[1] - span[0])
    label = f"observed {statistic:.4g}"
    if 0 <= place <= 1:
        ax.axvline(statistic, color=ORANGE, linewidth=1.8)
        side = -1 if place > 0.5 else 1
        ax.annotate(
            label, (place, 1), (5 * side, -2), "axes fraction", "offset points",
            color=ORANGE, ha="right" if side < 0 else "left", va="top",
        )  # fmt: skip
        return
    edge, side = (1, -1) if place > 1 else (0, 1)
    ax.annotate(
        f"{label},\noff scale", (edge, 0.9), (24 * side, 0), "axes fraction", "offset points",
        arrowprops={"arrowstyle": "-|>", "color": ORANGE, "linewidth": 1.8},
        color=ORANGE, ha="right" if side < 0 else "left", va="center",
    )  # fmt: skip
