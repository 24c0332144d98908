"""Which nodes of a grid are neighbours: offsets, from a connectivity, a list or a stencil."""

import itertools
import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._inputs.arrays import as_count, as_numbers
from .._types import Array

Shape = tuple[int, ...]
Offset = tuple[int, ...]

MOST_DIRECTIONS = 100_000


def direction_count(ndim: int, connectivity: int) -> int:
    return sum(math.comb(ndim, k) << (k - 1) for k in range(1, min(connectivity, ndim) + 1))


@lru_cache(maxsize=32)
def grid_offsets(ndim: int, connectivity: int) -> tuple[Offset, ...]:
    """One of each two opposite directions: by their number of axes, and then in falling order."""
    offsets: list[Offset] = []
    for count in range(1, connectivity + 1):
        found = []
        for axes in itertools.combinations(range(ndim), count):
            for signs in itertools.product((1, -1), repeat=count - 1):
                steps = dict(zip(axes, (1, *signs), strict=True))
                found.append(tuple(steps.get(axis, 0) for axis in range(ndim)))
        offsets += sorted(found, reverse=True)
    return tuple(offsets)


def choose_offsets(method: str, shape: Shape, connectivity: int, given: Any) -> tuple[Offset, ...]:
    ndim = len(shape)
    if as_count(f"{method}: connectivity", connectivity, 1) > ndim:
        raise ValueError(f"{method}: connectivity: at most {ndim} for shape {shape}")
    if given is None:
        if (count := direction_count(ndim, connectivity)) > MOST_DIRECTIONS:
            raise ValueError(f"{method}: connectivity: gives {count:,} directions, too many")
        return grid_offsets(ndim, int(connectivity))
    if connectivity != 1:
        raise ValueError(f"{method}: connectivity and offsets: give only one")
    rows = as_numbers(f"{method}: offsets", given)
    if rows.ndim == 1:
        rows = rows[:, None] if ndim == 1 else rows.reshape(bool(rows.size), rows.size or ndim)
    if rows.ndim != 2 or rows.shape[1] != ndim or rows.dtype.kind != "i":
        raise ValueError(f"{method}: offsets: expected rows of {ndim} whole numbers")
    if not rows.any(axis=1).all():
        raise ValueError(f"{method}: offsets: one is all 0, and joins no two nodes")
    return tuple(map(tuple, rows.tolist()))


def stencil_entries(method: str, shape: Shape, stencil: Any) -> dict[Offset, Array]:
    """The entries other than 0, by their offset from the centre. Missing axes are the first."""
    values = as_numbers(f"{method}: stencil", stencil)
    if not 0 < values.ndim <= len(shape) or not all(length % 2 for length in values.shape):
        raise ValueError(
            f"{method}: stencil: expected up to {len(shape)} axes of odd length, not shape"
            f" {values.shape}; a list of directions goes in `offsets`"
        )
    values = values.reshape((1,) * (len(shape) - values.ndim) + values.shape)
    centre = np.array(values.shape) // 2
    points = [point for point in np.argwhere(values) if (point != centre).any()]
    return {tuple((point - centre).tolist()): np.asarray(values[tuple(point)]) for point in points}


def opposite(offset: Offset) -> Offset:
    return tuple(-step for step in offset)


def region(shape: Shape, offset: Offset) -> Shape:
    """The shape of the nodes that have a neighbour at this offset."""
    return tuple(max(length - abs(step), 0) for length, step in zip(shape, offset, strict=True))


def offset_slices(offset: Offset) -> list[tuple[slice, ...]]:
    """The nodes that have a neighbour at this offset, and those neighbours."""
    return [
        tuple(slice(max(-step, 0), -step if step > 0 else None) for step in each)
        for each in (offset, opposite(offset))
    ]


def runs(shape: Shape, offset: Offset) -> tuple[Array, int, int]:
    """Those nodes as runs of ids: each one's first, their length, and the step to a neighbour."""
    strides, lengths = [math.prod(shape[k + 1 :]) for k in range(len(shape))], region(shape, offset)
    last = max(axis for axis, step in enumerate(offset) if step)
    firsts = np.array([max(-offset[last], 0) * strides[last]], np.int32)
    for axis in reversed(range(last)):
        along = np.arange(lengths[axis], dtype=np.int32) + max(-offset[axis], 0)
        firsts = np.add.outer(along * strides[axis], firsts).ravel()
    step = sum(each * stride for each, stride in zip(offset, strides, strict=True))
    return firsts, lengths[last] * strides[last], step


def edge_count(shape: Shape, connectivity: Any, offsets: Any, stencil: Any) -> int:
    """At least as many as a grid has, without listing its directions."""
    if offsets is not None or stencil is not None:
        listed = len(np.atleast_1d(offsets)) if stencil is None else np.count_nonzero(stencil)
        return int(listed) * math.prod(shape)
    # By the number of axes along which they differ, the ordered pairs of neighbours.
    pairs = [1]
    for length in shape:
        moved = [0] + [count * 2 * max(length - 1, 0) for count in pairs]
        pairs = [stay * length + move for stay, move in zip([*pairs, 0], moved, strict=True)]
    return sum(pairs[1 : as_count("connectivity", connectivity, 1) + 1]) // 2
