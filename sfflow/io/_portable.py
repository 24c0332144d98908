"""Arrays on disk, in a form that can go to another process without their content."""

from __future__ import annotations

import errno
import mmap
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array


def portable(array: Any) -> Any:
    """Something to slice, which Dask does not copy and which names its file by an absolute path."""
    if isinstance(array, np.ndarray):
        return _Uncopied(array)
    root = getattr(getattr(array, "store", None), "root", None)
    if root is not None and type(array).__module__.startswith("zarr"):
        return LocalZarr(os.path.abspath(os.path.join(root, array.path)), array.shape, array.dtype)
    return array


def require_visible(path: str) -> None:
    if not os.path.exists(path):
        cause = "this process cannot see it; all workers need it under this path"
        raise FileNotFoundError(errno.ENOENT, cause, path)


@dataclass(frozen=True)
class LocalZarr:
    """Zarr reads a missing chunk as zeros and makes folders as it writes, so look first."""

    path: str
    shape: tuple[int, ...]
    dtype: Any

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Any:
        return self._open("r")[index]

    def __setitem__(self, index: Any, values: Array) -> None:
        self._open("r+")[index] = values

    def _open(self, mode: str) -> Any:
        import zarr

        require_visible(self.path)
        return zarr.open_array(self.path, mode=mode)


class _Uncopied:
    """A NumPy array. If it lies in a mapped file, its pickle is its place in that file."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(self.array[index])

    def __reduce__(self) -> tuple[Any, ...]:
        root: Any = self.array
        while isinstance(root.base, np.ndarray):
            root = root.base
        path = getattr(root, "filename", None) if isinstance(root.base, mmap.mmap) else None
        if path is None or root.mode == "c" or not os.path.exists(path):  # "c" has private changes.
            return _Uncopied, (self.array,)
        offset = self.array.ctypes.data - root.ctypes.data + root.offset
        return _Mapped, (os.fspath(path), self.shape, self.dtype, offset, self.array.strides)


@dataclass(frozen=True)
class _Mapped:
    path: str
    shape: tuple[int, ...]
    dtype: Any
    offset: int
    strides: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        require_visible(self.path)
        content = np.memmap(self.path, mode="r")
        whole: Array = np.ndarray(self.shape, self.dtype, content, self.offset, self.strides)
        return np.array(whole[index])
