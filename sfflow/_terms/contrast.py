"""Weights that make a cut cheap along the edges of a picture."""

from __future__ import annotations

import math

import numpy as np

from .._inputs.arrays import as_array, as_count, as_weight
from .._types import Array, Flags, Numbers
from .grid import Grid
from .stencils import choose_offsets


def contrast_weights(
    image: Numbers,
    connectivity: int = 1,
    *,
    offsets: Numbers | None = None,
    periodic: Flags = False,
    channel_axis: int | None = None,
    sigma: float | None = None,
    levels: int | None = None,
) -> list[Array]:
    """The weights exp(-d² / 2σ²) for `add_grid`, where neighbours differ by d (Boykov and Jolly).

    Parameters
    ----------
    image
        A picture or a volume.
    connectivity, offsets, periodic
        As in `add_grid`, which needs the same.
    channel_axis
        The axis of the colours, if there is one.
    sigma
        By default the root mean square of d.
    levels
        Round to whole numbers from 0 to this. Integers are exact, and take less memory.

    Returns
    -------
    list of numpy.ndarray
        One for each direction.

    Examples
    --------
    >>> contrast_weights([3, 3, 90, 91], sigma=10, levels=100)[0].tolist()
    [100, 0, 100]
    """
    values = as_array("image", image)
    if channel_axis is None:
        values = values[..., None]
    elif isinstance(channel_axis, int) and -values.ndim <= channel_axis < values.ndim:
        values = np.moveaxis(values, channel_axis, -1)
    else:
        raise ValueError(f"channel_axis: the image has no axis {channel_axis!r}")
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        raise ValueError("image: holds NaN or infinity")
    grid = Grid(values.shape[:-1], periodic)
    chosen = choose_offsets("contrast_weights", grid.shape, connectivity, offsets)
    top = None if levels is None else as_count("levels", levels, 1)

    def squares(offset: tuple[int, ...]) -> Array:
        steps: Array = np.subtract(*grid.at_ends(values, offset), dtype=float)
        if steps.shape[-1] > 1:
            return np.asarray(np.einsum("...k,...k", steps, steps))
        return np.square(steps, out=steps)[..., 0]

    if sigma is None:
        count = sum(math.prod(grid.tail_shape(offset)) for offset in chosen)
        variance = sum(squares(offset).sum() for offset in chosen) / max(count, 1) or 1.0
    elif not (variance := float(as_weight("sigma", sigma)) ** 2):
        raise ValueError("sigma: must be above 0")
    weights = []
    for found in map(squares, chosen):
        np.exp(np.divide(found, -2 * variance, out=found), out=found)
        if top is not None:
            found = np.rint(np.multiply(found, top, out=found), out=found)
            # Signed and with room, so that the user's own arithmetic does not wrap.
            found = found.astype(np.int32 if top < 2**20 else np.int64)
        weights.append(found)
    return weights
