"""Tests of each pair of groups, with the size of each difference."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.groups import Groups
from wilks._errors import DataError
from wilks._estimates.variances import Studentised
from wilks._explain.estimates.base import Subject
from wilks._explain.estimates.contrasts import label_text
from wilks._explain.estimates.effects.inversion import Interval, agreeing
from wilks._explain.estimates.frames import labelled
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._result import Result

if TYPE_CHECKING:
    import pandas as pd

    from wilks._hypotheses.manova.pairs import Pair

MOST_PAIRS = 45


@dataclass(frozen=True)
class Pairs:
    results: dict[str, Result] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    effects: dict[str, Interval] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def add(self, key: str, result: Result, effect: Callable[[], Interval]) -> None:
        self.results[key] = result
        with suppress(DataError):  # a test can exist where the rows are too few for an interval
            self.effects[key] = effect()

    def frame(self, level: float) -> pd.DataFrame:
        results, names = self.results.values(), ("n", "statistic", "pvalue")
        columns = {name: np.array([getattr(result, name) for result in results]) for name in names}
        logs = adjusted_log_pvalues(np.array([result.log_pvalue for result in results], float), "holm")
        columns["adjusted_pvalue"] = np.exp(logs)
        columns["pvalue_status"] = np.array([result.details.get("pvalue_status", "") for result in results])
        effects = [
            agreeing(self.effects[key], pvalue, level) if key in self.effects else [np.nan] * 3
            for key, pvalue in zip(self.results, columns["adjusted_pvalue"], strict=True)
        ]
        columns |= dict(zip(("estimate", "low", "high"), np.reshape(effects, (-1, 3)).T, strict=True))
        return labelled("pair", self.results, columns)


def simple_effects(
    names: Sequence[Hashable], pairs: Sequence[Pair], found: Studentised, level: float
) -> pd.DataFrame:
    """Each variable's difference in each pair, with its own t interval."""
    estimates, margins = found.estimates.T.ravel(), found.margins(level).T.ravel()
    columns = {
        "contrast": [pair.contrast for pair in pairs] * len(names),
        "where": [pair.held for pair in pairs] * len(names),
        "estimate": estimates,
        "low": estimates - margins,
        "high": estimates + margins,
    }
    return labelled("variable", [name for name in names for _ in pairs], columns)


def group_pairs(groups: Groups | None, result: Result, subject: Subject, level: float) -> Pairs:
    """Each pair is tested on its own rows, so the other groups' covariances cannot bear on it."""
    labels, pairs = [] if groups is None else list(map(label_text, groups.labels)), Pairs()
    if (count := len(labels)) * (count - 1) > 2 * MOST_PAIRS:
        pairs.notes.append(
            f"The {count} groups have more than {MOST_PAIRS} pairs, so they are not tested. "
            "Explain the groups that matter, on their rows."
        )
        return pairs
    for first, second in combinations(range(count), 2):
        assert groups is not None
        key = f"{labels[first]} - {labels[second]}"
        try:
            pair = (
                subject
                if count == 2
                else subject.on_rows(np.flatnonzero(np.isin(groups.codes, (first, second))))
            )
            pairs.add(key, result if count == 2 else pair.solved(), partial(_effect, pair, level))
        except DataError as error:
            pairs.notes.append(f"Pair {key!r} was not tested. {error.cause}")
    return pairs


def _effect(subject: Subject, level: float) -> Interval:
    return subject.explainer().pair_effect(level)
