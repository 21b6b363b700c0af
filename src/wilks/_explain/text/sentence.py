"""A result as a journal would print it: a statistic that a referee knows, the effect, and the p-value."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from wilks._explain.estimates.contrasts import variable_name
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.text.record import Record, counted
from wilks._hypotheses.manova.solving import exact_f
from wilks._result import CanonicalResults, Result
from wilks._result.ranks import Ranked
from wilks._result.result import f_words, imputed_words, in_clusters, printed_pvalue, resampling_words
from wilks._result.text import BEYOND_APPROXIMATION, format_pvalue

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = {
    "lr": "likelihood ratio", "pillai": "Pillai's trace", "hotelling-lawley": "Hotelling-Lawley trace",
    "roy": "Roy's largest root", "max": "largest-effect", "studentised": "studentised distance",
}  # fmt: skip
_METHODS = {
    "exact": "exact distribution", "f": "F approximation", "chi2": "chi-square approximation",
    "bartlett": "Bartlett's approximation", "rmt": "random-matrix approximation",
}  # fmt: skip
_MEASURES = {
    "r_squared": "adjusted R²",
    "dispersion_r_squared": "adjusted R² of the dispersions",
    "mean_squared_partial_correlation_x": "mean squared partial correlation of the dropped x",
    "covariance_distance": "squared distance of the covariances",
}
HELD_OUT = "held_out_correlation"
# Their values mean nothing to a reader, and may move with the resamples, so the textbook's stands for them.
_UNFAMILIAR = ("adaptive", "studentised")


def sentence(
    outcome: Any,
    effects: Mapping[str, Interval],
    tables: Mapping[str, pd.DataFrame],
    record: Record,
    level: float,
    clearest: pd.Series | None = None,
) -> str:
    """`clearest` is a variable that shows the effect, where the average over them all does not."""
    result = outcome if isinstance(outcome, Result) else outcome[0]
    hypothesis = (
        f"the hypothesis that {result.hypothesis} ({_size(result, record)}{imputed_words(result.details)})"
    )
    sizes = _effect_sizes(effects, record, level, clearest)
    if result.criterion in _UNFAMILIAR:
        familiar = _familiar(result, tables)
        test = f"{p_is(result)} by {_test(result)[0].lower()}{_test(result)[1:]} ({_how(result)})"
        words = f"For {hypothesis}, {'; '.join([*filter(None, [familiar]), *sizes, test])}"
    else:
        test = f"{_test(result)} ({_how(result)}) of {hypothesis} gave {_statistic(result)}, {p_is(result)}"
        words = "; ".join([test, *sizes])
    return " ".join([f"{words}.", *_count(outcome, level), *_canonical(outcome, tables, record)])


def _effect_sizes(
    effects: Mapping[str, Interval], record: Record, level: float, clearest: pd.Series | None
) -> list[str]:
    said = []
    if clearest is not None:
        figure = _with_interval((clearest["estimate"], clearest["low"], clearest["high"]), level)
        said.append(f"in {variable_name(clearest.name)}, the clearest, {clearest['contrast']} = {figure}")
    if HELD_OUT in effects:
        said.append(
            f"the best combination of the variables has a held-out correlation of {effects[HELD_OUT][0]:.2f}"
        )
    for measure in [name for name in effects if name != HELD_OUT][:1]:
        name = _MEASURES.get(measure, measure.replace("_", " ")) + record.scope
        words = f"{name} = {_with_interval(effects[measure], level)}"
        if measure in record.sample_effects:
            words += f" (sample R²{record.scope} = {record.sample_effects[measure]:.3f})"
        said.append(words)
    return said


def _with_interval(figures: Interval, level: float) -> str:
    digits = decimals(*figures[1:])
    estimate, low, high = (f"{round(value, digits) + 0.0:.{digits}f}" for value in figures)
    return estimate if math.isnan(figures[1]) else f"{estimate}, {100 * level:g}% CI [{low}, {high}]"


def decimals(low: float, high: float, least: int = 2) -> int:
    """Enough to give an interval's width two digits."""
    if not 0 < high - low < math.inf:
        return 3
    return min(max(least, 1 - math.floor(math.log10(high - low)), 2 if max(-low, high) <= 1 else 0), 10)


def is_permanova(result: Result) -> bool:
    return "distance" in result.details and "hypothesis_df" in result.details


def combines(result: Result) -> bool:
    """With one variable, or one pair, the components all measure the same thing."""
    single = result.p <= 1 + (result.question in ("independence", "dimensionality"))
    return "components" in result.details and ("distance" in result.details or not single)


def _test(result: Result) -> str:
    if is_permanova(result):
        return "PERMANOVA" if result.criterion == "trace" else f"The {result.criterion} form of PERMANOVA"
    return f"The {_CRITERIA.get(result.criterion, result.criterion)} test"


def _how(result: Result) -> str:
    how = resampling_words(result) or _METHODS.get(result.method, f"{result.method} approximation")
    if result.method == "rotation":
        how += ", assuming Gaussian errors"
    if result.criterion == "adaptive":
        joined = f", with {len(result.details['components'])} criteria combined" if combines(result) else ""
        return f"Python package wilks{joined}; {how}"
    if result.criterion == "held-out":
        return f"Python package wilks; {how}"
    cited = re.match(r"([^(;]+) \((\d{4})\)", result._ran.source)
    return f"{cited[1]}, {cited[2]}; {how}" if cited else how


def _size(result: Result, record: Record) -> str:
    analysis, details = record.analysis, result.details
    facts = analysis.facts
    rows = f"n = {result.n:,} subjects" if analysis.occasions else f"n = {result.n:,}"
    rows += in_clusters(details)
    if "variables" not in facts:
        return rows
    columns, tested = counted(facts["variables"], "variable"), len(result.variables)
    if analysis.occasions:
        return f"{rows}, {columns} at {facts['occasions']:,} occasions"
    if analysis.transformed:
        return f"{rows}, {counted(result.p, 'combination')} of {columns}"
    return f"{rows}, {result.p:,} of {columns}" if result.p < tested else f"{rows}, {columns}"


def at_floor(result: Result) -> bool:
    """Whether no random resample reached the statistic."""
    return result.details.get("pvalue_status") == "floor" and result.details["log_pvalue_error"] > 0


def pvalue_text(result: Result, log_pvalue: float | None = None) -> str:
    """Such as "0.031" or "< 1e-12". A `log_pvalue` that was adjusted from the result's is no better known."""
    log = result.log_pvalue if log_pvalue is None else log_pvalue
    if at_floor(result):
        return format_pvalue(log, "bound").replace("<", "≤")
    if result.details.get("pvalue_status") in ("split", "bound") or (
        result._ran.approximate and log < math.log(BEYOND_APPROXIMATION)
    ):
        return printed_pvalue(result, log)
    return format_pvalue(log) if log < -690 else f"{math.exp(log):.{3 if log > math.log(0.01) else 2}g}"


def p_is(result: Result) -> str:
    text = pvalue_text(result)
    return f"p {text}" if text[0] in "<≤" else f"p = {text}"


def _pseudo_f(result: Result) -> str:
    details = result.details
    q = details.get("hypothesis_df", len(details.get("groups", ())) - 1)
    df = "" if "n_clusters" in details else f"({q}, {result.df})"
    return f"pseudo-F{df} = {details['pseudo_f']:.4g}"


def _statistic(result: Result) -> str:
    details, words = result.details, f"a statistic of {result.statistic:.4g}"
    if result.criterion == "lr" and details.get("wilks_lambda", 0) > 0:
        words = f"Wilks' Λ = {details['wilks_lambda']:.3g}"
    elif "distance" in details and math.isclose(details.get("pseudo_f", math.nan), result.statistic):
        return _pseudo_f(result)
    law = details if result.method == "f" else exact_f(result) if "hypothesis_df" in details else {}
    if "F" in law:
        return f"{words}, {f_words(law)}"
    if result.method in ("chi2", "bartlett") and "chi2" in details:
        return f"{words}, χ²({details['chi2_df']:.6g}) = {details['chi2']:.4g}"
    if "hypothesis_df" in details:
        return f"{words} on {details['hypothesis_df']} and {result.df} df"
    return words


def _count(outcome: Any, level: float) -> list[str]:
    if not isinstance(outcome, Ranked) or len(outcome) < 2:
        return []
    count = outcome._at_least(1 - level)
    what = counted(
        count, "canonical correlation" if isinstance(outcome, CanonicalResults) else "common factor"
    )
    return [f"Tests in turn at the {100 * (1 - level):.3g}% level showed {outcome._bound(1 - level)}{what}."]


def _canonical(outcome: Any, tables: Mapping[str, pd.DataFrame], record: Record) -> list[str]:
    if not isinstance(outcome, CanonicalResults) or "correlations" not in tables:
        return []
    fitted, held_out = tables["correlations"].iloc[0, :2]
    if math.isnan(held_out):
        return []
    if not record.ridge:
        return [f"The first canonical correlation was {fitted:.3f}, and {held_out:.3f} on held-out rows."]
    ridged = f"ith a ridge it was {fitted:.3f}, and {held_out:.3f} on held-out rows."
    if isinstance(outcome._analysis, str) or outcome._analysis.ridge:
        return [f"The variables are too many for a plain first canonical correlation. W{ridged}"]
    return [f"The first canonical correlation was {outcome.correlations[0]:.3f}; w{ridged}"]


def _familiar(result: Result, tables: Mapping[str, pd.DataFrame]) -> str:
    """The textbook's statistic, where it exists. It depends on no resample."""
    details, rank, ratio = result.details, result._ran.classical_p, result._ran.classical_f
    if "distance" in details and "pseudo_f" in details:
        name = "PERMANOVA's" if is_permanova(result) else "PERMDISP's"
        rows = ", as if there were no clusters" if "n_clusters" in details else ""
        figures = f"{name} {_pseudo_f(result)} and R² = {details['r_squared']:.3f}{rows}"
    elif "classical" in tables:
        row = tables["classical"].loc["wilks"].to_dict()
        figures = f"Wilks' Λ = {row['statistic']:.3g}" + (f", {f_words(row)}" if row["F"] == row["F"] else "")
    elif details.get("wilks_lambda", 0) > 0:
        figures = f"Wilks' Λ = {details['wilks_lambda']:.3g}" + (f", {f_words(ratio)}" if ratio else "")
    elif details.get("mauchly_w", 0) > 0:
        figures = f"Mauchly's W = {details['mauchly_w']:.3g}"
    elif "distance_correlation" in details:
        figures = f"the sample distance correlation was {details['distance_correlation']:.3f}"
    elif "pseudo_f" in details:
        return f"pseudo-F = {details['pseudo_f']:.4g}"  # it has no F distribution, and so no df
    else:
        return ""
    return f"{figures}, on {rank:,} linearly independent variables" if 0 < rank < result.p else figures
