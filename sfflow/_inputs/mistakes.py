"""Warnings for calls that have a valid meaning, but are probably meant otherwise."""

import math
import sys
import warnings
from types import FrameType
from typing import Any

from .._types import Array

LABELS_SHAPE = "_labels_shape"  # the attribute in which a group matrix remembers its image


def warn(message: str) -> None:
    """Point at the first caller outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (frame.f_globals.get("__package__") or "").partition(".")[0] == "sfflow":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def check_node_ids(name: str, given: Any, ids: Array, shape: tuple[int, ...]) -> None:
    """`ids` is `given` as an array."""
    if ids.size == math.prod(shape) > 3 and ids.flat[2] in (0, ids.flat[0], ids.flat[1], 1, 255):
        top = ids.max()
        if top in (0, 1, 255) and ((ids == 0) | (ids == top)).all():
            warn(
                f"{name}: this array of 0 and {top or 1} is taken for node ids. If it is a mask,"
                " pass it as booleans: array != 0"
            )
            return
    if len(shape) < 2 or not ids.size:
        return
    if isinstance(given, tuple) and ids.ndim <= 2 and _within(ids.T, shape):
        warn(f"{name}: this tuple is taken for node ids. For coordinates, pass f.nodes[tuple]")
    elif ids.ndim == 2 and _within(ids, shape) and not _is_a_corner(ids, shape):
        warn(
            f"{name}: this array is taken for node ids. If its rows are coordinates, pass"
            " f.nodes[tuple(np.transpose(array))]"
        )


def _within(points: Array, shape: tuple[int, ...]) -> bool:
    return points.shape[-1] == len(shape) and bool((points < shape).all())


def _is_a_corner(ids: Array, shape: tuple[int, ...]) -> bool:
    """The first nodes of a small grid have ids that would also do as coordinates."""
    if len(ids) == 1:
        return ids.shape == shape and ids[0].tolist() == list(range(ids.size))
    return bool((ids[1:] - ids[:-1] == shape[-1]).all())


def check_group_matrix(name: str, groups: Any, shape: tuple[int, ...]) -> None:
    if not hasattr(groups, "tocoo") or groups.ndim != 2:
        return
    source = getattr(groups, LABELS_SHAPE, groups.shape[1:])
    other_size = groups.shape[1] != math.prod(shape)
    axes = [[length for length in each if length > 1] for each in (source, shape)]
    flat = [len(each) < 2 for each in axes]
    if (other_size and not all(flat)) or (not any(flat) and axes[0] != axes[1]):
        warn(
            f"{name}: the groups were made for nodes of shape {source}, but these have shape"
            f" {shape}. Their columns are taken for node ids as they are"
        )
