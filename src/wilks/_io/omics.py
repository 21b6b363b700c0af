"""The omics layout: variables in rows, with their annotation beside the samples."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wilks._checks.names import names_an_id
from wilks._errors import DataError, listed
from wilks._io.cells import Cells
from wilks._io.names import unused_name
from wilks._io.numbers import plain_floats
from wilks._io.table import Table

# What counting and quantifying programs write about a feature, in numbers.
_ANNOTATION = re.compile(
    r"(?i)((gene|feature|transcript|effective|eff|exonic|chrom|tx)[ _.]?)?(start|end|stop|length|width)"
    r"|chr(om(osome)?)?|seqnames?|strand|pos(ition)?|gc([ _.]?content)?"
    r"|(gene[ _.]?)?symbol|entrez(gene)?([ _.]?id)?"
    r"|(row )?(m/?z|rt|retention[ _.]time)|mz(min|max|med)|rt(min|max|med)|(ncbi_)?tax(onomy)?[ _.]?id"
    r"|basemean|log2?(fc|foldchange)|p[ _.-]?val(ue)?|padj|fdr"
)
# The rows in which HTSeq and STAR count the reads that belong to no feature.
_UNASSIGNED = re.compile(
    r"__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)


def transposed(table: Table) -> Table:
    """Turn rows into variables. The old header becomes a first column of sample IDs."""
    notes = list(table.notes)
    key = _name_column(table)
    if key is None:
        header = [f"V{i + 1}" for i in range(table.n_rows)]
    else:
        header = [name or "" for name in table.text(key)]
        if table.kinds[key] == "numbers":
            notes.append(f"Took the numbers in column {key!r} as the names of the variables.")
    if counters := list(filter(_UNASSIGNED.fullmatch, header)):
        notes.append(f"Left out the counts of reads that belong to no feature: {listed(counters)}.")
        kept = [row for row, name in enumerate(header) if name not in counters]
        table, header = table.take(np.array(kept, int)), [header[row] for row in kept]
    if annotations := [name for name in _without_numbers(table) if name != key]:
        notes.append(f"Left out columns that hold no numbers, and so are not samples: {listed(annotations)}.")
    skipped = {key, *annotations}
    others = [name for name in table.names if name not in skipped]
    declared = [name for name in others if name in table.from_design]
    if described := declared if table.from_design else _numeric_annotations(others):
        notes.append(
            f"Left out columns that describe the variables, and so are not samples: {listed(described)}."
        )
        skipped.update(described)
    if not (samples := [name for name in table.names if name not in skipped]):
        raise DataError(f"{table.source} has no column of numbers, so transposing it leaves no samples.")

    cells = Cells.beside([Cells.of_text(samples), table.select(samples).cells.transposed()])
    header = [unused_name("sample", set(header)), *header]
    turned = Table.of(table.source, header, cells, table.options, notes=notes, transposed=True, measured=True)
    coarsest = min(table.precision.get(name, "f8") for name in samples)
    precision = {} if coarsest == "f8" else dict.fromkeys(turned.names[1:], coarsest)
    turned = replace(turned, precision=precision, factors=frozenset(header[:1]), has_header=table.has_header)
    for name, by_sample in table.descriptions.items():
        text = [by_sample.get(sample, "") for sample in samples]
        numbers = plain_floats(pa.array(text, pa.string()))
        words = Cells.of_text(np.where(np.isnan(numbers), text, "").tolist())
        column = [unused_name(name, turned.positions)], replace(words, values=numbers[:, None])
        turned = turned.with_design(Table.of(table.source, *column, table.options))
        notes.append(f"Took the row {name!r} as a column of the design.")
    return turned


def _without_numbers(table: Table) -> list[str]:
    return [
        name for j, name in enumerate(table.names) if table.kinds[name] == "text" and not table.n_numbers[j]
    ]


def _numeric_annotations(names: list[str]) -> list[str]:
    """Those before or after the samples that are named as annotation is."""
    samples = [j for j, name in enumerate(names) if not _ANNOTATION.fullmatch(name)]
    return names[: samples[0]] + names[samples[-1] + 1 :] if len(samples) > 1 else []


def _name_column(table: Table) -> str | None:
    """The column that names the variables, if there is one."""
    first = table.names[0]
    if table.from_design or first in table.unnamed or names_an_id(first) or table.kinds[first] == "codes":
        return first
    stems = [re.sub(r"\d+", "", name) for name in table.names]
    like_a_sample = stems[0] in stems[1:]
    text = _without_numbers(table)
    if like_a_sample and table.kinds[first] != "text":
        return text[0] if text else None
    if text and table.kinds[first] == "numbers" and (np.nan_to_num(table.values[:, 0]) % 1).any():
        return text[0]
    return first
