"""Cutting an object out of a volume: whole, or in chunks if it is larger than memory."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.progress import Watch
from .._function import SubmodularFunction
from .._inputs.arrays import as_count
from .._minimize.minimize import minimize
from .._terms.contrast import contrast_weights
from .._types import Array
from ._colours import Mixture, preference
from ._hints import BACKGROUND, FOREGROUND, UNKNOWN, rounded
from ._segmentation import Segmentation
from ._volume_io.alignment import aligned
from ._volume_io.files import as_volume, voxels_of
from ._volume_io.volume import extra

_UNIT = 100  # Costs are whole hundredths of a nat, which keeps a volume exact and lean.
_SHADES = 256
_BYTES = 130  # for each voxel of a whole solve, with its input
_CHUNK = 128
_SAMPLES = 20_000  # of each side's seeds in a chunk
_WINDOW = 6
_LARGEST = 1e38  # Differences of shades stay within float32.
_SMOOTHNESS = 0.2  # A voxel has more outline for its size than a pixel has.


@dataclass(frozen=True)
class _Model:
    """What every block shares. Its `build` has no other input, so chunks agree on their borders."""

    low: float
    high: float
    window: tuple[float, float]  # Shades beyond it are far from the object's, as padding is.
    costs: Array  # by shade
    sigma: float
    weights: tuple[float, ...]  # by axis

    def build(self, voxels: Array, seeds: Array) -> SubmodularFunction:
        if voxels.dtype.kind == "f" and not np.isfinite(voxels).all():
            raise ValueError("image: holds NaN or infinity")
        f = SubmodularFunction(voxels.shape)
        real, seeds = np.result_type(voxels, np.float32).type, rounded(seeds)
        if voxels.dtype.kind == "f":  # Padding may be the largest float, whose square is none.
            voxels = voxels.astype(real, copy=False).clip(*self.window)
        shades = (voxels - real(self.low)) * real(_SHADES / (self.high - self.low))
        f.add_unary(f.nodes, self.costs[shades.clip(0, _SHADES - 1).astype(np.uint8)])
        del shades
        f.fix(seeds != UNKNOWN, seeds[seeds != UNKNOWN] == FOREGROUND)
        for axis, weight in enumerate(self.weights):
            step = [np.eye(3, dtype=int)[axis]]
            (edges,) = contrast_weights(
                voxels, offsets=step, sigma=self.sigma, levels=round(weight) + 1
            )
            f.add_grid([edges + round(weight / 20)], offsets=step)
        return f


def segment_volume(
    image: Any,
    scribbles: Any,
    spacing: Any,
    smoothness: float,
    max_voxels: int | None,
    method: str,
    options: dict[str, Any],
) -> Segmentation:
    volume, marks = as_volume("image", image, spacing), as_volume("scribbles", scribbles)
    for name, each in (("image", volume), ("scribbles", marks)):
        if len(each.data.shape) > 3:
            raise ValueError(f"{name}: has {each.data.shape[3]} channels, but a volume takes one")
    voxels, seeds = voxels_of(volume), aligned("scribbles", marks, volume)
    most = _free_memory() // _BYTES if max_voxels is None else as_count("max_voxels", max_voxels, 1)
    if math.prod(voxels.shape) <= most:
        voxels, seeds = np.asarray(voxels), np.asarray(seeds)
        f = _fit([_sample(voxels, seeds)], voxels, volume.spacing, smoothness).build(voxels, seeds)
        result = minimize(f, method, **options)
        return Segmentation((result.mask,), f, result)
    if method != "auto" or options["time_limit"] is not None:
        raise ValueError("method and time_limit: a volume that is solved in chunks takes neither")
    dask, side = extra("dask"), min(_CHUNK, max(int(most ** (1 / 3)), 4))
    from ..chunked._minimize import as_dask, minimize_chunks

    arrays = [as_dask(each, side) for each in (voxels, seeds)]
    blocks = zip(*(each.to_delayed().ravel() for each in arrays), strict=True)
    samples = dask.compute(*(dask.delayed(_sample)(*pair) for pair in blocks))
    model = _fit(samples, arrays[0], volume.spacing, smoothness)
    found = minimize_chunks(
        model.build, arrays, 1, None, Watch(None, options["progress"]), is_trusted=True
    )
    return Segmentation((found.mask,), None, found)


def _sample(voxels: Array, seeds: Array) -> list[Array]:
    """Some of the shades under either kind of seed."""
    seeds = rounded(seeds)
    marked = seeds[seeds != UNKNOWN]
    if len(other := marked[~np.isin(marked, (FOREGROUND, BACKGROUND))]):
        raise ValueError(
            "scribbles: a volume's labels are 0 (unknown), 1 (object) or 2 (background), not"
            f" {other[0]:g}"
        )
    sides = (np.sort(voxels[seeds == label]) for label in (FOREGROUND, BACKGROUND))
    return [side[:: len(side) // _SAMPLES + 1].astype(float) for side in sides]


def _fit(samples: Any, voxels: Any, spacing: tuple[float, ...], smoothness: float) -> _Model:
    inside, outside = (np.sort(np.concatenate(side)) for side in zip(*samples, strict=True))
    if not (len(inside) and len(outside)):
        raise ValueError("scribbles: mark both the object (1) and the background (2)")
    middle = tuple(slice(max(length // 2 - 32, 0), length // 2 + 32) for length in voxels.shape)
    block = np.asarray(voxels[middle], float)
    if not all(np.isfinite(each).all() for each in (inside, outside, block)):
        raise ValueError("image: holds NaN or infinity")
    window = _window(inside, outside)
    inside, outside = inside.clip(*window), outside.clip(*window)
    low, high = min(inside[0], outside[0]), max(inside[-1], outside[-1])
    block = np.where((window[0] <= block) & (block <= window[1]), block, np.nan)
    steps = np.concatenate([np.diff(block, axis=axis).ravel() for axis in range(3)])
    steps = steps[~np.isnan(steps)]
    high = high if high > low else low + 1
    # The mixtures expect about the range of lightness in a picture.
    first, second = (Mixture((x[:, None] - low) * 100 / (high - low)) for x in (inside, outside))
    costs = preference(first, second, (np.arange(_SHADES)[:, None] + 0.5) * 100 / _SHADES)
    sigma = max(math.sqrt((steps**2).sum() / max(len(steps), 1)), (high - low) / 50)
    weights = tuple(_UNIT * _SMOOTHNESS * smoothness * min(spacing) / each for each in spacing)
    return _Model(low, high, window, np.rint(_UNIT * costs).astype(np.int64), sigma, weights)


def _window(inside: Array, outside: Array) -> tuple[float, float]:
    """The object's shades, and some times their spread or their distance to the background's."""
    low, middle, high = np.quantile(inside, [0.05, 0.5, 0.95], method="nearest").tolist()
    distances = abs(outside - middle)[outside != middle]
    nearest = float(np.quantile(distances, 0.02, method="lower")) if len(distances) else 1.0
    reach = _WINDOW * max(high - low, nearest)
    return max(low - reach, -_LARGEST), min(high + reach, _LARGEST)


def _free_memory() -> int:
    """In bytes, as far as the system tells."""
    sizes = [8 << 30]
    with suppress(AttributeError, ValueError, OSError):
        sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2]
    with suppress(OSError, IndexError):
        sizes = [int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) << 10]
    with suppress(OSError, ValueError):  # A container has its own limit.
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) * 3 // 4)
    return min(sizes)
