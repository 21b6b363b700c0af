"""Results in plain words."""

from wilks._explain.text.record import counted
from wilks._explain.text.sentence import HELD_OUT, at_floor, p_is
from wilks._report.study import Finding
from wilks._result import Result

# Above this p-value, the page folds the details away, and says that an effect is not ruled out.
_QUIET = 0.1
# Each measure's name on the page, and what it means.
_MEASURES = {
    HELD_OUT: (
        "held-out correlation",
        "How closely the best combination of the variables follows what is tested, on rows that had no "
        "say in its weights. It shows an effect that the average over the variables hides.",
    ),
    "r_squared": (
        "adjusted R²",
        "The share of a variable's variance that this explains, on average over the variables.",
    ),
    "partial_r_squared": (
        "adjusted partial R²",
        "The share of what the rest of the model leaves unexplained.",
    ),
    "partial_eta_squared": (
        "adjusted partial η²",
        "The same kind of share, for the combinations of variables or occasions that show it best.",
    ),
    "mahalanobis_distance": (
        "Mahalanobis distance",
        "How many standard deviations lie between the two means, along the combination of variables that "
        "separates them best.",
    ),
    "covariance_distance": (
        "squared distance",
        "How far apart two groups' covariances are, per standardised variable: 0 if they are equal, and 0.44 "
        "if uncorrelated variables have twice the variance in one of two groups of one size.",
    ),
    "mean_squared_correlation": (
        "mean r²",
        "The share of variance that one variable has in common with another, on average over the pairs.",
    ),
    "dispersion_r_squared": (
        "adjusted R²",
        "The share of the variance in the rows' distances from their group's centre that the groups explain.",
    ),
    "squared_distance_correlation": (
        "distance correlation²",
        "How far rows that are alike in one block are alike in the other: 0 for independence, and at most 1.",
    ),
}
_OF_DISTANCES = "The share of the variation between rows, as the distance measures it, that this explains."
_OF_OCCASIONS = "The share of the variation in subjects' changes between occasions that this explains."


def measure(name: str, result: Result) -> tuple[str, str]:
    label, meaning = _MEASURES.get(name, (name.replace("_", " "), ""))
    if name == "r_squared" and "distance" in result.details:
        meaning = _OF_DISTANCES
    elif name == "r_squared" and result.details.get("within"):
        meaning = _OF_OCCASIONS
    return label, meaning


def is_quiet(result: Result) -> bool:
    return result.pvalue > _QUIET


def gist(finding: Finding) -> str:
    return f"The test of whether {finding.inquiry.claim} gives {p_is(finding.result)}."


def limit(finding: Finding) -> str:
    """What the p-value says, and what it does not."""
    result = finding.result
    if is_quiet(result):
        room = "the intervals show how large an effect the data still allow"
        if finding.found is None or not finding.found.effects["high"].notna().any():
            room = "the sample may be too small to show it"
        return f"That does not rule it out: {room}."
    often = f"{'at most ' if at_floor(result) else ''}{_frequency(result)}"
    return f"Chance alone would give as much in {often}."


def fragility(finding: Finding) -> str:
    """Said at the top, if a few rows decide on which side of the level the p-value falls."""
    if finding.found is None or (fewer := finding.found.without_outliers) is None:
        return ""
    alpha, count = 1 - finding.found.confidence_level + 1e-12, len(finding.found.outliers)
    if (fewer.pvalue <= alpha) == (finding.result.pvalue <= alpha):
        return ""
    few = counted(count, "outlying subject" if "kind" in fewer.details else "outlying row")
    return f"This turns on {few}: without {'them' if count > 1 else 'it'}, {p_is(fewer)}."


def meaning(result: Result) -> str:
    if at_floor(result):
        return (
            f"None of the {result.details['n_resamples']:,} resamples made under the null hypothesis gave "
            "a statistic this large, so the p-value is the smallest that they can show."
        )
    often = _frequency(result)
    return f"If the null hypothesis held, {often} would give a statistic at least this large."


def _frequency(result: Result) -> str:
    pvalue, digits = result.pvalue, 1 if result.details.get("pvalue_status") == "split" else 2
    if pvalue > 0.995:
        return "nearly all such samples"
    if pvalue >= 0.02:
        return f"about {round(100 * pvalue)} in 100 such samples"
    if pvalue >= 1e-6:
        return f"about 1 in {float(f'{1 / pvalue:.{digits}g}'):,.0f} such samples"
    return "fewer than 1 in a million such samples"
