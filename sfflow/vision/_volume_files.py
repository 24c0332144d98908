"""Volumes in and out: arrays, TIFF stacks, NIfTI and Zarr, each with its spacing."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
import tifffile

from .._inputs import as_array, as_numbers
from .._types import Numbers
from ..io._files import PathLike, writing

_KINDS = {".nii": "nifti", ".nii.gz": "nifti", ".zarr": "zarr", ".npy": "npy"}
_KINDS |= {".tif": "tiff", ".tiff": "tiff"}


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """Voxels, and where they lie.

    Attributes
    ----------
    data
        With three axes, in the file's own order. A file's voxels are read only as they are used.
    spacing
        A voxel's length along each axis.
    """

    data: Any
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)
    _origin: dict[str, Any] = field(default_factory=dict)  # what else its format says of it

    def __repr__(self) -> str:
        return f"<Volume {self.data.shape}, spacing {self.spacing}>"


def kind_of(path: Any) -> str | None:
    name = os.fspath(path).lower().rstrip("/") if isinstance(path, str | os.PathLike) else ""
    return next((kind for suffix, kind in _KINDS.items() if name.endswith(suffix)), None)


def is_volume(image: Any, scribbles: Any) -> bool:
    """A TIFF stack with hints for one page is still a picture."""
    if kind_of(image) == "tiff":
        labels_3d = getattr(scribbles, "ndim", 0) == 3 and _pages(image) == len(scribbles)
        return _pages(image) > 1 and (
            labels_3d or is_volume(scribbles, None) or _pages(scribbles) > 1
        )
    shape: Any = getattr(image, "shape", ())
    return isinstance(image, Volume) or bool(kind_of(image)) or (len(shape) == 3 and shape[2] > 4)


def _pages(path: Any) -> int:
    with suppress(tifffile.TiffFileError):
        if kind_of(path) == "tiff":
            with tifffile.TiffFile(path) as file:
                series = file.series[0]
                return int(series.shape[0]) if series.ndim == 3 and "S" not in series.axes else 1
    return 1


def load_volume(volume: Any, spacing: Numbers | None = None) -> Volume:
    """Open a volume without reading it all.

    Parameters
    ----------
    volume
        A TIFF stack, a NIfTI or .npy file or a Zarr store, by its name. Or a NumPy, Dask or Zarr
        array.
    spacing
        In place of what the file says. That is read from ImageJ and OME metadata, from NIfTI's
        header, and from a Zarr array's attribute "spacing".

    Returns
    -------
    Volume
        `data` and `spacing`.
    """
    return as_volume("volume", volume, spacing)


def as_volume(name: str, given: Any, spacing: Any = None) -> Volume:
    found: tuple[Any, Any, dict[str, Any]]
    if isinstance(given, Volume):
        found = given.data, given.spacing, given._origin
    elif isinstance(given, str | os.PathLike):
        if not (kind := kind_of(given)):
            raise ValueError(f"{name}: {given}: the name must end in one of {', '.join(_KINDS)}")
        os.stat(given)
        try:
            found = _READERS[kind](os.fspath(given))
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # Each library has errors of its own.
            raise ValueError(f"{name}: {given}: cannot be read as a volume: {error}") from None
    else:
        found = given if hasattr(given, "chunks") else as_array(name, given), 1, {}
    data, lengths = found[0], as_numbers("spacing", found[1] if spacing is None else spacing)
    if len(data.shape) != 3 or not all(data.shape) or np.dtype(data.dtype).kind not in "biuf":
        raise ValueError(f"{name}: expected numbers on three axes, not the shape {data.shape}")
    if lengths.shape not in ((), (3,)) or not ((lengths > 0) & (lengths < np.inf)).all():
        raise ValueError(f"spacing: expected three lengths above 0, not {lengths.tolist()}")
    return Volume(data, tuple(np.broadcast_to(lengths, 3).astype(float).tolist()), found[2])


def extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ImportError(f"this volume needs {package}: pip install {package}") from None


def _read_nifti(path: str) -> tuple[Any, Any, dict[str, Any]]:
    nibabel = extra("nibabel")
    image = nibabel.load(path)
    data = image.dataobj
    data = data.reshape(image.shape[:3]) if np.prod(image.shape[3:]) == 1 else data
    return data, image.header.get_zooms()[:3], {"header": image.header, "affine": image.affine}


def _read_tiff(path: str) -> tuple[Any, Any, dict[str, Any]]:
    with tifffile.TiffFile(path) as file:
        series, notes, page = file.series[0], file.imagej_metadata or {}, file.pages.first
        if "S" in series.axes or ("C" in series.axes and series.ndim > 3):
            raise ValueError("it has colour channels")
        across = [1 / (per_unit or 1) for per_unit in page.resolution[::-1]]
        spacing: list[float] = [notes.get("spacing", 1), *across] if notes else [1, 1, 1]
        for axis, letter in enumerate("ZYX"):
            if size := re.search(f'PhysicalSize{letter}="([^"]+)"', file.ome_metadata or ""):
                spacing[axis] = float(size[1])
        shape, dtype, mappable = series.shape, series.dtype, series.dataoffset is not None
        if len(shape) == 2 and len(file.pages) > 1:  # Each page was written on its own.
            shape, mappable = (len(file.pages), *shape), False
    data = tifffile.memmap(path, mode="r") if mappable else _Pages(path, shape, dtype)
    return data, spacing, {"unit": notes.get("unit")}


@dataclass(frozen=True)
class _Pages:
    """A compressed stack, which decodes the pages that a slice needs."""

    path: str
    shape: tuple[int, ...]
    dtype: Any
    ndim: int = 3

    def __getitem__(self, index: tuple[slice, ...]) -> Any:
        pages = range(self.shape[0])[index[0]]
        stack = tifffile.imread(self.path, key=pages) if pages else np.empty(0, self.dtype)
        return stack.reshape(len(pages), *self.shape[1:])[:, *index[1:]]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self[(slice(None),)], dtype)


def _read_zarr(path: str) -> tuple[Any, Any, dict[str, Any]]:
    store = extra("zarr").open(path, mode="r")
    notes = dict(store.attrs)
    if hasattr(store, "shape"):
        return store, notes.get("spacing", 1), {}
    if not (pyramids := notes.get("ome", notes).get("multiscales")):
        raise ValueError("it is a group; name one of its arrays")
    finest = pyramids[0]["datasets"][0]
    steps = [
        each["scale"] for each in finest.get("coordinateTransformations", []) if "scale" in each
    ]
    data = store[finest["path"]]
    origin = {"pyramid": pyramids[0] | {"datasets": [finest | {"path": "0"}]}, "shape": data.shape}
    origin["ome"] = notes.get("ome", {}).get("version")
    if data.ndim > 3 and np.prod(data.shape[:-3]) == 1:  # One time point, and one channel.
        data = extra("dask.array").from_array(data, data.chunks)[(0,) * (data.ndim - 3)]
    return data, steps[0][-3:] if steps else 1, origin


_READERS = {"nifti": _read_nifti, "tiff": _read_tiff, "zarr": _read_zarr}
_READERS["npy"] = lambda path: (np.load(path, mmap_mode="r"), 1, {})


def save_volume(mask: Any, path: PathLike, like: Any = None) -> None:
    """Write a mask or labels, with a byte for each voxel.

    Parameters
    ----------
    mask
        A NumPy or Dask array. For NIfTI and .npy it is gathered; TIFF and Zarr are streamed.
    path
        Its ending picks the format, as in `load_volume`.
    like
        The volume whose spacing the file gets, and within one format its orientation.
    """
    data, source = as_volume("mask", mask).data, as_volume("like", mask if like is None else like)
    if data.shape != source.data.shape:
        raise ValueError(f"mask: has shape {data.shape}, but the volume {source.data.shape}")
    data, spacing, origin = data.astype(np.uint8), source.spacing, source._origin
    if not (kind := kind_of(path)):
        raise ValueError(f"{os.fspath(path)}: the name must end in one of {', '.join(_KINDS)}")
    if kind == "zarr":
        _write_zarr(data, os.fspath(path), spacing, origin)
        return
    with writing(path) as file:
        if kind == "npy":
            np.save(file, np.asarray(data))
        elif kind == "nifti":
            affine = origin.get("affine", np.diag([*spacing, 1]))
            image = extra("nibabel").Nifti1Image(np.asarray(data), affine, origin.get("header"))
            image.set_data_dtype(np.uint8)
            image.header["cal_min"] = image.header["cal_max"] = 0  # The image's grey window.
            file.write(image.to_bytes())
        else:
            step = getattr(data, "chunksize", data.shape)[0]
            pages = (
                page for k in range(0, len(data), step) for page in np.asarray(data[k : k + step])
            )
            notes = {"axes": "ZYX", "spacing": spacing[0], "unit": origin.get("unit") or "pixel"}
            options = {"resolution": (1 / spacing[2], 1 / spacing[1]), "metadata": notes}
            tifffile.imwrite(file, pages, shape=data.shape, dtype=np.uint8, imagej=True, **options)


def _write_zarr(data: Any, path: str, spacing: tuple[float, ...], origin: dict[str, Any]) -> None:
    zarr, array = extra("zarr"), extra("dask.array").asarray(data)
    marks = ("zarr.json", ".zarray", ".zgroup")
    if os.path.isdir(path) and os.listdir(path) and not set(marks) & set(os.listdir(path)):
        raise ValueError(f"{path}: is a folder with other files, which a Zarr store would replace")
    array, options = array.rechunk(array.chunksize), {}
    if pyramid := origin.get("pyramid"):
        notes, options = {"multiscales": [pyramid]}, {"zarr_format": 3 if origin["ome"] else 2}
        group = zarr.open_group(path, mode="w", **options)
        group.attrs.update({"ome": notes | {"version": origin["ome"]}} if origin["ome"] else notes)
        array, path = array[(None,) * (len(origin["shape"]) - 3)], os.path.join(path, "0")
    shape = {"shape": array.shape, "chunks": array.chunksize}
    stored = zarr.open_array(path, mode="w", dtype=np.uint8, **shape, **options)
    stored.attrs["spacing"] = list(spacing)
    array.store(stored, lock=False)
