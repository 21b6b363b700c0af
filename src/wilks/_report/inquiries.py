"""Each test as the page puts it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from wilks._hypotheses.manova.names import spoken
from wilks._report.figures import Drawing


@dataclass(frozen=True)
class Inquiry:
    title: str
    claim: str  # what a small p-value is evidence for
    caveat: str = ""
    background: bool = False  # it describes the variables, and is not what the user came to ask
    drawings: Sequence[Drawing] = ()
    blocks: Sequence[Hashable] = ("x", "y")  # the two that it relates


def of_means(by_distance: bool, given: str) -> Inquiry:
    what = f"differ in their {'centres' if by_distance else 'means'}{given}"
    return Inquiry(f"Do the groups {what}?", f"the groups {what}")


def of_spread(by_distance: bool, given: str) -> Inquiry:
    if by_distance:
        return Inquiry(
            "Do the groups differ in their dispersion?",
            "the groups differ in their dispersion",
        )
    return Inquiry(
        f"Do the groups differ in their covariances{given}?",
        f"the groups differ in their variances or correlations{given}",
    )


def of_relations(blocks: int, given: str) -> Inquiry:
    """Without `blocks`, each variable is one."""
    parts = "blocks" if blocks else "variables"
    return Inquiry(
        f"Are the {parts} related{given}?",
        f"{'the two' if blocks == 2 else 'some of the'} {parts} are related{given}",
    )


def of_two_blocks(first: Hashable, second: Hashable, given: str) -> Inquiry:
    title = f"Are blocks {first!r} and {second!r} related{given}?"
    return Inquiry(title, f"the two blocks are correlated{given}", blocks=(first, second))


def of_factors(given: str) -> Inquiry:
    return Inquiry(
        f"Do the variables have common factors{given}?", f"the variables have common factors{given}"
    )


def of_sphericity(given: str) -> Inquiry:
    return Inquiry(
        f"Does the covariance depart from sphericity{given}?",
        f"the variables are correlated or differ in variance{given}",
        "This test has meaning only if all the variables are in the same unit.",
    )


def of_term(factors: Sequence[str]) -> Inquiry:
    if not (plain := list(map(spoken, factors))):
        return Inquiry("Does the mean differ from zero?", "the mean differs from zero")
    if len(plain) == 1:
        return Inquiry(f"Is there an effect of {plain[0]}?", f"there is an effect of {plain[0]}")
    first = f"effect of {plain[0]}" if len(plain) == 2 else f"interaction of {' and '.join(plain[:-1])}"
    return Inquiry(f"Does the {first} depend on {plain[-1]}?", f"the {first} depends on {plain[-1]}")


def of_hypothesis(hypothesis: str) -> Inquiry:
    return Inquiry(f"Do the data speak against the hypothesis that {hypothesis}?", "the hypothesis is false")
