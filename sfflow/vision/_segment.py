"""Cutting objects out of a photograph or a volume, or one object out of two photographs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from .._engine.progress import Callback
from .._function import SubmodularFunction, from_energy
from .._inputs.arrays import as_weight
from .._minimize.minimize import minimize
from .._minimize.solver import Solver
from .._types import Numbers
from ..algorithms._registry import resolve
from ._energy import add_histogram, add_shared_colours, add_superpixels
from ._hints import BACKGROUND, UNKNOWN, Box, as_seeds
from ._many import segment_objects
from ._pictures import as_rgb
from ._scene import Scene
from ._segmentation import Segmentation
from ._volume_io.files import is_volume
from ._volumes import segment_volume

_OFF_CENTRE = 2.0  # Without hints, an object is taken to lie away from the frame.


def segment(
    image: Any,
    scribbles: Any = None,
    box: Box | None = None,
    *,
    smoothness: float = 15,
    superpixels: float = 1,
    histogram: float = 0.05,
    max_pixels: int = 500_000,
    spacing: Numbers | None = None,
    max_voxels: int | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> Segmentation:
    """Cut out the objects that scribbles, a box or both point to.

    Parameters
    ----------
    image
        A picture as a file, a Pillow image or an array. Or a volume; see `load_volume`.
    scribbles
        Labels of the image's shape: 1 on the object, 2 on the background, 0 elsewhere, and in a
        picture 3, 4 and so on for further objects. Or a picture with red and blue strokes.
    box
        (left, top, right, bottom) in pixels, close around the object.
    smoothness, superpixels, histogram
        The weights of the pairwise, robust P^n and colour-histogram terms. Several objects have no
        histogram terms, and a volume has pairwise terms alone.
    max_pixels
        A larger picture is solved reduced, and its outline is then redrawn at full size.
    spacing
        The length of a voxel along each axis, in place of what a volume's file says.
    max_voxels
        A larger volume is solved in chunks. By default, what fits in the free memory.
    method, time_limit, progress, threads
        For the last solve, as in `minimize`, or for several objects in `minimize_labels`.

    Returns
    -------
    Segmentation
        `mask`, `labels` and `correct(scribbles)`.

    Examples
    --------
    >>> picture = np.zeros((20, 30))
    >>> picture[5:15, 8:20] = 1
    >>> int(segment(picture, box=(7, 4, 21, 16)).mask.sum())
    120
    """
    _check_weights(smoothness=smoothness, superpixels=superpixels, histogram=histogram)
    options: dict[str, Any] = {"time_limit": time_limit, "progress": progress, "threads": threads}
    if spacing is not None or is_volume(image, scribbles):
        if box is not None or scribbles is None:
            raise ValueError("scribbles: a volume needs them, and takes no box")
        return segment_volume(image, scribbles, spacing, smoothness, max_voxels, method, options)
    rgb = as_rgb("image", image)
    scene = Scene(rgb, as_seeds(rgb, scribbles, box), smoothness, max_pixels, boxed=box is not None)
    if scene.hints.max() > BACKGROUND:
        return segment_objects(scene, smoothness, superpixels, method, options)
    prior, guess = scene.learn(superpixels, threads)
    f = scene.pairwise_function(prior)
    add_superpixels(f, scene.colours, scene.seeds == UNKNOWN, superpixels)
    add_histogram(f, scene.colours, scene.seeds == UNKNOWN, guess, histogram)
    solver = Solver(f, method)
    result = solver.solve(**options)
    return Segmentation(
        (scene.at_full_size(result.mask),), f, result, _scene=scene, _solvers=[solver]
    )


def cosegment(
    first: Any,
    second: Any,
    scribbles: Any = None,
    box: Box | None = None,
    *,
    smoothness: float = 10,
    similarity: float = 1,
    max_pixels: int = 150_000,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> Segmentation:
    """Cut the same object out of two pictures, which may differ in size.

    Parameters
    ----------
    first, second
        The pictures.
    scribbles, box
        Hints on `first`, as in `segment`.
    similarity
        The weight of the product terms, which make the two objects' colours agree.
    smoothness, max_pixels, method, time_limit, progress, threads
        As in `segment`.

    Returns
    -------
    Segmentation
        Its `masks` has one for each picture.
    """
    _check_weights(smoothness=smoothness, similarity=similarity)
    method = resolve(method)
    images = as_rgb("first", first), as_rgb("second", second)
    hints = as_seeds(images[0], scribbles, box)
    if hints.max() > BACKGROUND:
        raise ValueError("scribbles: cosegment takes one object, with the labels 1 and 2")
    one = Scene(images[0], hints, smoothness, max_pixels, boxed=box is not None)
    other = Scene(
        images[1], np.zeros(images[1].shape[:2], np.uint8), smoothness, max_pixels, boxed=False
    )
    depth = ndimage.distance_transform_edt(np.pad(other.seeds == UNKNOWN, 1))[1:-1, 1:-1]
    priors = one.learn(0, threads)[0], _OFF_CENTRE * (0.3 - depth / depth.max())
    other.models, other.smoothness = one.models, one.smoothness
    f = SubmodularFunction(one.seeds.size + other.seeds.size)
    for scene, prior, offset in ((one, priors[0], 0), (other, priors[1], one.seeds.size)):
        f += from_energy(scene.pairwise_function(prior)._energy.moved(offset, f.nodes.size))
    add_shared_colours(f, one.colours, other.colours, similarity)
    result = minimize(f, method, time_limit=time_limit, progress=progress, threads=threads)
    halves = zip((one, other), np.split(result.mask, [one.seeds.size]), strict=True)
    masks = tuple(scene.at_full_size(half.reshape(scene.seeds.shape)) for scene, half in halves)
    return Segmentation(masks, f, result)


def _check_weights(**weights: float) -> None:
    for name, weight in weights.items():
        as_weight(name, weight)
