"""Learns what object and background look like, on a small copy of the picture."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy import ndimage
from scipy.sparse.csgraph import dijkstra

from .._function import SubmodularFunction
from .._minimize.solver import Solver
from .._terms.grid import Grid
from .._types import Array, Mask
from ._colours import SURE, Mixture, features, preference
from ._energy import add_loose_superpixels, add_smoothness, window_around
from ._hints import BACKGROUND, FOREGROUND, UNKNOWN
from ._pictures import resized

_PIXELS = 16_000  # of the box, or else of the picture
_MARGIN = 0.15  # of the box's size: so much around it shows the background
_ROUNDS = 5
_FIRST_INSIDE, _FIRST_OUTSIDE = 1 / 3, 1 / 5  # the shares of the box that start either model
_WHOLE_BOX = 0.02  # its share in the object's first model
_NEAR_SIDE = 0.12  # of the box's size: the object comes so near to each side
_LEAST_KEPT = 0.5  # of what the colours say for the object: a cut with less has collapsed
_BONUSES = (0.1, 0.25, 0.5, 0.8, 1.3, 2)  # well below `SURE`, so that clear colours still win
_DISSENT = 1 / 3  # of what the colours say for a typical pixel of the object
_NEARNESS = 4.0
_STEP = 0.15  # what a step without any change of colour adds to a geodesic distance


class Sketch:
    """The `window` of a picture that matters, at the `scale` that leaves few pixels."""

    def __init__(self, colours: Array, seeds: Array, *, boxed: bool) -> None:
        self.full_shape, self.boxed = seeds.shape, boxed and bool((seeds != BACKGROUND).any())
        self.window: tuple[slice, ...] = (slice(None),) * 2
        area = seeds.size
        if self.boxed:
            self.window = window_around(seeds != BACKGROUND, _MARGIN)
            area = seeds[window_around(seeds != BACKGROUND)].size
        self.scale = min((_PIXELS / area) ** 0.5, 1)
        self.colours = resized(colours[self.window], self.scale)
        self.shape = self.colours.shape[:2]
        self.seeds = np.zeros(self.shape, np.uint8)
        for label in [BACKGROUND, *np.setdiff1d(seeds, [UNKNOWN, BACKGROUND])]:
            self.seeds[self.shrink(seeds == label)] = label
        grid = Grid(self.shape)
        ends = zip(grid.ids((1, 0)), grid.ids((0, 1)), strict=True)
        self._tails, self._heads = (np.concatenate(each, None) for each in ends)
        flat = self.colours.reshape(-1, 3)
        change = np.linalg.norm(flat[self._tails] - flat[self._heads], axis=1).astype(float)
        # Noise and texture should not add up along a path.
        self._change = np.maximum(change - (np.median(change) if len(change) else 0), 1e-3)

    def shrink(self, mask: Mask) -> Mask:
        """A thin stroke must not fall between the samples."""
        return resized(mask[self.window], self.shape) > 0

    def enlarge(self, values: Array) -> Array:
        """At full size, and 0 outside the window."""
        large = np.zeros(self.full_shape)
        large[self.window] = resized(values, large[self.window].shape)
        return large

    def _paths(self, start: Mask, lengths: Array) -> tuple[Array, Array]:
        graph = sp.csr_array((lengths, (self._tails, self._heads)), shape=(start.size,) * 2)
        found = dijkstra(graph, False, np.flatnonzero(start), True, min_only=True)
        return found[0].reshape(self.shape), found[1]

    def geodesic(self, start: Mask, step: float = _STEP) -> Array:
        """How much the colour must change on the way from `start` to each pixel."""
        return (
            self._paths(start, self._change + step)[0] if start.any() else np.full(self.shape, 1e9)
        )

    def nearness(self, labels: list[int]) -> Array:
        """For each label, a cost that is low where its strokes are the nearest."""
        far = np.stack([self.geodesic(self.seeds == label) for label in labels], axis=-1)
        nearest = far.min(axis=-1, keepdims=True)
        costs: Array = _NEARNESS * (far - nearest) / (far + nearest + 1e-9)
        return costs

    def learn(
        self, smoothness: float, superpixels: float, threads: int | None
    ) -> tuple[Mixture, Mixture, Array, Mask]:
        """Cut and refit in turn, as GrabCut does. Each cut goes on from the last flow.

        Return the two models, the costs that do not come from them, and the last cut.
        """
        inside, outside, prior = self._first_guess()
        models = self._fit(inside), self._fit(outside)
        if self.boxed:
            # Or the tails of the Gaussians would judge a part whose colour is in neither sample.
            models[0].blend(self._fit(self.seeds != BACKGROUND), _WHOLE_BOX)
        f = SubmodularFunction(self.shape)
        add_smoothness(f, self.colours, smoothness)
        if inside.any():
            # Terms that outweigh weak colours would make the cut collapse.
            evidence = max(-preference(*models, self.colours[inside]).mean(), 0)
            add_loose_superpixels(f, self.colours, superpixels * _DISSENT * evidence)
        f.fix(self.seeds != UNKNOWN, self.seeds[self.seeds != UNKNOWN] == FOREGROUND)
        solver, paid = Solver(f), np.zeros(self.shape)

        def cut(costs: Array) -> Mask:
            solver.add_unary(f.nodes, costs - paid)
            paid[:] = costs
            return solver.solve(threads=threads).mask

        for turn in range(_ROUNDS):
            if turn:
                models = self._fit(inside), self._fit(outside)
            costs = preference(*models, self.colours) + prior
            found, bonus = self._uncollapsed(cut, costs)
            costs -= bonus
            pull = -4 * SURE * self._ways_to_the_sides(found, costs)
            found = cut(costs + pull) if pull.any() else found
            if not found.any() or np.array_equal(found, inside):
                break
            inside, outside = found, ~found
        return *models, prior - bonus + pull, inside

    def _uncollapsed(self, cut: Callable[[Array], Mask], costs: Array) -> tuple[Mask, float]:
        """Where colours tell little, no outline is the cheapest. But a box holds an object.

        Return the cut, and the least bonus for each pixel that keeps it from collapsing.
        """
        plain, evidence = cut(costs), np.maximum(-costs, 0) * (self.seeds == UNKNOWN)
        least = _LEAST_KEPT * evidence.sum()
        if self.boxed and evidence[plain].sum() < least:
            for bonus in _BONUSES:
                found = cut(costs - bonus)
                if evidence[found].sum() >= least:
                    return found, bonus
        return plain, 0

    def _fit(self, sample: Mask) -> Mixture:
        return Mixture(self.colours[sample] if sample.any() else self.colours.reshape(-1, 3))

    def _first_guess(self) -> tuple[Mask, Mask, Array]:
        inside, outside = self.seeds == FOREGROUND, self.seeds == BACKGROUND
        prior, free = np.zeros(self.shape), self.seeds == UNKNOWN
        if not self.boxed:
            return inside, outside, -np.diff(self.nearness([FOREGROUND, BACKGROUND]))[..., 0]
        if free.any():
            # The object is what looks least like the background, and is hardest to reach from it.
            strange = self._fit(outside).costs(features(self.colours[free]))
            remote = self.geodesic(outside, 0)[free]
            score = np.argsort(np.argsort(strange)) / len(strange)
            score += np.minimum(remote / np.quantile(remote, 0.7), 1)
            inside[free] = score >= np.quantile(score, 1 - _FIRST_INSIDE)
            outside[free] = score <= np.quantile(score, _FIRST_OUTSIDE)
        return inside, outside, prior

    def _ways_to_the_sides(self, found: Mask, costs: Array) -> Mask:
        """The cheapest path to each side of the box that the cut stays far from (Lempitsky)."""
        ways, able = np.zeros(self.shape, bool), self.seeds != BACKGROUND
        if not (self.boxed and found.any()):
            return ways
        gaps = []
        for at, side in zip(np.indices(self.shape), window_around(able), strict=True):
            gaps += [
                gap / (side.stop - side.start) for gap in (at - side.start, side.stop - 1 - at)
            ]
        if missed := [gap for gap in gaps if gap[found].min() > _NEAR_SIDE]:
            price = (np.maximum(costs, 0) + np.where(able, 0.1, 1e3)).ravel()
            lengths = price[self._tails] + price[self._heads] + 0.1 * self._change
            far, before = self._paths(found, lengths)
            for gap in missed:
                pixel = np.where(able & (gap < 0.6 * _NEAR_SIDE), far, np.inf).argmin()
                while pixel >= 0:
                    ways.flat[pixel], pixel = True, before[pixel]
        return ways

    def outline_costs(self, guess: Mask) -> Array:
        """At full size, from -1 well within the guess to 1 well outside it."""
        return np.asarray(1 - 2 * self.enlarge(ndimage.gaussian_filter(guess.astype(float), 1.5)))
