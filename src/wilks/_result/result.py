"""The outcome of one test."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._docstrings import documented
from wilks._errors import plural
from wilks._result import notes as kinds
from wilks._result.record import Ran
from wilks._result.text import BEYOND_APPROXIMATION, format_pvalue, html_table, paragraph, printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from wilks.laws import Law

COLUMNS = (
    "question", "hypothesis", "criterion", "method", "statistic", "pvalue", "log_pvalue",
    "n", "p", "df", "effect_size",
)  # fmt: skip
HEADINGS = ("criterion", "method", "statistic", "df", "effect size", "p-value")
_STRONGEST = 5
_PRINTED_DETAILS = {
    "wilks_lambda": "Wilks' lambda", "z": "z", "chi2": "chi-square", "chi2_df": "chi-square df",
    "F": "F", "df_num": "num df", "df_den": "den df", "pseudo_f": "pseudo-F", "r_squared": "R2",
    "distance_correlation": "distance correlation", "n_resamples": "resamples",
}  # fmt: skip
_CLASSICAL = ("wilks_lambda", "pseudo_f")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The outcome of one test.

    Attributes
    ----------
    question : str
        The name of the function that was called.
    hypothesis : str
        The null hypothesis in words.
    criterion, method : str
        What was measured, and how its p-value was found. Never ``"auto"``.
    statistic : float
        The criterion's value. Large values speak against the hypothesis.
    pvalue, log_pvalue : float
        The p-value and its natural logarithm, which stays finite when `pvalue` underflows.
    n, p, df : int
        Rows used, variables used (after any reduction to the true rank), and error degrees of freedom.
    effect_size : float
        An estimate with its null expectation removed, so it may be negative.
        ``details["effect_measure"]`` names it.
    null : wilks.laws.Law or None
        The distribution of `statistic` under the hypothesis.
    variables : sequence
        The names of the columns, or their positions.
    notes : tuple of str
        What was chosen or left out, and each caution that was warned of, in sentences. The printout leaves
        out the reasons for the choice, and only counts the cautions.
    details : dict
        Figures that belong to one test or method, such as ``"z"``, ``"chi2"`` or ``"F"``.
        After resampling, ``"log_pvalue_error"`` is the standard error of `log_pvalue`, and
        ``"pvalue_status"`` is ``"counted"``, ``"floor"``, ``"split"`` or ``"bound"``. The default's
        approximations stop at a ``"bound"`` of 1e-12.

    Notes
    -----
    The tests make it. It is frozen and picklable, and its printout gives no verdict.

    Examples
    --------
    >>> import wilks
    >>> result = wilks.given_mean(wilks.Population(3, mean=1).sample(100), criterion="lr", method="exact")
    >>> result.n, result.p, result.df, result.pvalue < 0.001
    (100, 3, 99, True)
    """

    question: str
    hypothesis: str
    criterion: str
    method: str
    statistic: float
    pvalue: float
    log_pvalue: float
    n: int
    p: int
    df: int
    effect_size: float
    null: Law | None
    variables: Sequence[Hashable]
    notes: tuple[str, ...]
    details: Mapping[str, Any]
    _textbook: Law | None = field(default=None, compare=False)  # what plots draw beside `null`
    _ran: Ran = field(default=Ran(), compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values that JSON can hold.

        Returns
        -------
        dict
            The fields by name, without ``variables``.

        Examples
        --------
        >>> import wilks
        >>> result = wilks.given_mean(wilks.Population(3, mean=1).sample(100), criterion="lr", method="exact")
        >>> result.to_dict()["method"]
        'exact'
        """
        record = {name: getattr(self, name) for name in (*COLUMNS, "notes", "details")}
        record["null"] = None if self.null is None else repr(self.null)
        return {name: _plain(value) for name, value in record.items()}

    def to_frame(self) -> pd.DataFrame:
        """One row, with the same columns for every test.

        Returns
        -------
        pandas.DataFrame
            The fields, without ``null``, ``variables`` and ``details``, so that rows of any tests can be
            stacked.

        Examples
        --------
        >>> import wilks
        >>> result = wilks.given_mean(wilks.Population(3, mean=1).sample(100), criterion="lr", method="exact")
        >>> result.to_frame()["n"].item()
        100
        """
        import pandas as pd

        return pd.DataFrame([as_row(self)])

    @documented
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the statistic on its null distribution; see `wilks.plot.null`.

        Parameters
        ----------
        $ax

        Returns
        -------
        $axes

        Examples
        --------
        >>> import wilks
        >>> result = wilks.given_mean(wilks.Population(3, mean=1).sample(100), criterion="lr", method="exact")
        >>> result.plot().get_xlabel()
        'statistic (lr)'
        """
        from wilks.plot import null  # upward, and late: it loads Matplotlib

        return null(self, ax=ax)

    def __repr__(self) -> str:
        return self._text()

    def _text(self, in_full: bool = False, explained: bool = False) -> str:
        """`in_full` spells out the cautions. Where it is `explained`, the findings give the effect size."""
        return "\n".join(self._lines(in_full, explained))

    def _lines(self, in_full: bool = False, explained: bool = False) -> list[str]:
        used = imputed_words(self.details)
        if self.p < len(self.variables) and not self._ran.projected:
            used = f"; of {len(self.variables)} columns, {self.p} are used{used}"
        lines = [
            f"{printable(self.question)}: criterion {self.criterion}, method {self.method}",
            paragraph("null hypothesis", self.hypothesis),
            f"n = {self.n}{in_clusters(self.details)}, p = {self.p}, df = {self.df}{used}",
            f"statistic = {self.statistic:.6g}, p-value {pvalue_relation(self)}",
            paragraph("resampling", words) if (words := resampling_words(self)) else "",
            self._figures(),
        ]
        if not explained:
            lines.append(f"effect size = {self.effect_size:.4g} ({self.details['effect_measure']})")
            lines.append(self._strongest())
        lines += [paragraph(*note) for note in kinds.printed(self.notes, in_full)]
        return list(filter(None, lines))

    def _figures(self) -> str:
        details, ran = self.details, self._ran
        keys = [key for key in _PRINTED_DETAILS if key in details and key != "n_resamples"]
        keys = [key for key in keys if key != "wilks_lambda" or details[key] > 0]
        if self.criterion == "adaptive":  # its chi-square only restates the p-value
            keys = [
                key
                for key in keys
                if not key.startswith("chi2") and not (key == "pseudo_f" and ran.classical_f)
            ]
        figures = [
            f"{_PRINTED_DETAILS[key]} = {details[key]:.6g}" + (" (sample)" if key == "r_squared" else "")
            for key in keys
        ]
        if self.criterion not in ("adaptive", "studentised") or not set(keys) & set(_CLASSICAL):
            return ", ".join(figures)
        figures += [f_words(ran.classical_f)] if ran.classical_f and "F" not in keys else []
        at_rank = f" (at rank {ran.classical_p})" if 0 < ran.classical_p < self.p else ""
        return f"for comparison{at_rank}: {', '.join(figures)}"

    def _strongest(self) -> str:
        first = islice(self.details.get("adjusted_pvalues", {}).items(), _STRONGEST)
        listing = ", ".join(f"{name!r} {self._adjusted_text(pvalue)}" for name, pvalue in first)
        return listing and paragraph("smallest adjusted p-values", listing)

    def _adjusted_text(self, pvalue: float) -> str:
        if pvalue == self.pvalue:
            return printed_pvalue(self)
        return (
            f"{pvalue:.4g}"
            if pvalue * (self.details.get("n_resamples", math.inf) + 2) > 1
            else f"{pvalue:.1g}"
        )

    def _repr_html_(self, explained: bool = False) -> str:
        title = f"{self.question}. Null hypothesis: {self.hypothesis}"
        title += f" (n = {self.n}{in_clusters(self.details)}, p = {self.p})"
        # The title and the table stand for the first four lines of the printout.
        further = [line.replace("\n  ", " ") for line in self._lines(explained=explained)[4:]]
        return html_table(title, without_effect([HEADINGS, as_cells(self)], explained), further)


def without_effect(rows: list[tuple[str, ...]], explained: bool) -> list[tuple[str, ...]]:
    at = rows[0].index("effect size")
    return [row[:at] + row[at + 1 :] for row in rows] if explained else rows


def f_words(figures: Mapping[Any, float]) -> str:
    return f"F({figures['df_num']:.6g}, {figures['df_den']:.6g}) = {figures['F']:.4g}"


def resampling_words(result: Result) -> str:
    """Such as "999 permutations of the rows, then multilevel splitting"; nothing without resampling."""
    details, ran = result.details, result._ran
    if "n_resamples" not in details:
        return ""
    words = f"{details['n_resamples']:,} {details.get('resampling', 'resamples')}"
    if ran.raised:
        return f"{words}, with the p-value raised to that of the step before"
    if details.get("pvalue_status") in ("split", "bound"):
        return f"{words}, then multilevel splitting"
    if ran.enumerated:
        return f"all {words}"
    return f"{words}, stopped early" if ran.stopped_early else words


def in_clusters(details: Mapping[str, Any]) -> str:
    if "n_clusters" not in details:
        return ""
    words = f" in {details['n_clusters']:,} clusters"
    # A series takes no clusters from its caller, so these are runs of it.
    return f"{words} of consecutive rows" if "series" in details else words


def imputed_words(details: Mapping[str, Any]) -> str:
    count = details.get("n_imputed", 0)
    return f"; {count:,} missing {plural('cell', count)} imputed" if count else ""


def as_row(result: Result) -> dict[str, Any]:
    return {name: getattr(result, name) for name in COLUMNS} | {"notes": " ".join(result.notes)}


def printed_details(result: Result) -> dict[str, Any]:
    """What the printout shows beyond `as_row`, and whether the p-value is an estimate or a bound."""
    names = (
        "effect_measure",
        "n_clusters",
        "n_imputed",
        *_PRINTED_DETAILS,
        "pvalue_status",
        "log_pvalue_error",
    )
    figures = {name: result.details[name] for name in names if name in result.details}
    strongest = islice(result.details.get("adjusted_pvalues", {}).items(), _STRONGEST)
    for place, (name, pvalue) in enumerate(strongest, 1):
        figures |= {f"strongest_{place}": str(name), f"strongest_{place}_adjusted_pvalue": pvalue}
    return figures


def as_cells(result: Result) -> tuple[str, ...]:
    return (
        result.criterion,
        result.method,
        f"{result.statistic:.6g}",
        str(result.df),
        f"{result.effect_size:.4g}",
        printed_pvalue(result),
    )


def printed_pvalue(result: Result, log_pvalue: float | None = None) -> str:
    """With the digits that it has. A `log_pvalue` that was adjusted from it is no better known."""
    status, error = result.details.get("pvalue_status", ""), result.details.get("log_pvalue_error", 0.0)
    log = result.log_pvalue if log_pvalue is None else log_pvalue
    if result._ran.approximate and not status and log < math.log(BEYOND_APPROXIMATION):
        return format_pvalue(math.log(BEYOND_APPROXIMATION), "bound")
    return format_pvalue(log, status, error)


def pvalue_relation(result: Result) -> str:
    """Such as "= 0.03" or "< 1e-12"."""
    text = printed_pvalue(result)
    return text if text.startswith("<") else f"= {text}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float) else str(value)
