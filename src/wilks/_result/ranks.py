"""The tests of k = 0, 1, ..., which together give a rank."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._result.result import Result
from wilks._result.results import Results

_PRINTED_STEPS = 3


class OnDemand(Mapping[int, Result]):
    """Results 0, 1, ... that are worked out in order, each when it is first read.

    Finding a rank reads only the first few of what may be hundreds of tests.
    """

    def __init__(
        self,
        count: int,
        following: Callable[[int, Result | None], Result],
        rejects: Callable[[int, float], bool],
    ) -> None:
        """`rejects` says whether a p-value is at most a level, which can be quicker than finding it."""
        self._known: list[Result] = []
        self._count, self._following, self.rejects = count, following, rejects

    def __getitem__(self, key: int) -> Result:
        if key not in range(self._count):
            raise KeyError(key)
        while len(self._known) <= key:
            self._known.append(self._following(len(self._known), self._known[-1] if self._known else None))
        return self._known[int(key)]

    def __iter__(self) -> Iterator[int]:
        return iter(range(self._count))

    def __len__(self) -> int:
        return self._count

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Ranked(Results[int]):
    @documented
    def rank(self, alpha: float = 0.05) -> int:
        """The first k that is not rejected at level `alpha`: how many dimensions are shown to be real.

        Parameters
        ----------
        $alpha

        Returns
        -------
        int
            The number of canonical correlations, or of factors.

        Raises
        ------
        DataError
            If every k that can be tested is rejected, and the rank may be higher.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> x, y = np.random.default_rng(1).normal(size=(2, 100, 3))
        >>> y[:, 0] += 2 * x[:, 0]
        >>> results = wilks.dimensionality(x, y, method="exact")
        >>> results.rank(0.01)
        1
        """
        if not 0 < alpha < 1:
            raise DataError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        if (count := self._at_least(alpha)) == len(self) and (beyond := self._beyond()):
            raise DataError(beyond)
        return count

    def _at_least(self, alpha: float) -> int:
        steps = self._results
        for k in self:
            if not (steps.rejects(k, alpha) if isinstance(steps, OnDemand) else steps[k].pvalue <= alpha):
                return k
        return len(self)

    def _bound(self, alpha: float) -> str:
        """The words to go before `_at_least`'s count."""
        return "at least " if self._at_least(alpha) == len(self) and self._beyond() else ""

    def _beyond(self) -> str:
        """Why the rank is not known if every test rejects; or nothing, if it then is."""
        raise NotImplementedError

    def _printed(self) -> Mapping[int, Result]:
        """By default the first few, and all up to the first with a p-value above 5%."""
        shown: dict[int, Result] = {}
        for k in self:
            shown[k] = self[k]
            if (
                self._brief(False)
                and len(shown) >= _PRINTED_STEPS
                and any(step.pvalue > 0.05 for step in shown.values())
            ):
                break
        return shown
