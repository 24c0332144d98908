"""Segmentation of photographs and volumes. Needs the extra "vision"."""

from importlib.util import find_spec

if not (find_spec("skimage") and find_spec("PIL")):
    raise ImportError(
        "sfflow.vision needs scikit-image and Pillow: pip install scikit-image pillow"
    )

from ._pictures import load_image, overlay
from ._refine import refine
from ._segment import cosegment, segment
from ._segmentation import Segmentation
from ._volume_io.files import load_volume, save_volume
from ._volume_io.volume import Volume

__all__ = [
    "Segmentation",
    "Volume",
    "cosegment",
    "load_image",
    "load_volume",
    "overlay",
    "refine",
    "save_volume",
    "segment",
]
