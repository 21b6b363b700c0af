"""The omics layout: variables in rows, with their annotation beside the samples."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from wilks._checks.names import names_an_id
from wilks._errors import DataError, listed
from wilks._io.names import distinct_names, repeats_among, unused_name
from wilks._io.records import Records, tidy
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
# "#Group" before its values, or "#!{C:Group}" joined to the first of them.
_MARKED = re.compile(r"#!\{(?:\w:)?(?P<name>[^}]+)\}(?P<first>.*)|# ?(?P<plain>\w[\w .-]*)")
_TOP = 100  # rows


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
    annotations = [
        name
        for j, name in enumerate(table.names)
        if name != key and table.kinds[name] == "text" and not table.n_numbers[j]
    ]
    if annotations:
        notes.append(f"Left out columns that hold no numbers, and so are not samples: {listed(annotations)}.")
    skipped = {key, *annotations}
    if described := _numeric_annotations([name for name in table.names if name not in skipped]):
        notes.append(
            f"Left out columns that describe the variables, and so are not samples: {listed(described)}."
        )
        skipped.update(described)
    table = table.select([j for j, name in enumerate(table.names) if name not in skipped])
    if not table.names:
        raise DataError(f"{table.source} has no column of numbers, so transposing it leaves no samples.")

    names, unnamed = distinct_names(header, table.source, table.options)
    n = len(table.names)
    values = np.full((n, len(names) + 1), np.nan)
    values[:, 1:] = table.values.T
    ids = pl.DataFrame({"row": np.arange(n), "column": np.zeros(n, np.int64), "text": table.names})
    words = table.words.select(row=pl.col("column"), column=pl.col("row") + 1, text=pl.col("text"))
    turned = replace(
        table,
        names=[unused_name("sample", set(names)), *names],
        values=values,
        words=pl.concat([ids, words]),
        rows=np.arange(n) + 1,
        notes=notes,
        unnamed=unnamed,
        transposed=True,
        measured=True,
        single=frozenset(names if table.single.intersection(table.names) else ()),
        half=frozenset(names if table.half.intersection(table.names) else ()),
        labelled=frozenset(),
        factors=frozenset(),
        index=frozenset(),
        repeats=repeats_among(header, names),
    )
    return _with_annotations(turned, table.names)


def without_annotations(records: Records) -> tuple[Records, dict[str, list[str]]]:
    """Take out the marked rows just under a header, which have a value for each sample."""
    found, keep = {}, np.ones(len(records), bool)
    unmarked = (at for at in range(min(len(records), _TOP)) if not _MARKED.fullmatch(records.first_cell(at)))
    header = next(unmarked, _TOP)
    for at in range(header + 1, min(len(records), _TOP)):
        marked, cells = _MARKED.fullmatch(records.first_cell(at)), records.record(at)
        if not marked or len(cells) != records.widths[header]:
            break
        keep[at] = False
        if marked["name"] != "Type":  # of each column, in Perseus
            found[tidy(marked["name"] or marked["plain"])] = [marked["first"] or "", *cells[1:]]
    return records.where(keep), found


def _with_annotations(table: Table, samples: list[str]) -> Table:
    """As columns of a design."""
    for given, by_sample in table.annotations.items():
        name, cells = (
            unused_name(given, table.positions),
            pl.Series([tidy(by_sample.get(own, "")) for own in samples]),
        )
        numbers = cells.cast(pl.Float64, strict=False)
        words = pl.DataFrame(
            {"row": np.arange(len(cells)), "column": np.full(len(cells), len(table.names)), "text": cells}
        )
        table = replace(
            table,
            names=[*table.names, name],
            values=np.column_stack([table.values, numbers.to_numpy()]),
            words=pl.concat([table.words, words.filter(numbers.is_null() & (cells != ""))]),
            from_design=table.from_design | {name},
            notes=[*table.notes, f"Took the marked row {given!r} as a column of the design."],
        )
    return table


def _numeric_annotations(names: list[str]) -> list[str]:
    """Those before or after the samples that are named as annotation is."""
    samples = [j for j, name in enumerate(names) if not _ANNOTATION.fullmatch(name)]
    return names[: samples[0]] + names[samples[-1] + 1 :] if len(samples) > 1 else []


def _name_column(table: Table) -> str | None:
    """The column that names the variables, if there is one."""
    first = table.names[0]
    if first in table.unnamed or names_an_id(first) or table.kinds[first] == "codes":
        return first
    stems = [re.sub(r"\d+", "", name) for name in table.names]
    like_a_sample = stems[0] in stems[1:]
    text = [
        name for j, name in enumerate(table.names) if table.kinds[name] == "text" and not table.n_numbers[j]
    ]
    if like_a_sample and table.kinds[first] != "text":
        return text[0] if text else None
    if text and table.kinds[first] == "numbers" and (np.nan_to_num(table.values[:, 0]) % 1).any():
        return text[0]
    return first
