"""The tests of a number of factors."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

from wilks._errors import DataError
from wilks._result.ranks import Ranked
from wilks._result.result import Result
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


class FactorResults(Ranked):
    """The tests of `factors`, keyed by k.

    Attributes
    ----------
    eigenvalues : array
        Those of the correlation matrix that are not zero, largest first.

    Notes
    -----
    Each test is worked out when it is first read.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> results = wilks.factors(rng.normal(size=(100, 1)) + rng.normal(size=(100, 6)))
    >>> list(results), results.rank()
    ([0, 1, 2], 1)
    """

    def __init__(
        self,
        results: Mapping[int, Result],
        *,
        title: str,
        names: Sequence[Hashable],
        eigenvalues: Array,
        loadings: Callable[[int], Array],
    ) -> None:
        super().__init__(results, title=title, key_name="k")
        self.eigenvalues, self._names, self._fit = eigenvalues, names, loadings

    def loadings(self, count: int | None = None) -> pd.DataFrame:
        """The loadings by maximum likelihood, after a varimax rotation, as R's ``factanal`` gives them.

        Parameters
        ----------
        count : int, optional
            The number of factors. By default it is `rank()`.

        Returns
        -------
        pandas.DataFrame
            Each variable's correlation with each factor.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> rng = np.random.default_rng(1)
        >>> wilks.factors(rng.normal(size=(100, 1)) + rng.normal(size=(100, 6))).loadings().shape
        (6, 1)
        """
        import pandas as pd

        count = self.rank() if count is None else count
        if not isinstance(count, Integral) or not 0 <= count < len(self.eigenvalues):
            raise DataError(
                f"count must be a whole number from 0 to {len(self.eigenvalues) - 1}, not {count!r}."
            )
        index = pd.Index(list(self._names), name="variable", tupleize_cols=False)
        return pd.DataFrame(self._fit(count), index, [f"factor {at + 1}" for at in range(count)])

    def _beyond(self) -> str:
        return (
            f"There are at least {len(self)} factors, and these rows and variables can show no more. "
            "loadings(count) gives those of any number."
        )

    def _rows(self) -> list[tuple[str, ...]]:
        column = ["next eigenvalue", *(f"{value:.4g}" for value in self.eigenvalues)]
        return [(row[0], cell, *row[1:]) for row, cell in zip(super()._rows(), column, strict=False)]

    def _further_figures(self, key: int) -> dict[str, Any]:
        return {"next_eigenvalue": float(self.eigenvalues[key])} if key < len(self.eigenvalues) else {}
