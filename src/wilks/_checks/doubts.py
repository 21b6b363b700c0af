"""What a check finds, and how a user overrides it."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import get_args

from wilks._errors import DataError, listed, suggestion
from wilks._spelling import option
from wilks._types import CheckName

NAMES: tuple[str, ...] = get_args(CheckName)


class FaintOrderError(DataError):
    """The rows may be a series. The call can be made again as for one, which is valid if they are not."""


@dataclass(frozen=True)
class Doubt:
    """A reason why an answer may be wrong."""

    check: CheckName
    evidence: str  # a sentence without its stop
    advice: str  # whole sentences
    unless: str  # the reading under which nothing is wrong, as a clause
    # Where an analysis is valid under both readings: these columns of an argument go, or become factors.
    role: str = ""
    columns: Sequence[Hashable] = ()
    faint: bool = False  # chance gives such evidence to about one sound table in a thousand

    @property
    def override(self) -> str:
        return f"If {self.unless}, pass {option('trust', self.check)}."

    def refusal(self, offers_trust: bool = True) -> DataError:
        advice = f"{self.advice} {self.override}" if offers_trust else self.advice
        return (FaintOrderError if self.faint else DataError)(f"{self.evidence}.", advice)

    def __str__(self) -> str:
        return f"{self.evidence}. {self.advice}"


def trusted_names(trust: object) -> tuple[str, ...]:
    """The checks that a user's `trust` switches off."""
    if trust is None:
        return ()
    given = list(trust) if isinstance(trust, Iterable) and not isinstance(trust, str) else [trust]
    for name in given:
        if not isinstance(name, str) or name not in (*NAMES, "all"):
            raise DataError(
                f"trust takes the name of a check, a list of them, or 'all', not {name!r}."
                f"{suggestion(name, NAMES)}",
                f"The checks are {listed(NAMES, len(NAMES))}.",
            )
    return tuple(name for name in NAMES if name in given or "all" in given)


def refuse(doubts: Iterable[Doubt], trusted: Collection[str]) -> None:
    """For the first that the user has not overridden."""
    for doubt in doubts:
        if doubt.check not in trusted:
            raise doubt.refusal()


def trust_words(trusted: Sequence[str]) -> str:
    if len(trusted) == len(NAMES):
        return "All checks of the input were switched off."
    if len(trusted) == 1:
        return f"The check {trusted[0]!r} of the input was switched off."
    return f"The checks {listed(trusted, len(NAMES))} of the input were switched off."
