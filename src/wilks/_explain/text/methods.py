"""The paragraph on methods, as a paper could print it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING

from wilks._explain.estimates.families.family import Rule
from wilks._explain.text.record import Analysis, counted, series
from wilks._explain.text.sentence import HELD_OUT, at_floor, combines, is_permanova
from wilks._hypotheses.core import sources
from wilks._result import Result
from wilks._result.text import format_pvalue

if TYPE_CHECKING:
    from wilks._explain.findings import Findings

_COMBINED_AFTER = "Our own combination, after "
_CRITERIA = {
    "lr": "the likelihood ratio",
    "pillai": "Pillai's trace",
    "hotelling-lawley": "the Hotelling-Lawley trace",
    "roy": "Roy's largest root",
    "trace": "a sum of squared effects",
    "scaled-trace": "a sum of squared standardised effects",
    "whitened-trace": "a sum of squared effects after whitening",
    "ridge": "a ridge-regularised statistic",
    "small-ridge": "a lightly regularised statistic",
    "max": "the largest single effect",
    "total-variance": "the total variance",
    "max-variance": "the largest difference in one variance",
    "leading-variance": "the variance along the leading axis",
    "min-variance": "the smallest variance",
    "max-covariance": "the largest difference in one covariance",
    "max-correlation": "the largest correlation",
    "spatial-sign": "a statistic of the rows' directions",
    "studentised": "a studentised statistic of the distances",
    "held-out": "the correlation of variates on held-out rows",
    "distance-correlation": "the distance correlation",
}
_METHODS = {
    "exact": "its exact distribution for Gaussian data",
    "monte-carlo": "its simulated distribution for Gaussian data",
    "f": "an F approximation",
    "chi2": "a chi-square approximation",
    "bartlett": "Bartlett's chi-square approximation",
    "cumulant": "an approximation fitted to its cumulants",
    "normal": "its normal limit",
    "rmt": "its high-dimensional normal limit",
}


def criterion_words(name: str) -> str:
    return _CRITERIA.get(name, f"the {name} criterion")


class References:
    """Numbered in the order in which they are first cited."""

    def __init__(self) -> None:
        self.works: list[str] = []

    def cite(self, source: str) -> str:
        # A source may end with its paper's own label for the statistic, such as "(T3)".
        works = [re.sub(r" \(\w+\)$", "", work) for work in source.removeprefix(_COMBINED_AFTER).split("; ")]
        self.works += [work for work in works if work not in self.works]
        return f"[{', '.join(map(str, sorted(self.works.index(work) + 1 for work in works)))}]"


@dataclass(frozen=True)
class Tested:
    topic: str
    result: Result
    found: Findings | None

    @classmethod
    def of(cls, result: Result, found: Findings | None) -> Tested:
        term = result.details.get("term")
        return cls(
            f"the hypothesis that {result.hypothesis}" if term is None else f"term {term!r}", result, found
        )


def methods_paragraph(analysis: Analysis, tests: Sequence[Tested]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites by number."""
    references, results = References(), [test.result for test in tests]
    explained = [test.found for test in tests if test.found]
    random = any("n_resamples" in result.details and not result._ran.enumerated for result in results)
    random = random or any(rule.floor for rule in _rules(explained))
    sentences = [
        *_data(analysis, results),
        *analysis.sentences(),
        *_gaps(analysis, results, references),
        *_tests(tests, references),
        *_conditions(tests),
        *_choice(results, references),
        *_resampling(results, references),
        *_intervals(explained, references),
    ]
    if len(tests) > 1:
        sentences.append(f"P-values were not adjusted across {'terms' if analysis.formula else 'questions'}.")
    if random and analysis.seed is not None:
        sentences.append(f"The random seed was {analysis.seed}.")
    return " ".join(sentences), references.works


def _data(analysis: Analysis, results: Sequence[Result]) -> Iterator[str]:
    facts, unit = analysis.facts, analysis.unit
    what = f"{counted(facts['variables'], 'variable')} on " if "variables" in facts else ""
    what += counted(facts[f"{unit}s"], unit)
    what += f" at {facts['occasions']:,} occasions" if "occasions" in facts else ""
    what += f" in {facts['groups']:,} groups" if "groups" in facts else ""
    yield f"We analysed {what} with the Python package wilks, version {version('wilks')}."
    if omitted := analysis.sample.omitted:
        yield (
            f"A further {counted(omitted, unit)} had missing values and {'was' if omitted == 1 else 'were'} "
            "left out."
        )
    given = len(results[0].variables)
    if results[0].p < given == facts.get("variables") and not (analysis.occasions or analysis.transformed):
        test = "The tests" if len(results) > 1 else "The test"
        if len({result.p for result in results}) > 1:
            test = "The first test"
        why = "were constant or followed from the rest"
        if analysis.sample.imputes and analysis.table.has_gaps:
            gaps = "missing values" if results[0].method == "rotation" else "too many missing values"
            why = f"had {gaps}, {why}"
        yield f"{test} used {results[0].p:,} of them; the others {why}."


def _gaps(analysis: Analysis, results: Sequence[Result], references: References) -> Iterator[str]:
    if not (count := max(result.details.get("n_imputed", 0) for result in results)):
        return
    share = count / analysis.table.values.size
    whose = "its own block" if any("hypothesis_df" not in result.details for result in results) else ""
    yield (
        f"For each test, {counted(count, 'missing value')} ({100 * share:.2g}% of the table) "
        f"{'was' if count == 1 else 'were'} imputed by kernel ridge regression on the other variables"
        f"{whose and f' (for dependence, those of {whose})'} {references.cite(sources.MOHAN_FAZEL)}, without "
        "regard to the effect that was tested. Estimates and intervals use the observed values only."
    )


def _tests(tests: Sequence[Tested], references: References) -> Iterator[str]:
    """A sentence for each statistic, with all that it tested, and what each was referred to."""
    ways: dict[str, dict[str, list[str]]] = {}
    for test in tests:
        laws = ways.setdefault(_statistic(test.result, references), {})
        laws.setdefault(_law(test.result), []).append(test.topic)
    for statistic, laws in ways.items():
        topics = [topic for shared in laws.values() for topic in shared]
        each = len(topics) == len(tests) > 1 and "term" in tests[0].result.details
        referred = [f"{law} for {series(shared)}" if len(laws) > 1 else law for law, shared in laws.items()]
        yield f"To test {'each term' if each else series(topics)}, we used {statistic}."
        yield f"The p-value{'s' if len(topics) > 1 else ''} came from {', and from '.join(referred)}."


def _conditions(tests: Sequence[Tested]) -> Iterator[str]:
    """What a narrowed hypothesis adds. Its intervals rest on the same."""
    narrowed: dict[tuple[str, str], list[Tested]] = {}
    for test in tests:
        if (ran := test.result._ran).condition:
            narrowed.setdefault((ran.reason, ran.condition), []).append(test)
    for (reason, condition), group in narrowed.items():
        terms = [test.topic for test in group if "term" in test.result.details]
        scope = f" for {series(terms)}" if 0 < len(terms) < len(tests) else ""
        intervals = ", which the intervals assume" if any(test.found for test in group) else ""
        yield f"{reason}, so the null hypothesis{scope} included that {condition}{intervals}."


def _statistic(result: Result, references: References) -> str:
    if result.criterion != "adaptive":
        cited = references.cite(result._ran.source)
        name = "PERMANOVA's pseudo-F" if is_permanova(result) and result.criterion == "trace" else None
        return f"{name or criterion_words(result.criterion)} {cited}"
    note, cited = references.cite(sources.TECHNICAL_NOTE), references.cite(result._ran.source)
    kind = "form of PERMANOVA" if is_permanova(result) else "test"
    test = f"the package's adaptive {kind} {note}, after {cited}"
    if not combines(result):
        return f"{test}, whose components coincide here, so that it tests one effect over its standard error"
    return f"{test}, which joins {series([criterion_words(name) for name in result.details['components']])}"


def _law(result: Result) -> str:
    if "resampling" in result.details:
        return str(result.details["resampling"])
    return _METHODS.get(result.method, f"the {result.method} approximation")


def _choice(results: Sequence[Result], references: References) -> Iterator[str]:
    if any(map(combines, results)):
        yield (
            "An adaptive test takes a weighted harmonic mean of its components' p-values "
            f"{references.cite(sources.WILSON)}, and its own p-value allows for having tried them all."
        )
    if all(result._ran.chosen for result in results):
        yield (
            "Statistics and reference distributions were chosen by the software's default rule, without "
            "regard to any p-value."
        )


def _resampling(results: Sequence[Result], references: References) -> Iterator[str]:
    if not (resampled := [result for result in results if "n_resamples" in result.details]):
        return
    for enumerated in (False, True):
        if counts := [
            result.details["n_resamples"] for result in resampled if result._ran.enumerated == enumerated
        ]:
            number = f"{min(counts):,} to {max(counts):,}" if min(counts) < max(counts) else f"{counts[0]:,}"
            where = "Where they were few, all" if len(counts) < len(resampled) else "All"
            each = " for each test" if len(counts) > 1 else ""
            yield (
                f"{where} {number} distinct resamples were used."
                if enumerated
                else f"We drew {number} resamples{each}."
            )
    if any(result.method == "rotation" for result in resampled):
        yield "Rotations assume Gaussian errors with one covariance."
    if any(result._ran.stopped_early for result in resampled):
        cited = references.cite(sources.BESAG_CLIFFORD)
        yield f"Resampling stopped early once enough resamples had reached the statistic {cited}."
    statuses = {result.details["pvalue_status"]: result for result in resampled}
    if statuses.keys() & {"split", "bound"}:
        yield (
            "Where few or no resamples reached the statistic, the p-value was estimated by multilevel "
            f"splitting {references.cite(sources.CEROU_GUYADER)}."
        )
    if bound := statuses.get("bound"):
        yield (
            f"A p-value such as {format_pvalue(bound.log_pvalue, 'bound')} is an upper bound from that "
            "search."
        )
    if any(map(at_floor, resampled)):
        yield "A p-value given with ≤ is the smallest that so many resamples could give."


def _rules(explained: Sequence[Findings]) -> list[Rule]:
    return [found._record.rule for found in explained if found._record.rule]


def _intervals(explained: Sequence[Findings], references: References) -> Iterator[str]:
    if any(len(found.effects) for found in explained):
        said = "Effect sizes were corrected for the bias that noise gives them"
        if any(found.effects["low"].notna().any() for found in explained):
            said += f", and have {100 * explained[0].confidence_level:g}% confidence intervals"
        yield f"{said}."
    for paired, what in ((False, "single variables"), (True, "single variances and correlations")):
        rules = _rules([found for found in explained if (found.variables.index.nlevels > 1) == paired])
        ways: dict[str, dict[str, None]] = {}
        for rule in rules:
            under = f"{'all ' if rule.enumerated else ''}{rule.draws:,} {rule.how}" if rule.draws else ""
            ways.setdefault(_adjustment(rule, references), {})[under] = None
        adjustments = [
            way if "" in resamples else f"{way} under {' or '.join(resamples)}"
            for way, resamples in ways.items()
        ]
        what = "single correlations" if paired and not any(map(_has_variances, explained)) else what
        if adjustments:
            yield (
                f"Intervals and adjusted p-values for {what} hold for all at once, by "
                f"{', and by '.join(adjustments)}."
            )
    if any(found._record.family > 1 and found._record.rule for found in explained):
        yield f"The q-values control the false discovery rate {references.cite(sources.BENJAMINI_HOCHBERG)}."
    if any("adjusted_means" in found.tables for found in explained):
        yield (
            "Adjusted means hold any covariates at their means, and weigh the levels of other factors "
            "equally."
        )
    if any("simple_effects" in found.tables for found in explained):
        yield "Differences at each level are those of the adjusted means, each with its own t interval."
    if any(HELD_OUT in found.effects.index for found in explained):
        yield "The held-out correlation is that of a ridge combination of the variables, by cross-validation."
    if any("correlations" in found.tables for found in explained):
        yield "Canonical correlations were cross-validated."
    if any("factor_loadings" in found.tables for found in explained):
        yield "Factors were counted by testing each k in turn."
        yield "Their loadings are those of maximum likelihood, after a varimax rotation."
    if any(len(found.pairs) > 1 for found in explained):
        yield f"Tests of pairs were adjusted by Holm's method {references.cite(sources.HOLM)}."


def _has_variances(found: Findings) -> bool:
    return "covariance_distance" in found.effects.index


def _adjustment(rule: Rule, references: References) -> str:
    if not rule.draws:
        name = (
            f"Holm's adjustment {references.cite(sources.HOLM)}" if rule.step_down else "Bonferroni's bound"
        )
        return f"{name} of {rule.how}, which assumes Gaussian errors or many rows"
    cited = references.cite(sources.WESTFALL_YOUNG)
    return f"the {'step-down' if rule.step_down else 'single-step'} maximum of studentised statistics {cited}"
