"""Segmentation and co-segmentation of photographs. Needs the extra "vision"."""

from importlib.util import find_spec

if not (find_spec("skimage") and find_spec("PIL")):
    raise ImportError(
        "sfflow.vision needs scikit-image and Pillow: pip install scikit-image pillow"
    )

from ._pictures import load_image, overlay
from ._segment import Segmentation, cosegment, segment

__all__ = ["Segmentation", "cosegment", "load_image", "overlay", "segment"]
