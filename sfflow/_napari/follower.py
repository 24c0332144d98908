"""From a layer of strokes, as it changes, to segmentations. It knows nothing of napari or Qt."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import Progress, vision
from .._types import Array

_UNDO = 4  # results are kept, each with its energy
BACKGROUND = 2


class _Step(NamedTuple):
    strokes: Array
    found: vision.Segmentation


class Follower:
    """More strokes go on from the last flow. After an undo the earlier result comes back."""

    def __init__(self, image: Any, spacing: tuple[float, ...], smoothness: float) -> None:
        self._image, self._spacing, self._smoothness = image, spacing, smoothness
        self._steps: deque[_Step] = deque(maxlen=_UNDO)

    def labels_for(self, strokes: Array, progress: Callable[[Progress], None]) -> Array | None:
        """The objects' labels, and 0 elsewhere. None until both sides are marked."""
        if not ((strokes == BACKGROUND).any() and ((strokes > 0) & (strokes != BACKGROUND)).any()):
            self._steps.clear()
            return None
        # A flow holds what its strokes have taught it, so an erased stroke ends it.
        same = [step for step in self._steps if np.array_equal(step.strokes, strokes)]
        while self._steps and (
            self._steps[-1] is not same[0] if same else self._steps[-1].strokes[strokes == 0].any()
        ):
            self._steps.pop()
        if not self._steps:
            weights: dict[str, Any] = {"smoothness": self._smoothness, "spacing": self._spacing}
            found = vision.segment(self._image, strokes, progress=progress, **weights)
            self._steps.append(_Step(strokes, found))
        elif not same:
            found = self._steps[-1].found.correct(strokes, nearby=True, progress=progress)
            self._steps.append(_Step(strokes, found))
        found = self._steps[-1].found
        return np.asarray(np.where(found.mask, found.labels, 0), np.uint8)
