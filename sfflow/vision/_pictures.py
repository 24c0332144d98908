"""Pictures in and out, and the user's hints on them."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageOps, UnidentifiedImageError
from scipy import ndimage

from .._inputs import as_array, as_mask, as_numbers
from .._types import Array
from ..io._files import PathLike, writing

UNKNOWN, FOREGROUND, BACKGROUND = 0, 1, 2
Box = Sequence[int]


def load_image(image: Any) -> Array:
    """A file, Pillow image or array as upright RGB floats from 0 to 1. Transparency turns white."""
    return as_rgb("image", image)


def as_rgb(name: str, image: Any) -> Array:
    pixels = _pixels(name, image)
    pixels = pixels[..., None] if pixels.ndim == 2 else pixels
    if pixels.ndim != 3 or pixels.shape[2] > 4 or not pixels.size:
        raise ValueError(f"{name}: expected rows, columns and up to 4 channels, not {pixels.shape}")
    values = as_numbers(name, pixels, finite=True).astype(float)
    low, high = min(values.min(), 0), values.max()
    # Cameras store 10, 12 or 14 bits in 16, so the type does not tell what white is.
    whites = [255] if pixels.dtype == np.uint8 else [1, 255, 1023, 4095, 16383, 65535]
    white = next((white for white in whites if high <= white), high)
    if pixels.dtype.kind == "f" and 1 < high < 8:  # Noise or a filter has overshot 1.
        white = high
    values = (values - low) / (white - low)
    if values.shape[2] % 2 == 0:
        values = 1 - (1 - values[..., :-1]) * values[..., -1:]
    return np.ascontiguousarray(np.broadcast_to(values, (*values.shape[:2], 3)))


def _pixels(name: str, image: Any) -> Array:
    if isinstance(image, str | os.PathLike):
        with open(image, "rb") as file:
            try:
                return _pixels(name, Image.open(file))
            except (OSError, SyntaxError, Image.DecompressionBombError) as error:
                cause = "not a picture" if isinstance(error, UnidentifiedImageError) else error
                raise ValueError(f"{name}: {os.fspath(image)}: {cause}") from None
    if not isinstance(image, Image.Image):
        return as_array(name, image)
    upright = ImageOps.exif_transpose(image)
    if upright.mode in ("L", "F") or upright.mode.startswith("I"):
        return np.asarray(upright)
    return np.asarray(upright.convert("RGBA"))


def as_seeds(photo: Array, scribbles: Any, box: Box | None) -> Array:
    """UNKNOWN, FOREGROUND or BACKGROUND for each pixel."""
    shape = photo.shape[:2]
    seeds = np.zeros(shape, np.uint8) if scribbles is None else _read_scribbles(scribbles, photo)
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
    if not (seeds == BACKGROUND).any() or (box is None and not (seeds == FOREGROUND).any()):
        raise ValueError(
            "scribbles and box: give a box that leaves some background outside, or scribbles on"
            " both the object (1, or red) and the background (2, or blue)"
        )
    return seeds


def _read_scribbles(scribbles: Any, photo: Array) -> Array:
    pixels = _pixels("scribbles", scribbles)
    if pixels.shape[:2] != photo.shape[:2]:
        raise ValueError(
            f"scribbles: has shape {pixels.shape[:2]}, but the image {photo.shape[:2]}"
        )
    if pixels.ndim == 2:
        if not np.isin(pixels, (UNKNOWN, FOREGROUND, BACKGROUND)).all():
            raise ValueError("scribbles: labels must be 0 (unknown), 1 (object) or 2 (background)")
        return pixels.astype(np.uint8)
    painted = as_rgb("scribbles", pixels)
    # On a copy of the photograph, its own reds and blues are no strokes.
    same = abs(painted - photo).max(axis=2) < 0.1
    fresh = ~same if same.mean() > 0.5 else True
    red, blue = (
        fresh & (painted[..., c] - np.delete(painted, c, 2).max(axis=2) > 0.5) for c in (0, 2)
    )
    labels: Array = (FOREGROUND * red + BACKGROUND * blue).astype(np.uint8)
    return labels


def overlay(image: Any, mask: ArrayLike) -> Array:
    """The picture in 8-bit RGB, with the set outlined and the rest faded."""
    photo = load_image(image)
    inside = as_mask("mask", mask, photo.shape[:2]).reshape(photo.shape[:2])
    photo = np.where(inside[..., None], photo, 0.65 + 0.3 * photo.mean(axis=2, keepdims=True))
    photo[ndimage.binary_dilation(inside, iterations=2) & ~inside] = (0, 0.45, 1)
    picture: Array = np.rint(255 * photo).astype(np.uint8)
    return picture


def picture_format(path: PathLike) -> str:
    kind = Image.registered_extensions().get(os.path.splitext(path)[1].lower())
    if kind not in Image.SAVE:
        raise ValueError(f"{os.fspath(path)}: the name must end like a picture's, such as .png")
    return kind


def save_picture(pixels: Array, path: PathLike) -> None:
    kind = picture_format(path)
    with writing(path) as file:
        Image.fromarray(pixels).save(file, kind)
