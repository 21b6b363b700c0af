"""A result as a journal would print it. An F appears only if the p-value comes from it."""

import math
from collections.abc import Mapping

from wilks._explain.inversion import Interval
from wilks._hypotheses.manova.solving import exact_f
from wilks._result import Result
from wilks._result.result import printed_pvalue
from wilks._result.text import format_pvalue

_CRITERIA = {
    "lr": "likelihood ratio", "pillai": "Pillai's trace", "hotelling-lawley": "Hotelling-Lawley trace",
    "roy": "Roy's largest root", "max": "largest-effect", "studentised": "studentised distance",
}  # fmt: skip
_METHODS = {
    "exact": "exact law", "f": "F approximation", "chi2": "chi-square approximation",
    "bartlett": "Bartlett's approximation", "rmt": "random-matrix approximation",
}  # fmt: skip
_DRAWS = {"permutation": "permutations", "bootstrap": "bootstrap samples", "monte-carlo": "Monte Carlo draws"}
_MEASURES = {
    "r_squared": "R²",
    "dispersion_r_squared": "R² of the dispersions",
    "mean_squared_partial_correlation_x": "mean squared partial correlation of the dropped x",
    "covariance_distance": "squared distance of the covariances",
}


def sentence(result: Result, effects: Mapping[str, Interval], level: float) -> str:
    details = result.details
    name = _CRITERIA.get(result.criterion, result.criterion)
    if result.method in _DRAWS:
        flips = details.get("resampling", "").startswith("sign flips")
        how = f"{details.get('n_resamples', 0):,} {'sign flips' if flips else _DRAWS[result.method]}"
    else:
        how = _METHODS.get(result.method, f"{result.method} approximation")
    if components := details.get("components"):
        how = f"{len(components)} criteria combined; {how}"
    size = [f"n = {result.n:,}"]
    if "n_clusters" in details:
        size[0] += f" in {details['n_clusters']:,} clusters"
    if details.get("distance") != "precomputed":
        size.append(f"{result.p:,} variable{'s' * (result.p != 1)}")
    words = (
        f"The {name} test ({how}) of the hypothesis that {result.hypothesis} ({', '.join(size)}) "
        f"gave {_statistic(result)}, p {pvalue_words(result)}"
    )
    for measure, (estimate, low, high) in list(effects.items())[:1]:
        digits = max(2, 1 - math.floor(math.log10(high - low))) if 0 < high - low < math.inf else 2
        shown = [f"{value:.{min(digits, 8)}f}" for value in (estimate, low, high)]
        name = _MEASURES.get(measure, measure.replace("_", " "))
        words += f"; {name} = {shown[0]}, {100 * level:g}% CI [{shown[1]}, {shown[2]}]"
    return f"{words}."


def pvalue_words(result: Result) -> str:
    """Such as "= 0.031" or "< 1e-12"."""
    if result.details.get("pvalue_status") == "floor":
        return format_pvalue(result.log_pvalue, "bound").replace("<", "≤")
    text = printed_pvalue(result)
    if text.startswith("<"):
        return text
    return f"= {float(text):.{3 if result.pvalue > 0.01 else 2}g}" if result.pvalue > 1e-300 else f"= {text}"


def _statistic(result: Result) -> str:
    details, own = result.details, f"a statistic of {result.statistic:.4g}"
    if result.criterion == "lr" and details.get("wilks_lambda", 0) > 0:
        own = f"Wilks' Λ = {details['wilks_lambda']:.3g}"
    elif result.criterion == "trace" and "distance" in details and "pseudo_f" in details:
        df = f"({details['hypothesis_df']}, {result.df})" if "hypothesis_df" in details else ""
        return f"pseudo-F{df} = {details['pseudo_f']:.4g}"
    law = details if result.method == "f" else exact_f(result) if "hypothesis_df" in details else {}
    if "F" in law:
        return f"{own}, F({law['df_num']:.6g}, {law['df_den']:.6g}) = {law['F']:.4g}"
    if result.method in ("chi2", "bartlett") and "chi2" in details:
        return f"{own}, χ²({details['chi2_df']:.6g}) = {details['chi2']:.4g}"
    if result.criterion != "adaptive" and "hypothesis_df" in details:
        return f"{own} on {details['hypothesis_df']} and {result.df} df"
    return own
