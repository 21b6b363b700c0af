"""The file of a Scatter: a NumPy .npz archive of a JSON header and a few arrays for each group."""

import json
import os
import zipfile
import zlib
from collections.abc import Hashable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from wilks._atomic import atomic_path
from wilks._data.moments import Moments, Tally
from wilks._errors import DataError
from wilks._memory import require_memory
from wilks._types import Array

_FORMAT, _VERSION = "wilks.Scatter", 1
# All that zipfile, NumPy and the checks here raise on bytes that are not what `write` wrote.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, TokenError, EOFError, OSError, ValueError, KeyError, TypeError,
    RuntimeError, SyntaxError, MemoryError,
)  # fmt: skip


def write(tally: Tally, path: str | os.PathLike[str]) -> None:
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "columns": len(tally.names) if isinstance(tally.names, range) else _encoded(tuple(tally.names)),
        "groups": [
            {"label": _encoded(label), "count": moments.count, "has_mean": moments.mean is not None}
            for label, moments in tally.groups.items()
        ],
        "precision": tally.precision,
        "omitted": tally.omitted,
        "trusted": sorted(tally.trusted),
        "published": tally.published,
        "emptied": _encoded(tuple(sorted(tally.emptied, key=repr))),
    }
    if tally.precisions is not None:
        header["precisions"] = tally.precisions.tolist()
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for index, moments in enumerate(tally.groups.values()):
        arrays[f"root_{index}"] = moments.root
        if moments.mean is not None:
            arrays[f"mean_{index}"] = moments.mean
        if moments.cubes is not None:
            arrays[f"cubes_{index}"] = moments.cubes
    with atomic_path(path) as temporary:
        try:
            with temporary.open("wb") as file:
                np.savez(file, **arrays)
        except OSError as error:
            raise DataError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another place.") from None


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether a file is laid out as a saved Scatter, sound or not."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            return {"header.npy", "root_0.npy"} <= set(archive.namelist())
    except _DAMAGE:
        return False


def read(path: str | os.PathLike[str]) -> Tally:
    name = repr(str(path))
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}. Check the name.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_memory(size, f"The Scatter in {name}", "Open it on a larger machine.")
            return _tally(archive, name)
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(
            f"{name} is not a saved Scatter, or is damaged. Copy it again, or make it anew with Scatter.save."
        ) from error


def _tally(archive: zipfile.ZipFile, name: str) -> Tally:
    header = json.loads(_array(archive, "header").tobytes())
    _expect(header["format"] == _FORMAT and _is_count(header["version"], 1))
    if header["version"] > _VERSION:
        raise DataError(
            f"{name} has version {header['version']} of the Scatter format, and this release reads up to "
            f"version {_VERSION}. Upgrade wilks."
        )
    columns = header["columns"]
    names = range(columns) if _is_count(columns, 1) else tuple(map(_decoded, columns))
    groups = {
        _decoded(group["label"]): _moments(archive, index, group, len(names))
        for index, group in enumerate(header["groups"])
    }
    _expect(0 < len(groups) == len(header["groups"]) and (None not in groups or len(groups) == 1))
    _expect(0 < len(set(names)) == len(names))
    _expect(0 < header["precision"] < 1 and _is_count(header["omitted"], 0))
    emptied = frozenset(map(_decoded, header["emptied"]))
    precisions = np.array(header["precisions"], float) if "precisions" in header else None
    _expect(
        precisions is None
        or (precisions.shape == (len(names),) and ((precisions > 0) & (precisions < 1)).all())
    )
    trusted = frozenset(map(str, header.get("trusted", ())))
    published = header.get("published", any(moments.mean is None for moments in groups.values())) is True
    return Tally(
        groups, names, header["precision"], header["omitted"], emptied, precisions, trusted, published
    )


def _moments(archive: zipfile.ZipFile, index: int, group: Mapping[str, Any], p: int) -> Moments:
    root = _array(archive, f"root_{index}")
    mean = _array(archive, f"mean_{index}") if group["has_mean"] else None
    _expect(_is_count(group["count"], 1) and root.ndim == 2 and root.shape[1] == p)
    _expect(mean is None or mean.shape == (p,))
    _expect(
        all(part is None or (part.dtype.char in "dD" and np.isfinite(part).all()) for part in (root, mean))
    )
    cubes = _array(archive, f"cubes_{index}") if f"cubes_{index}.npy" in archive.namelist() else None
    _expect(cubes is None or (cubes.shape == (p,) and cubes.dtype.char == "d"))
    return Moments(group["count"], mean, root, cubes)


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as member:
        values: Array = np.lib.format.read_array(member, allow_pickle=False)
        _expect(not member.read(1))  # the checksum is compared only at the end of a member
    return values


def _expect(condition: object) -> None:
    if not condition:
        raise ValueError("The archive's parts do not fit together.")


def _is_count(value: object, least: int) -> bool:
    return type(value) is int and value >= least


def _encoded(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return [_encoded(part) for part in label]
    plain = label.item() if isinstance(label, np.number | np.bool_) else label
    if plain is None or isinstance(plain, str | int | float):
        return plain
    raise DataError(
        f"The name or label {label!r} cannot be saved: only text, numbers and tuples of them can. "
        "Convert it to text before making the Scatter."
    )


def _decoded(label: Any) -> Hashable:
    decoded: Hashable = tuple(map(_decoded, label)) if isinstance(label, list) else label
    return decoded
