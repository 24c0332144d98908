"""What the segmenting functions return, and its correction by further strokes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._minimize.solver import Solver
from .._types import Array, Mask
from ._colours import SURE
from ._hints import BACKGROUND, FOREGROUND, UNKNOWN, read_scribbles
from ._scene import Scene

_STROKE_REACH = 20  # A correction pulls on pixels up to this geodesic distance.


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """An object, with the energy that it minimises.

    Attributes
    ----------
    masks
        The object in each image. For a volume above memory, a Dask array.
    function
        The energy, on the reduced pixels if an image was too large. For two images, its nodes are
        those of one after the other. None for a volume above memory.
    result
        Its minimum: a `Result`, a `LabelResult` for several objects, or a `ChunkedResult`.
    """

    masks: tuple[Mask, ...]
    function: Any
    result: Any
    _labels: Array | None = field(default=None, kw_only=True)
    _scene: Scene | None = field(default=None, kw_only=True)
    _solvers: list[Solver] = field(
        default_factory=list, kw_only=True
    )  # until a correction takes it

    def __repr__(self) -> str:
        return f"<Segmentation {self.mask.shape}: value {self.result.value:g}>"

    @property
    def mask(self) -> Mask:
        """The object in the first image. With several objects, all of them."""
        return self.masks[0]

    @property
    def labels(self) -> Array:
        """For each pixel of the first image, the label of the scribbles that it belongs to."""
        if self._labels is not None:
            return self._labels
        return (BACKGROUND - self.mask).astype(np.uint8)

    def correct(self, scribbles: Any) -> Segmentation:
        """Add strokes, and go on from the last flow. This object stays as it is.

        Parameters
        ----------
        scribbles
            As in `segment`. They overrule earlier hints, and may repeat them.

        Returns
        -------
        Segmentation
            It can be corrected again.
        """
        if (scene := self._scene) is None:
            raise ValueError(
                "correct: needs one object in one picture; segment again with all strokes"
            )
        hints = read_scribbles(scribbles, scene.rgb)
        if hints.max() > BACKGROUND:
            raise ValueError("scribbles: a correction has only the labels 1 and 2")
        seeds, solver = (
            scene.reduced(hints),
            self._solvers.pop() if self._solvers else Solver(self.function),
        )
        nodes, sketch = self.function.nodes, scene.sketch
        for label, sign in ((FOREGROUND, -1), (BACKGROUND, 1)):
            # A stroke speaks for the wrong patch that it lies in, and not only for its own pixels.
            wrong = self.result.mask != (label == FOREGROUND)
            if (start := sketch.shrink((seeds == label) & wrong)).any():
                pull = sketch.enlarge(np.maximum(1 - sketch.geodesic(start) / _STROKE_REACH, 0))
                solver.add_unary(nodes[pull > 0], sign * 3 * SURE * pull[pull > 0])
        solver.fix(seeds != UNKNOWN, seeds[seeds != UNKNOWN] == FOREGROUND)
        result, scene = solver.solve(), scene.with_hints(hints)
        mask = scene.at_full_size(result.mask)
        return Segmentation((mask,), solver.function, result, _scene=scene, _solvers=[solver])
