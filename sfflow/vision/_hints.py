"""The user's hints on a picture: a box, and scribbles as labels or as coloured strokes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from .._inputs import as_numbers
from .._types import Array, Mask
from ._pictures import as_rgb, opened, pixels_of

UNKNOWN, FOREGROUND, BACKGROUND = 0, 1, 2  # Further objects have the labels from 3.
MOST_LABELS = 255
Box = Sequence[int]

_SPECK = 6  # pixels; so few are the noise of a lossy copy


def as_seeds(photo: Array, scribbles: Any, box: Box | None) -> Array:
    """A label for each pixel."""
    shape = photo.shape[:2]
    seeds = np.zeros(shape, np.uint8) if scribbles is None else read_scribbles(scribbles, photo)
    if box is not None:
        corners = as_numbers("box", box)
        if corners.shape != (4,) or corners.dtype.kind != "i":
            raise ValueError(
                f"box: expected the whole numbers (left, top, right, bottom), not {box}"
            )
        left, top, right, bottom = corners.tolist()
        if not (0 <= left < right <= shape[1] and 0 <= top < bottom <= shape[0]):
            raise ValueError(
                f"box: (left, top, right, bottom) = {left, top, right, bottom} is empty, or not"
                f" within the image of width {shape[1]} and height {shape[0]}"
            )
        outside = seeds == UNKNOWN
        outside[top:bottom, left:right] = False
        seeds[outside] = BACKGROUND
    on_object = (seeds == FOREGROUND) | (seeds > BACKGROUND)
    if not (seeds == BACKGROUND).any() or (box is None and not on_object.any()):
        raise ValueError(
            "scribbles and box: give a box that leaves some background outside, or scribbles on"
            " both the object (1, or red) and the background (2, or blue)"
        )
    return seeds


def read_scribbles(scribbles: Any, photo: Array) -> Array:
    pixels = _palette_labels(scribbles)
    pixels = pixels_of("scribbles", scribbles) if pixels is None else pixels
    if pixels.shape[:2] != photo.shape[:2]:
        raise ValueError(
            f"scribbles: has shape {pixels.shape[:2]}, but the image {photo.shape[:2]}"
        )
    return as_labels(pixels) if pixels.ndim == 2 else _strokes(as_rgb("scribbles", pixels), photo)


def as_labels(pixels: Array) -> Array:
    """Gaps are refused, as a grey picture or a mask of 0 and 255 would pass for many objects."""
    used = np.unique(pixels)
    further = used[~np.isin(used, (UNKNOWN, FOREGROUND, BACKGROUND))]
    if len(used) > MOST_LABELS or not np.array_equal(further, 3 + np.arange(len(further))):
        raise ValueError(
            "scribbles: labels must be 0 (unknown), 1 (object) or 2 (background), and 3, 4 and so"
            " on for further objects"
        )
    return pixels.astype(np.uint8)


def _palette_labels(scribbles: Any) -> Array | None:
    """Labelling tools store labels as indices into a palette. Paint programs do not."""
    with opened("scribbles", scribbles) as picture:
        if not isinstance(picture, Image.Image) or picture.mode != "P":
            return None
        upright = ImageOps.exif_transpose(picture)
        indices, colours = np.asarray(upright), np.asarray(upright.convert("RGB")) / 255
    if indices.max() > 20 or (indices == UNKNOWN).mean() < 0.25:
        return None
    red, blue = (_lead(colours, channel) > 0.6 for channel in (0, 2))
    in_place = (indices[red] == FOREGROUND).all() and (indices[blue] == BACKGROUND).all()
    painted = not in_place or (red.any() and blue.any() and indices.max() <= BACKGROUND)
    return None if painted or (indices.max() > BACKGROUND and (red | blue).any()) else indices


def _lead(rgb: Array, channel: int) -> Array:
    """By how much a channel is above both others."""
    lead: Array = rgb[..., channel] - np.maximum(rgb[..., channel - 1], rgb[..., channel - 2])
    return lead


def _strokes(painted: Array, photo: Array) -> Array:
    """On a copy of the photograph, its own reds and blues are no strokes."""
    change = abs(painted - photo).max(axis=2)
    is_copy = np.median(change) < 0.1
    lossy = is_copy and np.quantile(change, 0.7) > 0.002
    labels = np.zeros(change.shape, np.uint8)
    for label, channel in ((FOREGROUND, 0), (BACKGROUND, 2)):
        found: Mask = _lead(painted, channel) > 0.5
        if is_copy:
            found &= change >= 0.1
        if lossy:
            # Compression and palettes blur colours, but do not push whole patches far.
            pieces, count = ndimage.label(found & (change > 0.2), np.ones((3, 3)))
            gain = _lead(painted, channel) - _lead(photo, channel)
            strong = np.bincount(pieces[gain > 0.25], minlength=count + 1)
            real = (strong >= _SPECK) & (2 * strong >= np.bincount(pieces.ravel()))
            found = real[pieces] & (pieces > 0)
        labels[found] = label
    return labels
