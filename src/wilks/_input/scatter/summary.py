"""Counts, means and cross-products that stand in for the rows."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from wilks._data.factor import cross_product
from wilks._data.frames import is_lazy
from wilks._data.gaps import require_nan_policy
from wilks._data.groups import Groups, label_order
from wilks._data.moments import Moments, Tally
from wilks._data.table import ColumnFinder, Table
from wilks._docstrings import documented
from wilks._errors import DataError, listed
from wilks._input.scatter.published import tally_published
from wilks._input.scatter.stand_in import stand_in_rows
from wilks._input.scatter.storage import read, write
from wilks._input.scatter.streams import summarising, tally_blocks, tally_chunks, tally_rows
from wilks._types import Array, Columns, Labels, NanPolicy, Rows, Trust


class Scatter:
    """The count, mean and cross-products of each group, which stand in for the rows.

    Notes
    -----
    Every test takes a Scatter in place of y, and gives the answer that the rows would give, under any
    method that does not read single rows (see `methods`). The default for means allows each group its own
    covariance. The tails cannot be checked, so a test of covariances needs a Gaussian method by name. Tests
    that take no groups see all the rows together. Its size grows with p squared and not with n.

    Make one with `from_data`, `from_chunks`, `from_covariance` or `load`. ``a + b`` and ``sum`` pool those of
    different rows, matching columns by name and groups by label.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y, arm = np.random.default_rng(1).normal(size=(60, 4)), ["drug", "placebo"] * 30
    >>> north, south = wilks.Scatter.from_data(y[:20], arm[:20]), wilks.Scatter.from_data(y[20:], arm[20:])
    >>> north + south
    <Scatter of 60 rows and 4 columns; groups 'drug' (30), 'placebo' (30)>
    >>> pooled = wilks.equal_means(north + south, method="exact")
    >>> whole = wilks.equal_means(y, arm, method="exact")
    >>> abs(pooled.pvalue - whole.pvalue) < 1e-12
    True
    """

    def __init__(self, tally: Tally, source: object = None) -> None:
        if not isinstance(tally, Tally):
            raise DataError("Make a Scatter with Scatter.from_data, from_chunks, from_covariance or load.")
        if not tally.groups:
            raise DataError(
                "Every row has a missing value. Leave out the emptiest columns."
                if tally.omitted
                else "There are no rows to summarise."
            )
        ordered = {label: tally.groups[label] for label in sorted(tally.groups, key=label_order)}
        self._tally = replace(tally, groups=ordered)
        # Selections share this, which shows that their cross-products with each other are known.
        self._source = object() if source is None else source

    @classmethod
    @documented
    def from_data(
        cls, y: Rows, groups: Labels | None = None, *, nan_policy: NanPolicy = "raise", trust: Trust = None
    ) -> Scatter:
        """Summarise an array or a frame. A Dask collection is summarised where its parts are.

        Parameters
        ----------
        y : array or data frame
            A row for each observation.
        groups : labels, or the name of a column of y, optional
            A label for each row. Several columns of labels are crossed.
        nan_policy : {"raise", "omit"}
            Omitted rows are counted in the notes of every result that comes from the Scatter.
        $trust

        Returns
        -------
        Scatter
            The summary of each group.

        Examples
        --------
        >>> import wilks
        >>> wilks.Scatter.from_data([[1, 2], [3, 2], [5, 8]]).mean()
        array([3., 4.])
        """
        require_nan_policy(nan_policy)
        call = summarising(trust, groups is not None)
        if is_lazy(y):
            return cls(tally_blocks(y, groups, nan_policy, call))
        return cls(tally_rows({"y": y}, {"groups": groups}, nan_policy, call).finished())

    @classmethod
    @documented
    def from_chunks(
        cls,
        chunks: Iterable[Rows | tuple[Rows, Labels | None]],
        groups: Labels | None = None,
        *,
        nan_policy: NanPolicy = "raise",
        trust: Trust = None,
    ) -> Scatter:
        """Summarise rows in one pass, holding one chunk at a time.

        Parameters
        ----------
        chunks : iterable
            Arrays or frames with the same columns, or tuples ``(y, groups)``.
        groups : name or list of names, optional
            The columns of each frame that hold its labels.
        $nan_policy $trust

        Returns
        -------
        Scatter
            The summary of all the chunks.

        Examples
        --------
        >>> import io, pandas as pd, wilks
        >>> text = io.StringIO("site,a,b\\nx,1,2\\ny,3,5\\nx,2,2\\ny,4,\\ny,0,1")
        >>> wilks.Scatter.from_chunks(pd.read_csv(text, chunksize=2), "site", nan_policy="omit")
        <Scatter of 4 rows and 2 columns; groups 'x' (2), 'y' (2); 1 omitted>
        """
        return cls(tally_chunks(chunks, groups, nan_policy, trust))

    @classmethod
    def from_covariance(
        cls,
        covariance: Rows,
        n: int,
        *,
        mean: Rows | Mapping[Any, complex] | None = None,
        group: Hashable = None,
    ) -> Scatter:
        """Stand in for the rows behind a published covariance matrix.

        Parameters
        ----------
        covariance : matrix or data frame
            Positive definite, with the divisor n - 1. A frame's names are kept.
        n : int
            The number of rows, which must exceed the number of columns.
        mean : sequence, or mapping of column to number, optional
            Without it, whatever depends on the mean is refused.
        group : label, optional
            Names this sample, so that the sum of several has groups.

        Returns
        -------
        Scatter
            The summary of one sample.

        Notes
        -----
        A correlation matrix serves for `independence`, `dimensionality` and `redundancy`, whose likelihood
        ratios do not depend on units. It does not for the tests of covariances or means.

        Examples
        --------
        >>> import wilks
        >>> published = wilks.Scatter.from_covariance([[1, 0.5], [0.5, 1]], n=30)
        >>> round(wilks.independence(published).pvalue, 4)
        0.0049
        """
        return cls(tally_published(covariance, n, mean, group))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Scatter:
        """Read a file that `save` wrote, in this release or an earlier one. Nothing in it is executed.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        Scatter
            The summary as it was saved.

        Examples
        --------
        >>> import tempfile, wilks
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     wilks.Scatter.from_data([[1, 2], [3, 2], [5, 8]]).save(f"{folder}/site.npz")
        ...     wilks.Scatter.load(f"{folder}/site.npz").n
        3
        """
        return cls(read(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy .npz archive under exactly this name. It appears whole or not at all.

        Parameters
        ----------
        path : str or path
            The file to write.

        Notes
        -----
        It holds no rows, but those of a group of one or two can be worked out from it.

        Examples
        --------
        >>> import tempfile, wilks
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     wilks.Scatter.from_data([[1, 2], [3, 2], [5, 8]]).save(f"{folder}/site.npz")
        ...     wilks.Scatter.load(f"{folder}/site.npz").n
        3
        """
        write(self._tally.compact(), path)

    @property
    def names(self) -> Sequence[Hashable]:
        """The names of the columns, or their positions."""
        return self._tally.names

    @property
    def n(self) -> int:
        """The number of rows in all groups, without the omitted ones."""
        return sum(moments.count for moments in self._tally.groups.values())

    @property
    def counts(self) -> dict[Hashable, int]:
        """The number of rows by group; empty if there are no groups."""
        return {label: moments.count for label, moments in self._tally.groups.items() if label is not None}

    @property
    def omitted(self) -> int:
        """The number of rows that were left out for missing values."""
        return self._tally.omitted

    def mean(self, group: Hashable = None) -> Array:
        """The mean of one group, or of all the rows, in the order of `names`.

        Parameters
        ----------
        group : label, optional
            By default, all the rows.

        Returns
        -------
        numpy.ndarray
            A value for each column.

        Examples
        --------
        >>> import wilks
        >>> scatter = wilks.Scatter.from_data([[1, 2], [3, 2], [5, 8]])
        >>> scatter.mean()
        array([3., 4.])
        """
        if (mean := self._moments(group).mean) is None:
            raise DataError("This Scatter was made from a covariance without its mean.")
        return mean.copy()

    def covariance(self, group: Hashable = None) -> Array:
        """The covariance of one group, or of all rows about their common mean, as from `numpy.cov`.

        Parameters
        ----------
        group : label, optional
            By default, all the rows.

        Returns
        -------
        numpy.ndarray
            A p by p matrix, with the divisor n - 1.

        Examples
        --------
        >>> import wilks
        >>> scatter = wilks.Scatter.from_data([[1, 2], [3, 2], [5, 8]])
        >>> scatter.covariance().round(9).tolist()
        [[4.0, 6.0], [6.0, 12.0]]
        """
        moments = self._moments(group)
        if moments.count < 2:
            raise DataError("One row has no covariance.")
        covariance: Array = cross_product(moments.root).conj() / (moments.count - 1)
        return covariance

    def select(self, columns: Columns) -> Scatter:
        """Some columns, by name, position or slice. Columns without names are numbered anew, as in NumPy.

        Parameters
        ----------
        columns : names, positions or slice
            The columns to keep.

        Returns
        -------
        Scatter
            The same rows and groups.

        Notes
        -----
        Selections from one Scatter can be passed together, as x, y and covariates.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> scatter = wilks.Scatter.from_data(np.random.default_rng(1).normal(size=(50, 5)))
        >>> wilks.dimensionality(scatter.select([0, 1]), scatter.select(slice(2, 5))).rank()
        0
        """
        positions = ColumnFinder(self.names, "The Scatter")(columns)
        if not positions or len(set(positions)) < len(positions):
            raise DataError(f"Select at least one column, and each only once, not {columns!r}.")
        return self._columns(positions, range(len(positions)) if isinstance(self.names, range) else None)

    def __add__(self, other: Scatter) -> Scatter:
        if not isinstance(other, Scatter):
            return NotImplemented
        if other._source is self._source:
            raise DataError("These two Scatters summarise the same rows, which would then count twice.")
        return Scatter(self._tally.merged(other._tally).compact())

    def __radd__(self, other: int) -> Scatter:
        """`sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        parts = [f"Scatter of {self.n} rows and {len(self.names)} columns"]
        if counts := [f"{label!r} ({count})" for label, count in self.counts.items()]:
            parts.append(f"groups {', '.join(counts)}" if len(counts) <= 6 else f"{len(counts)} groups")
        if self.omitted:
            parts.append(f"{self.omitted} omitted")
        if not self._means_known:
            parts.append("means unknown")
        return f"<{'; '.join(parts)}>"

    @property
    def _means_known(self) -> bool:
        return all(moments.mean is not None for moments in self._tally.groups.values())

    def _moments(self, group: Hashable) -> Moments:
        groups = self._tally.groups
        if group is None:
            if len(groups) > 1 and not self._means_known:
                raise DataError("The groups' means are unknown, so they cannot be taken together. Name one.")
            return reduce(Moments.merged, groups.values())
        if not isinstance(group, Hashable) or group not in groups:
            known = listed(list(self.counts)) or "none"
            raise DataError(f"The Scatter has no group {group!r}. It has {known}.")
        return groups[group]

    def _columns(self, positions: Sequence[int], names: Sequence[Hashable] | None = None) -> Scatter:
        """The columns keep their names, or their present positions as names, unless others are given."""
        tally = self._tally.columns(positions)
        return Scatter(tally if names is None else replace(tally, names=names), self._source)

    def _as_rows(self) -> tuple[Table, Groups | None]:
        return stand_in_rows(self._tally, self._source, self._means_known)

    def _notes(self) -> list[str]:
        if not self.omitted:
            return []
        notes = [f"Left out {self.omitted} of {self.omitted + self.n} rows for missing values."]
        if lost := sorted(self._tally.emptied, key=label_order):
            notes.append(f"No complete row is left in group {listed(lost)}.")
        return notes
