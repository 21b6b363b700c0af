"""Some rows from every chunk of a table of counts, to show whether its depth follows the design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wilks._checks import Call, checked_totals
from wilks._checks.fitted import spaced
from wilks._checks.totals import looks_like_counts
from wilks._data.groups import as_groups
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._types import Array

_ROWS_OF_A_CHUNK, _MOST_ROWS = 200, 1000


@dataclass(frozen=True, eq=False)
class Excerpt:
    tables: Mapping[str, Table]
    labels: Mapping[str, Array]
    call: Call
    chunks: int = 1

    @classmethod
    def of(cls, chunk: Sample, call: Call) -> "Excerpt | None":
        table = chunk.tables.get("y")
        if table is None or call.about != "means" or "totals" in call.trusted or table.field == "complex":
            return None
        rows = spaced(table.n, _ROWS_OF_A_CHUNK)
        if chunk.preparation or not looks_like_counts(table.rows(rows)):
            return None
        labels = {}
        for role, groups in chunk.labels.items():
            texts = np.array([*map(str, groups.labels), None], object)  # a missing label has the code -1
            labels[role] = texts[groups.codes[rows]]
        return cls({role: part.rows(rows) for role, part in chunk.tables.items()}, labels, call)

    def merged(self, other: "Excerpt") -> "Excerpt":
        """Each side keeps rows in proportion to its chunks."""
        chunks = self.chunks + other.chunks
        mine, theirs = (
            spaced(part.tables["y"].n, max(1, _MOST_ROWS * part.chunks // chunks)) for part in (self, other)
        )
        tables = {}
        for role, table in self.tables.items():
            places = {name: at for at, name in enumerate(other.tables[role].names)}
            more = other.tables[role].values[theirs][:, [places[name] for name in table.names]]
            tables[role] = replace(table, values=np.vstack([table.values[mine], more]))
        labels = {
            role: np.concatenate([texts[mine], other.labels[role][theirs]])
            for role, texts in self.labels.items()
        }
        return Excerpt(tables, labels, self.call, chunks)

    def check(self) -> None:
        if self.chunks > 1:
            labels = {role: as_groups(texts, role) for role, texts in self.labels.items()}
            checked_totals(Sample(dict(self.tables), labels), self.call)
