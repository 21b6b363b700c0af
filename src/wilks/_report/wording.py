"""Results in plain words."""

from collections.abc import Sequence

from wilks._explain.record import counted
from wilks._explain.sentence import at_floor, p_is
from wilks._report.study import Finding
from wilks._result import Result

# Grades, and no line at 5%: p-values of 0.04 and 0.06 say much the same.
_EVIDENCE = ((0.002, "strong"), (0.02, "moderate"), (0.1, "weak"))
NO_EVIDENCE = "little or no"
# Each measure's name on the page, and what it means.
_MEASURES = {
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


def evidence(result: Result) -> str:
    return next((grade for limit, grade in _EVIDENCE if result.pvalue <= limit), NO_EVIDENCE)


def grade(result: Result) -> str:
    """With few resamples, the smallest attainable p-value may hide stronger evidence."""
    own = evidence(result)
    return f"at least {own}" if at_floor(result) and own not in ("strong", NO_EVIDENCE) else own


def gist(finding: Finding) -> str:
    result = finding.result
    return f"These data give {grade(result)} evidence that {finding.inquiry.claim} ({p_is(result)})."


def limit(finding: Finding) -> str:
    """What the result does not show. It follows the grade, so that the two cannot disagree."""
    own = evidence(finding.result)
    if own == NO_EVIDENCE:
        room = "the intervals show how large an effect the data still allow"
        if finding.found is None or not len(finding.found.effects):
            room = "the sample may be too small to show it"
        return f"That does not rule it out: {room}."
    return f"Chance alone would give as much in {_frequency(finding.result.pvalue)}." * (own == "weak")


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
    often = _frequency(result.pvalue)
    return f"If the null hypothesis held, {often} would give a statistic at least this large."


def _frequency(pvalue: float) -> str:
    if pvalue > 0.995:
        return "nearly all such samples"
    if pvalue >= 0.02:
        return f"about {round(100 * pvalue)} in 100 such samples"
    if pvalue >= 1e-6:
        return f"about 1 in {float(f'{1 / pvalue:.2g}'):,.0f} such samples"
    return "fewer than 1 in a million such samples"


def directions(steps: Sequence[Result]) -> str:
    """Read the tests for k = 0, 1, ... in order, as far as the evidence keeps the grade of the first."""
    if len(steps) < 2 or (first := evidence(steps[0])) == NO_EVIDENCE:
        return ""
    count = next((k for k, step in enumerate(steps) if evidence(step) != first), len(steps))
    found = f"There is {first} evidence for at least {counted(count, 'direction')} of correlation"
    if count == len(steps):
        return f"{found}, which is as many as were tested."
    return f"{found}, and {evidence(steps[count])} evidence for more."
