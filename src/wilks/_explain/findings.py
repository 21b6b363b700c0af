"""What `explain` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._atomic import atomic_path
from wilks._errors import DataError
from wilks._explain.text import printing
from wilks._explain.text.methods import Tested, methods_paragraph
from wilks._explain.text.record import Record
from wilks._result import Result, Results
from wilks._result.result import _plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """A test's result, with how large the effect is and where it lies.

    Attributes
    ----------
    result : Result or Results
        What the test returns.
    effects : data frame
        Indexed by measure, with ``estimate``, ``low`` and ``high``. The first is the one to quote. They are
        corrected for what noise adds, as an adjusted R squared is, so a squared effect may be negative.
    variables : data frame
        For each variable or pair of variables, clearest first: ``estimate``, ``low``, ``high``, ``pvalue``,
        the family-wise ``adjusted_pvalue``, and Benjamini and Hochberg's ``qvalue``. The intervals hold for
        all rows at once, and are NaN where they could not be trusted. ``contrast`` says what is estimated,
        such as ``"treated - control"``; of several, it is the variable's clearest.
    pairs : data frame
        A test of each pair of groups or blocks, with Holm's adjustment. ``pvalue_status`` marks a bound.
        ``estimate``, ``low`` and ``high`` are the pair's own effect size.
    outliers : data frame
        The outlying rows, by name. ``distance`` is a multiple of the typical row's.
    without_outliers : Result or None
        The same test without those rows.
    sentence : str
        The result as a journal would print it.
    tables : mapping of name to data frame
        Further figures, where they exist: ``"contrasts"``, ``"means"``, ``"adjusted_means"``,
        ``"classical"`` and ``"discriminants"``; for canonical correlation ``"correlations"``, ``"weights"``,
        ``"loadings"``, ``"scores"``, ``"held_out_scores"`` and ``"loading_intervals"``; for factors
        ``"eigenvalues"``, ``"factors"`` and ``"factor_loadings"``.
    terms : mapping of term to Findings
    confidence_level : float
    notes : tuple of str
        What was left out of the findings, and each caution. The test's own notes are on `result`.

    Notes
    -----
    `explain` makes it. For `manova`, each frame has the term as the first level of its index, and `terms` has
    each term's own findings.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(40, 4))
    >>> y[:20, 2] += 3
    >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=199)
    >>> int(found.variables.index[0])
    2
    """

    result: Any
    effects: pd.DataFrame
    variables: pd.DataFrame
    pairs: pd.DataFrame
    outliers: pd.DataFrame
    sentence: str
    confidence_level: float
    without_outliers: Result | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    terms: Mapping[str, Findings] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _record: Record

    def _each(self) -> list[tuple[Result, Findings]]:
        """Each test that is explained, with its own findings."""
        parts = self.terms.values() if self.terms else [self]
        return [(part.result if isinstance(part.result, Result) else part.result[0], part) for part in parts]

    @property
    def methods(self) -> str:
        """The paragraph on methods for a paper, and below it the references that it cites."""
        text, works = methods_paragraph(self._record.analysis, [Tested.of(*test) for test in self._each()])
        return "\n".join([text, "", *(f"[{at}] {work}." for at, work in enumerate(works, 1))])

    def to_html(self, path: str | PathLike[str] | None = None) -> str:
        """The report's page for these findings. It needs no other file, and no network.

        Parameters
        ----------
        path : str or path, optional
            A file to write the page to, whole or not at all.

        Returns
        -------
        str
            The page.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(40, 4))
        >>> y[:20, 2] += 3
        >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=199)
        >>> "Do the groups differ in their means?" in found.to_html()
        True
        """
        from wilks._report.explained import page_of  # upward, and late: it loads Matplotlib

        if self._record.analysis.table.summary:
            raise DataError("The page draws the rows, and these were not in memory.", "Pass them in memory.")
        page = page_of(self)
        if path is not None:
            with atomic_path(path) as temporary:
                temporary.write_bytes(page.encode(errors="replace"))
        return page

    def _effects(self) -> pd.DataFrame:
        """With the uncorrected figures, where there are any."""
        plain = [
            part._record.sample_effects.get(name, np.nan)
            for _, part in self._each()
            for name in part.effects.index
        ]
        return self.effects if np.isnan(plain).all() else self.effects.assign(sample=plain)

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {"effects": self._effects()} | {
            name: getattr(self, name) for name in ("variables", "pairs", "outliers")
        }

    def _reruns(self) -> dict[Hashable, Result]:
        parts = self.terms.items() if self.terms else [("", self)]
        return {key: part.without_outliers for key, part in parts if part.without_outliers}

    def _results(self) -> Mapping[Hashable, Result]:
        return {"": self.result} if isinstance(self.result, Result) else self.result

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values that JSON can hold. Each frame is a list of its rows.

        Returns
        -------
        dict
            The attributes by name.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(40, 4))
        >>> y[:20, 2] += 3
        >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=199)
        >>> found.to_dict()["confidence_level"]
        0.95
        """
        result, reruns = self.result, self._reruns()
        if isinstance(result, Results):
            tests: Any = [
                {result._key_name: key} | test.to_dict() | result._further_figures(key)
                for key, test in result.items()
            ]
        again = [{"term": key} | rerun.to_dict() for key, rerun in reruns.items()]
        record = {
            "result": result.to_dict() if isinstance(result, Result) else tests,
            "sentence": self.sentence,
            "confidence_level": self.confidence_level,
            **{name: _records(frame) for name, frame in self._frames().items()},
            "without_outliers": again if self.terms else reruns[""].to_dict() if reruns else None,
            "tables": {name: _records(frame) for name, frame in self.tables.items()},
            "notes": self._all_notes(),
        }
        return {name: _plain(value) for name, value in record.items()}

    def to_frame(self) -> pd.DataFrame:
        """Everything in one frame, whose column ``table`` says what each row belongs to.

        Returns
        -------
        pandas.DataFrame
            The rows of all the tables, one after another.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(40, 4))
        >>> y[:20, 2] += 3
        >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=199)
        >>> len(found.to_frame().query("table == 'variables'"))
        4
        """
        import pandas as pd

        key = getattr(self.result, "_key_name", "")
        parts = {
            "sentence": pd.DataFrame({"text": self.sentence.split("\n")}),
            "result": _tests(self._results(), key, getattr(self.result, "_further_figures", lambda _: {})),
            **{name: frame.reset_index() for name, frame in (self._frames() | dict(self.tables)).items()},
            "without_outliers": _tests(self._reruns(), key if self.terms else ""),
            "notes": pd.DataFrame({"text": self._all_notes()}),
        }
        parts["effects"]["confidence_level"] = self.confidence_level
        filled = [frame.astype(object).assign(table=name) for name, frame in parts.items() if len(frame)]
        whole = pd.concat(filled, ignore_index=True)
        return whole[["table", *whole.columns.drop("table")]]

    def _all_notes(self) -> list[str]:
        return [*(self.result.notes if isinstance(self.result, Results) else ()), *self.notes]

    def __repr__(self) -> str:
        return self._text()

    def _text(self, in_full: bool = False) -> str:
        return printing.as_text(self, in_full)

    def _repr_html_(self) -> str:
        return printing.as_html(self)


def _records(frame: pd.DataFrame) -> list[dict[Hashable, Any]]:
    return frame.reset_index().to_dict("records")


def _tests(
    results: Mapping[Hashable, Result], key_name: str, beside: Callable[[Any], dict[str, Any]] = lambda _: {}
) -> pd.DataFrame:
    """A row for each test, with a column for each of its details."""
    import pandas as pd

    rows = []
    for key, result in results.items():
        record = result.to_dict() | {"notes": " ".join(result.notes)}
        details = record.pop("details") | _plain(beside(key))
        strongest = dict(list(details.pop("adjusted_pvalues", {}).items())[:5])
        flat = pd.json_normalize(details | {"adjusted_pvalues": strongest}).to_dict("records")[0]
        rows.append(
            ({key_name: key} if key_name else {}) | record | {f"details.{k}": v for k, v in flat.items()}
        )
    return pd.DataFrame(rows, dtype=object)
