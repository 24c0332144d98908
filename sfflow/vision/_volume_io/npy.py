"""NumPy's own files. They say nothing of space."""

from typing import Any

import numpy as np

from ...io._files import writing
from .volume import Geometry, Volume
from .voxels import arranged, choose_axes, slabs


def read(path: str) -> tuple[Any, Geometry]:
    data = np.load(path, mmap_mode="r")
    return arranged(data, choose_axes(unnamed_axes(data.shape), data.shape), path), Geometry()


def unnamed_axes(shape: tuple[int, ...]) -> str:
    """A fourth axis holds channels, unless one of length 1 can be dropped."""
    return "???c" if len(shape) == 4 and (shape[0] > 1 or shape[3] == 1) else "?" * len(shape)


def write(path: str, data: Any, dtype: np.dtype[Any], like: Volume) -> None:
    header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(data.shape)}
    with writing(path) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for slab in slabs(data):
            file.write(slab.astype(dtype).tobytes())
