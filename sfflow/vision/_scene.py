"""One picture with its hints, at the size at which it is solved."""

import copy
import math
from typing import Self

import numpy as np
from scipy import ndimage

from .._function import SubmodularFunction
from .._inputs.arrays import as_count
from .._minimize.minimize import minimize
from .._types import Array, Mask
from ._colours import Mixture, preference, to_colours
from ._energy import add_smoothness, window_around
from ._hints import BACKGROUND, FOREGROUND, UNKNOWN
from ._sketch import Sketch

_GUESS = 1.0  # how much the sketch's cut counts, for each pixel
_FINE = 0.5  # of the sketch's smoothness, so that the last cut can follow fine outlines
_TILE, _OVERLAP = 384, 32  # pixels


class Scene:
    """Every `step`-th pixel has a colour and a seed."""

    def __init__(
        self, rgb: Array, hints: Array, smoothness: float, max_pixels: int, *, boxed: bool
    ) -> None:
        self.rgb, self.hints = rgb, hints
        self.step = math.ceil(math.sqrt(hints.size / as_count("max_pixels", max_pixels, 1)))
        self.colours, self.seeds = to_colours(rgb[:: self.step, :: self.step]), self.reduced(hints)
        self.sketch = Sketch(self.colours, self.seeds, boxed=boxed)
        self._sketch_smoothness = smoothness
        # Areas grow with the square of the scale, and outlines only with the scale.
        self.smoothness = smoothness / self.sketch.scale * _FINE
        self.models: tuple[Mixture, Mixture]

    def reduced(self, hints: Array) -> Array:
        """A thin stroke must not fall between the samples."""
        if self.step == 1:
            return hints
        seeds = np.zeros_like(hints[:: self.step, :: self.step])
        for label in [BACKGROUND, *np.setdiff1d(hints, [UNKNOWN, BACKGROUND])]:
            seeds[ndimage.maximum_filter(hints == label, self.step)[:: self.step, :: self.step]] = (
                label
            )
        return seeds

    def with_hints(self, more: Array) -> Self:
        twin = copy.copy(self)
        twin.hints = np.where(more == UNKNOWN, self.hints, more)
        return twin

    def learn(self, superpixels: float, threads: int | None) -> tuple[Array, Mask]:
        """Fit the colour models. Return the costs beyond theirs, and a first guess."""
        inside, outside, prior, guess = self.sketch.learn(
            self._sketch_smoothness, superpixels, threads
        )
        self.models, outline = (inside, outside), self.sketch.outline_costs(guess)
        return self.sketch.enlarge(prior) + _GUESS * outline, outline < 0

    def pairwise_function(self, prior: Array) -> SubmodularFunction:
        return _function(self.models, self.colours, prior, self.seeds, self.smoothness)

    def enlarged(self, values: Array) -> Array:
        large = values.repeat(self.step, 0).repeat(self.step, 1)
        return large[: self.hints.shape[0], : self.hints.shape[1]]

    def at_full_size(self, mask: Mask) -> Mask:
        """Cut again, within a band around the outline."""
        if self.step == 1:
            return mask
        large, seeds = self.enlarged(mask), self.hints.astype(np.uint8)
        for side, pixels in ((FOREGROUND, large), (BACKGROUND, ~large)):
            seeds[(seeds == UNKNOWN) & ndimage.minimum_filter(pixels, 2 * self.step + 1)] = side
        found: Mask = seeds == FOREGROUND
        for tile in _tiles(seeds == UNKNOWN):
            colours, weight = to_colours(self.rgb[tile]), self.step * self.smoothness
            cut = minimize(_function(self.models, colours, 0, seeds[tile], weight)).mask
            # A tile keeps to what the tiles before it have decided.
            found[tile] = cut
            seeds[tile][: _TILE + 1, : _TILE + 1] = BACKGROUND - cut[: _TILE + 1, : _TILE + 1]
        return found


def _tiles(band: Mask) -> list[tuple[slice, ...]]:
    """Overlapping squares that cover the band, so that the memory follows the outline's length."""
    corners = np.ndindex(*(-(-length // _TILE) for length in band.shape))
    tiles = [tuple(slice(k * _TILE, (k + 1) * _TILE + _OVERLAP) for k in at) for at in corners]
    return [tile for tile in tiles if band[tile].any()]


def _function(
    models: tuple[Mixture, Mixture], colours: Array, prior: Array | int, seeds: Array, weight: float
) -> SubmodularFunction:
    f, costs = SubmodularFunction(seeds.shape), np.zeros(seeds.shape)
    if (seeds == UNKNOWN).any():
        window = window_around(seeds == UNKNOWN)
        costs[window] = preference(*models, colours[window])
    f.add_unary(f.nodes, costs + prior)
    f.fix(seeds != UNKNOWN, seeds[seeds != UNKNOWN] == FOREGROUND)
    add_smoothness(f, colours, weight)
    return f
