"""Cutting an object out of one photograph, or out of two."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

from .._function import SubmodularFunction
from .._inputs import as_count, as_weight
from .._solve.minimize import minimize
from .._solve.progress import Callback
from .._solve.result import Result
from .._types import Array, Mask
from ..algorithms._registry import check_method
from ._energy import Photo, add_shared_colours, nearness_costs
from ._hints import BACKGROUND, FOREGROUND, UNKNOWN, Box, as_seeds
from ._pictures import as_rgb

_ROUNDS = 5  # of fitting the colour model


@dataclass(frozen=True, eq=False)
class Segmentation:
    """An object, with the energy that it minimises.

    Attributes:
        masks: The object in each image.
        function: The energy, on the reduced pixels if an image was too large. For two images, its
            nodes are those of one after the other.
        result: Its minimum, with the certificate.
    """

    masks: tuple[Mask, ...] = field(repr=False)
    function: SubmodularFunction
    result: Result

    @property
    def mask(self) -> Mask:
        """The object in the first image."""
        return self.masks[0]


def segment(
    image: Any,
    scribbles: Any = None,
    box: Box | None = None,
    *,
    smoothness: float = 15,
    superpixels: float = 1,
    histogram: float = 0.05,
    max_pixels: int = 500_000,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | None = None,
) -> Segmentation:
    """Cut out the object that `scribbles`, a `box` (left, top, right, bottom) or both point to.

    `scribbles` has the labels 1 on the object and 2 on the background, or is a picture with red
    and blue strokes. The three weights scale the pairwise, robust P^n and colour-histogram terms.
    An image above `max_pixels` is solved reduced, and its outline is then redrawn at full size.
    """
    _check_weights(smoothness=smoothness, superpixels=superpixels, histogram=histogram)
    check_method(method)
    rgb = as_rgb("image", image)
    hints = as_seeds(rgb, scribbles, box)
    photo, seeds, step = _reduce(rgb, hints, max_pixels)
    prior = nearness_costs(seeds)
    costs, guess = _fit_colours(photo, seeds, prior, smoothness, boxed=box is not None)
    f = SubmodularFunction(photo.shape)
    _add_pairwise_model(f, f.nodes, photo, costs[photo.cells] + prior, seeds, smoothness)
    photo.add_superpixels(f, superpixels)
    photo.add_histogram(f, guess, histogram)
    result = minimize(f, method, time_limit=time_limit, progress=progress)
    return Segmentation((_enlarge(result.mask, step, rgb, hints, costs, smoothness),), f, result)


def cosegment(
    first: Any,
    second: Any,
    scribbles: Any = None,
    box: Box | None = None,
    *,
    smoothness: float = 10,
    similarity: float = 1,
    max_pixels: int = 30_000,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | None = None,
) -> Segmentation:
    """Cut the same object out of two images, which may differ in size. The hints are on `first`.

    `similarity` scales the product terms, which make the objects' colours agree. An image above
    `max_pixels` enters the joint energy reduced, and its outline is then redrawn at full size.
    """
    _check_weights(smoothness=smoothness, similarity=similarity)
    check_method(method)
    images = as_rgb("first", first), as_rgb("second", second)
    hints = as_seeds(images[0], scribbles, box), np.full(images[1].shape[:2], UNKNOWN)
    photos, seeds, steps = zip(
        *(_reduce(images[k], hints[k], max_pixels) for k in (0, 1)), strict=True
    )
    # Without hints, the second object is taken to lie away from the frame.
    framed = np.pad(seeds[1], 1, constant_values=BACKGROUND)
    priors = nearness_costs(seeds[0]), nearness_costs(framed)[1:-1, 1:-1]
    costs, _ = _fit_colours(photos[0], seeds[0], priors[0], smoothness, boxed=box is not None)
    f = SubmodularFunction(seeds[0].size + seeds[1].size)
    nodes = [
        ids.reshape(photo.shape)
        for ids, photo in zip(np.split(f.nodes, [seeds[0].size]), photos, strict=True)
    ]
    for k, photo in enumerate(photos):
        _add_pairwise_model(
            f, nodes[k], photo, costs[photo.cells] + priors[k], seeds[k], smoothness
        )
    add_shared_colours(f, photos[0], photos[1], similarity)
    result = minimize(f, method, time_limit=time_limit, progress=progress)
    masks = [
        _enlarge(result.mask[nodes[k]], steps[k], images[k], hints[k], costs, smoothness)
        for k in (0, 1)
    ]
    return Segmentation(tuple(masks), f, result)


def _reduce(image: Array, hints: Array, max_pixels: int) -> tuple[Photo, Array, int]:
    """Every step-th pixel, its hints, and the step."""
    step = math.ceil(math.sqrt(hints.size / as_count("max_pixels", max_pixels, 1)))
    # A thin stroke must not fall between the samples.
    sides = [FOREGROUND, BACKGROUND]
    near = [ndimage.maximum_filter(hints == side, step)[::step, ::step] for side in sides]
    return Photo(image[::step, ::step]), np.select(near, sides, UNKNOWN), step


def _enlarge(
    mask: Mask, step: int, image: Array, hints: Array, costs: Array, smoothness: float
) -> Mask:
    """Cut again at full size, within a band around the outline."""
    if step == 1:
        return mask
    large = mask.repeat(step, 0).repeat(step, 1)[: hints.shape[0], : hints.shape[1]]
    seeds = hints.astype(np.uint8)
    for side, pixels in ((FOREGROUND, large), (BACKGROUND, ~large)):
        seeds[(hints == UNKNOWN) & ndimage.minimum_filter(pixels, 2 * step + 1)] = side
    found: Mask = seeds == FOREGROUND
    band = ndimage.maximum_filter(seeds == UNKNOWN, 3)
    if band.any():
        photo = Photo(image, band)
        # Areas have grown by step², and outlines only by step.
        found[band] = _cut(photo, costs[photo.cells], seeds[band], step * smoothness)
    return found


def _cut(photo: Photo, costs: Array, seeds: Array, smoothness: float) -> Mask:
    f = SubmodularFunction(photo.shape)
    _add_pairwise_model(f, f.nodes, photo, costs, seeds, smoothness)
    return minimize(f).mask


def _check_weights(**weights: float) -> None:
    for name, weight in weights.items():
        as_weight(name, weight)


def _add_pairwise_model(
    f: SubmodularFunction, nodes: Array, photo: Photo, costs: Array, seeds: Array, smoothness: float
) -> None:
    f.add_unary(nodes, costs)
    f.fix(nodes[seeds != UNKNOWN], seeds[seeds != UNKNOWN] == FOREGROUND)
    photo.add_smoothness(f, nodes, smoothness)


def _fit_colours(
    photo: Photo, seeds: Array, prior: Array, smoothness: float, *, boxed: bool
) -> tuple[Array, Mask]:
    """Cut and refit in turn, as GrabCut does. Return the cost of each colour, and the last cut."""
    inside = seeds != BACKGROUND if boxed else seeds == FOREGROUND
    costs = photo.colour_costs(inside, seeds == BACKGROUND)
    for _ in range(_ROUNDS):
        cut = _cut(photo, costs[photo.cells] + prior, seeds, smoothness)
        if not cut.any() or np.array_equal(cut, inside):
            break
        inside, costs = cut, photo.colour_costs(cut, ~cut)
    return costs, inside
