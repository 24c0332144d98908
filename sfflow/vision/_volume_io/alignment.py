"""Laying a second volume, such as the seeds, on the grid of a scan."""

from itertools import product
from typing import Any

import numpy as np

from ..._inputs.mistakes import warn
from ..._types import Array
from .volume import Geometry, Volume, conversion
from .voxels import View, is_dask

_SLACK = 0.25  # of a voxel, anywhere in the volume
_SAME = [0, 1, 2]


def aligned(name: str, given: Volume, scan: Volume) -> Any:
    """The voxels of `given` with the axes of `scan`, in their order and direction."""
    data, shape = given.data, scan.data.shape[:3]
    flipped: list[int] = []
    if given._stated.affine is not None and scan._stated.affine is not None:
        order, flipped = _by_affines(name, given, scan)
    else:
        order = _by_axes(name, given, scan)
    if tuple(data.shape[k] for k in order) != shape:
        raise ValueError(f"{name}: has shape {data.shape[:3]}, but the volume {shape}")
    if is_dask(data) and order == _SAME and not flipped:
        return data
    return View(data, [*order, *range(3, len(data.shape))], given._stated.path, flipped)


def _by_affines(name: str, given: Volume, scan: Volume) -> tuple[list[int], list[int]]:
    own: Any = given._stated.affine
    shape = np.array(given.data.shape[:3])
    factor = conversion(given._stated.unit, scan._stated.unit)
    corners = np.array([[*each, 1] for each in product(*((0, n - 1) for n in shape))]).T
    # A mask that was saved with another spacing lies on the grid that this gave.
    for frame in (scan._stated.affine_for(scan.spacing), np.asarray(scan._stated.affine)):
        if np.allclose(own, frame, rtol=1e-6, atol=0) and factor == 1:
            return _SAME, []
        to_scan = (np.linalg.pinv(frame) @ (own * [[factor], [factor], [factor], [1]]))[:3]
        order = abs(to_scan[:, :3]).argmax(axis=1)
        backward = to_scan[_SAME, order] < 0
        wanted = np.where(
            backward[:, None], shape[order, None] - 1 - corners[order], corners[order]
        )
        if sorted(order) == _SAME and abs(to_scan @ corners - wanted).max() <= _SLACK:
            return order.tolist(), np.flatnonzero(backward).tolist()
    is_parallel = order.tolist() == _SAME and not backward.any()
    if is_parallel and np.array_equal(own, np.eye(4)):  # A placeholder, most likely.
        warn(f"{name}: has the identity for its orientation, and is laid on the volume as it is")
        return _SAME, []
    raise ValueError(
        f"{name}: lies on another grid than the volume, by its origin, spacing or orientation:"
        f" {_described(own)} against {_described(frame)}. Resample it, or pass its voxels alone"
    )


def _described(affine: Array) -> str:
    rows = (" ".join(f"{entry + 0.0:.4g}" for entry in row) for row in affine[:3])
    return f"[{'; '.join(rows)}]"


def _by_axes(name: str, given: Volume, scan: Volume) -> list[int]:
    """One of the two has no direction. Formats differ in whether x or z comes first."""
    own, other, shape = given._stated, scan._stated, scan.data.shape[:3]
    orders = [_SAME]
    if own.axes and other.axes and own.axes != other.axes:
        orders.append([own.axes.index(axis) for axis in other.axes])
    elif given.data.shape[0] == 1 != shape[0] and shape[2] == 1:  # One slice, as a flat array.
        orders = [[1, 2, 0]]
    fitting = [each for each in orders if tuple(given.data.shape[k] for k in each) == shape]
    if not fitting:
        return _SAME
    if not (matching := [each for each in fitting if _same_spacing(own, scan, each)]):
        raise ValueError(
            f"{name}: lies on another grid than the volume: its spacing is {given.spacing}, not"
            f" {scan.spacing}. Resample it, or pass its voxels alone"
        )
    order = matching[0] if len(matching) == 1 else _likelier(name, own, other, matching[1])
    if own.format == other.format and own.origin and other.origin:
        shift = np.take(own.origin, order) * conversion(own.unit, other.unit) - other.origin
        if (abs(shift) > _SLACK * np.array([each or 1 for each in other.spacing])).any():
            raise ValueError(f"{name}: has the origin {own.origin}, but the volume {other.origin}")
    return order


def _likelier(name: str, own: Geometry, other: Geometry, by_name: list[int]) -> list[int]:
    """Both orders of the axes fit."""
    placed, plain = (own, other) if own.affine is not None else (other, own)
    if placed.affine is None:
        return by_name
    directions = "".join("xyz"[k] for k in abs(placed.affine[:3, :3]).argmax(axis=0))
    if directions == plain.axes:
        return _SAME
    # ITK's viewers turn the axes round and mirror x and y. A script does neither.
    order = _SAME if (np.diag(placed.affine) > 0).all() else by_name
    warn(
        f"{name}: its format has another order of axes than the volume's, and both orientations"
        f" fit. It is taken {'as it is stored' if order == _SAME else 'with x and z swapped'}"
    )
    return order


def _same_spacing(own: Geometry, scan: Volume, order: list[int]) -> bool:
    """A spacing of 1 on all axes is what programs write when they know none."""
    lengths = [own.spacing[k] for k in order]
    for wanted in (scan._stated.spacing, scan.spacing):
        pairs = zip(lengths, wanted, scan.data.shape, strict=False)
        ratios = np.array([a / b for a, b, length in pairs if a and b and length > 1])
        if not len(ratios) or any({*each} <= {1, None} for each in (lengths, wanted)):
            return True
        # Units are often lost between formats, so only the proportions must agree there.
        is_alike = own.format == scan._stated.format
        ratios *= conversion(own.unit, scan._stated.unit) if is_alike else 1 / ratios[0]
        if np.allclose(ratios, 1, rtol=0.01):
            return True
    return False
