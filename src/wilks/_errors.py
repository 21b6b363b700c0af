"""What a call can raise or warn of."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from threading import RLock
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
# Python's warning filters are shared, and pandas and formulaic change them for a moment. Two threads that
# restore them in turn leave one's change behind for good, so such work takes this lock.
FILTERS = RLock()


class WilksError(Exception):
    """The root of every error that wilks raises on purpose.

    Notes
    -----
    Catch it to tell a refusal from a fault in other code.

    Examples
    --------
    >>> import wilks
    >>> issubclass(wilks.DataError, wilks.WilksError)
    True
    """


class DataError(WilksError, ValueError):
    """The data or the options admit no valid answer. The message names the cause and a way forward.

    Parameters
    ----------
    cause : str
        What is wrong.
    advice : str
        A way forward, unless `cause` gives it.

    Notes
    -----
    It is a `ValueError` too, so code that catches those catches it.

    Examples
    --------
    >>> import wilks
    >>> try:
    ...     wilks.sphericity([[1, 2], [3, 5], [4, 4]], method="exakt")
    ... except wilks.DataError as error:
    ...     print(error)
    sphericity has no method 'exakt'. Did you mean 'exact'?
    """

    def __init__(self, cause: str = "", advice: str = "") -> None:
        super().__init__(f"{cause} {advice}" if advice else cause)
        self.cause, self.advice = cause, advice


class WilksWarning(UserWarning):
    """An answer is given, but something about it deserves a look.

    Notes
    -----
    A test also keeps each such caution in the notes of its result, so that nothing is lost when warnings are
    silenced.

    Examples
    --------
    >>> import warnings, wilks
    >>> with warnings.catch_warnings(action="error", category=wilks.WilksWarning):  # stop at a caution
    ...     result = wilks.given_mean(wilks.Population(3).sample(100), n_resamples=99)
    """


def warn(message: str) -> None:
    """Warn at the caller's line, however deep in the package the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WilksWarning, stacklevel=level)


@contextmanager
def quietly(category: type[Warning] = WilksWarning) -> Iterator[None]:
    with FILTERS, warnings.catch_warnings(action="ignore", category=category):
        yield


def listed(items: Sequence[object], most: int = 6) -> str:
    """Quote a few items for a message, and count the rest."""
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def plural(noun: str, count: int) -> str:
    """A regular noun in the form that follows this number."""
    return noun if count == 1 else f"{noun}s"


def suggestion(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or nothing."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    near = get_close_matches(str(word).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""
