"""The findings' data frames. pandas is loaded when the first is made."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from wilks._explain.estimates.effects.inversion import Interval


def effects_frame(effects: Mapping[str, Interval]) -> pd.DataFrame:
    import pandas as pd

    index = pd.Index(list(effects), name="measure")
    return pd.DataFrame(list(effects.values()), index, ["estimate", "low", "high"], float)


def labelled(name: str, labels: Iterable[Hashable], columns: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(dict(columns), pd.Index(list(labels), name=name, tupleize_cols=False))


def empty(name: str, columns: Sequence[str]) -> pd.DataFrame:
    return labelled(name, [], {column: [] for column in columns})
