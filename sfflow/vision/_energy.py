"""The terms of a segmentation energy. Costs are in nats, as log-likelihoods are."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import xlogy
from skimage.color import rgb2lab
from skimage.segmentation import slic

from .._function import SubmodularFunction
from .._inputs import groups_from_labels
from .._terms.stencils import grid_offsets, offset_slices
from .._types import Array, Mask
from ._hints import BACKGROUND, FOREGROUND

_LEVELS = 32  # of each colour channel
_SUPERPIXEL_AREAS = (150, 600)  # Layers of different sizes seldom make the same mistake.
_NEARNESS = 2.0
_SURE = 3  # No colour alone may outweigh its surroundings by more than this.
_SHARED_BIN = 256  # pixels
_TRUNCATION = 0.3  # the share of a superpixel from which disagreeing costs no more


class Photo:
    """An image, or with `region` a flat list of some of its pixels."""

    def __init__(self, rgb: Array, region: Mask | None = None) -> None:
        self.rgb = rgb if region is None else rgb[region]
        self.shape, self.cells = self.rgb.shape[:-1], self.bins(_LEVELS)
        chosen = np.ones(rgb.shape[:2], bool) if region is None else region
        self.tails, self.heads, length = _neighbours(chosen)
        colours = rgb2lab(self.rgb).reshape(-1, 3)
        contrast = ((colours[self.tails] - colours[self.heads]) ** 2).sum(axis=1)
        typical = contrast.sum() / max(len(contrast), 1) + 1e-6
        self.affinity = (0.1 + np.exp(-contrast / (2 * typical))) / length

    def bins(self, levels: int) -> Array:
        """Each pixel's cell in a colour cube."""
        cells: Array = np.minimum(self.rgb * levels, levels - 1).astype(int) @ levels ** np.arange(
            3
        )
        return cells

    def colour_costs(self, foreground: Mask, background: Mask) -> Array:
        """By cell: how much less likely that colour is in the one sample than in the other."""
        inside, outside = (self._density(sample) for sample in (foreground, background))
        costs: Array = np.clip(np.log(outside / inside), -_SURE, _SURE)
        return costs

    def _density(self, sample: Mask) -> Array:
        counts = np.bincount(self.cells[sample], minlength=_LEVELS**3) / max(sample.sum(), 1)
        cube = counts.reshape((_LEVELS,) * 3)
        # The wide kernel lets a few strokes speak for the colours that they missed.
        near, far = (ndimage.gaussian_filter(cube, sigma).ravel() for sigma in (0.8, 3))
        density: Array = 0.9 * near + 0.1 * far + 1e-3 / _LEVELS**3
        return density

    def add_smoothness(self, f: SubmodularFunction, nodes: Array, weight: float) -> None:
        """Boundaries are cheap along strong edges (Boykov and Jolly)."""
        ids = nodes.ravel()
        f.add_pairwise(ids[self.tails], ids[self.heads], weight * self.affinity)

    def add_superpixels(self, f: SubmodularFunction, weight: float) -> None:
        """The robust P^n model (Kohli, Ladický and Torr): `weight` for each dissenting pixel."""
        for area in _SUPERPIXEL_AREAS if weight else ():
            labels = slic(self.rgb, n_segments=max(self.cells.size // area, 1), max_num_iter=5)
            f.add_cardinality(groups_from_labels(labels), _robust_potts, weight)

    def add_histogram(self, f: SubmodularFunction, guess: Mask, weight: float) -> None:
        """The likelihood of the colours under each side's own histogram (Vicente et al.).

        That is concave in each bin's count, and convex in the object's area. The tangent at the
        area of `guess` stands in for the convex part.
        """
        if weight:
            f.add_cardinality(groups_from_labels(self.bins(_LEVELS // 2)), _entropy, weight)
            f.add_unary(f.nodes, weight * np.log((guess.sum() + 1) / ((~guess).sum() + 1)))


def _neighbours(chosen: Mask) -> tuple[Array, Array, Array]:
    """The pairs of 8-neighbours among the chosen pixels, by their rank there, and how far apart."""
    rank, parts = np.cumsum(chosen, dtype=np.int32).reshape(chosen.shape) - 1, []
    for offset in grid_offsets(2, 2):
        here, there = offset_slices(offset)
        both = chosen[here] & chosen[there]
        parts.append(
            (rank[here][both], rank[there][both], np.full(both.sum(), math.hypot(*offset)))
        )
    tails, heads, lengths = map(np.concatenate, zip(*parts, strict=True))
    return tails, heads, lengths


def nearness_costs(seeds: Array) -> Array:
    """Favour the side whose hints are nearer. A box's middle stands in for missing strokes."""
    to_background = ndimage.distance_transform_edt(seeds != BACKGROUND)
    if not (seeds == FOREGROUND).any():
        return _NEARNESS * (0.3 - to_background / max(to_background.max(), 1))
    to_object = ndimage.distance_transform_edt(seeds != FOREGROUND)
    costs: Array = 2 * _NEARNESS * (to_object - to_background) / (to_object + to_background)
    return costs


def add_shared_colours(f: SubmodularFunction, first: Photo, second: Photo, weight: float) -> None:
    """Reward pixels of one colour that are chosen in both photos (Hochbaum and Singh).

    The linear part makes it as good to leave out both, so the term favours no size of object.
    """
    colours = np.concatenate([photo.rgb.reshape(-1, 3) for photo in (first, second)])
    # Median cuts give bins of equal size. The jitter shares equal colours between both photos.
    jitter = np.random.default_rng(0).uniform(0, 4 / 255, colours.shape)
    bins = 1 << (len(colours) // _SHARED_BIN).bit_length()
    cells = np.argsort(KDTree(colours + jitter, _SHARED_BIN).indices) * bins // len(colours)
    groups, late = groups_from_labels(cells), np.arange(len(cells)) >= first.cells.size
    ones, others = groups.multiply(~late).tocsr(), groups.multiply(late).tocsr()
    sizes = ones.sum(axis=1), others.sum(axis=1)
    weights = weight / np.maximum(*sizes)
    f.add_bicardinality(ones, others, "product", weights)
    f.add_unary(f.nodes, ((weights * sizes[1]) @ ones + (weights * sizes[0]) @ others) / 2)


def _robust_potts(k: Array, m: int) -> Array:
    cost: Array = np.minimum(np.minimum(k, m - k), _TRUNCATION * m)
    return cost


def _entropy(k: Array, m: int) -> Array:
    cost: Array = -xlogy(k, k / m) - xlogy(m - k, (m - k) / m)
    return cost
