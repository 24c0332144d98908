"""Our own two file forms: JSON text, and a zip archive of that JSON with its arrays as .npy."""

from __future__ import annotations

import io
import json
import lzma
import math
import struct
import zipfile
import zlib
from collections.abc import Callable
from tokenize import TokenError
from typing import Any

import numpy as np

from .._function import SubmodularFunction, from_energy
from .._labels.energy import LabelEnergy, energy_with
from .._labels.result import LabelResult
from .._minimize.result import Result
from .._types import Array
from ._document import Document, from_document, to_document
from ._files import DEFAULT_LIMITS, Limits, PathLike, Source, plain_suffix, writing
from ._foreign import refuse_foreign
from ._json import parse_json
from ._label_document import from_label_document, is_label_document, to_label_document

Saved = SubmodularFunction | Result | LabelEnergy | LabelResult

ZIP_MAGIC = b"PK\x03\x04"
_MANIFEST = "sfflow.json"


def save(item: Saved, path: PathLike) -> None:
    """Write a function or a `LabelEnergy`, or a result with all that proves it, atomically.

    A name that ends in .json gives text, and any other (such as .sff) the binary form.
    """
    if isinstance(item, LabelEnergy | LabelResult):
        document = to_label_document(item)
    else:
        document = to_document(item)
    content = io.BytesIO()
    if plain_suffix(path) == ".json":
        content.write(_to_json(document, _as_lists))
    else:
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

            def store(array: Array) -> Document:
                name = f"{len(archive.filelist)}.npy"
                with archive.open(name, "w", force_zip64=True) as member:
                    np.save(member, np.ascontiguousarray(array), allow_pickle=False)
                return {"npy": name}

            archive.writestr(_MANIFEST, _to_json(document, store))
    with writing(path) as file:
        file.write(content.getbuffer())


def load(path: PathLike, *, limits: Limits = DEFAULT_LIMITS) -> Any:
    """Read what `save` wrote, or a function typed as JSON."""
    return parse_native(Source(path, limits))


def parse_problem(source: Source) -> SubmodularFunction | LabelEnergy:
    """Of a saved result, the problem."""
    item = parse_native(source)
    if isinstance(item, LabelResult):
        return energy_with(item._model)
    return from_energy(item._energy) if isinstance(item, Result) else item


def parse_native(source: Source) -> Saved:
    document = _document(source)
    return (from_label_document if is_label_document(document) else from_document)(source, document)


def _document(source: Source) -> Any:
    refuse_foreign(source)
    if not source.data.startswith(ZIP_MAGIC):
        return parse_json(source, source.text())
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            unread = {member.filename: member for member in archive.infolist()}
            source.limit("size", sum(m.file_size for m in unread.values()), "unpacked bytes")

            def take(name: Any) -> bytes:
                if not isinstance(name, str) or name not in unread:
                    raise source.error(f"the archive lacks {name}, or uses it twice")
                with archive.open(member := unread.pop(name)) as file:
                    return file.read(member.file_size + 1)

            with source.naming():
                return parse_json(source, take(_MANIFEST), lambda name: _array(take(name)))
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        struct.error,
        UnicodeError,
        EOFError,
        OSError,
        RuntimeError,
        OverflowError,
    ) as error:
        raise source.error(f"the archive is truncated or damaged: {error}") from None


def _array(data: bytes) -> Array:
    """Unlike `np.load`, this allocates nothing on the word of a header."""
    file = io.BytesIO(data)
    np.lib.format.read_magic(file)
    try:
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    except (TokenError, SyntaxError, TypeError):
        raise ValueError("an array has a damaged header") from None
    if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise ValueError("an array does not hold the plain numbers that its header claims")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(
        shape, order="F" if fortran else "C"
    )


def _as_lists(array: Array) -> Any:
    if np.isinf(array).any():
        return np.where(np.isinf(array), array.astype(str), array.astype(object)).tolist()
    return array.tolist() if array.size else []


def _to_json(document: Document, store: Callable[[Array], Any]) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        if isinstance(value, np.ndarray):
            return store(value)
        value = value.item() if isinstance(value, np.generic) else value
        fits = isinstance(value, int | None) or (isinstance(value, float) and math.isfinite(value))
        return value if fits else str(value)

    return json.dumps(plain(document), allow_nan=False).encode() + b"\n"
