"""Pictures with more than two labels: several objects, and a classifier's output."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.progress import Callback
from .._inputs.arrays import as_numbers, as_weight
from .._labels.energy import LabelEnergy
from .._labels.minimize import minimize_labels
from .._labels.result import LabelResult
from .._types import Array, Numbers
from ._colours import SURE, Mixture, features, to_colours
from ._energy import add_smoothness, add_superpixels
from ._hints import BACKGROUND, UNKNOWN
from ._pictures import as_rgb
from ._scene import Scene
from ._segmentation import Segmentation

_ROUNDS = 3
_LEAST_PROBABILITY = 1e-6  # No classifier is surer than this.


def refine(
    image: Any,
    probabilities: Numbers,
    *,
    smoothness: float = 2,
    superpixels: float = 0.5,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> LabelResult:
    """Clean up a classifier's output, so that its regions follow the picture's edges.

    Parameters
    ----------
    image
        A picture as a file, a Pillow image or an array.
    probabilities
        Of shape (rows, columns, labels). With one channel or none, they are the label 1's of two.
    smoothness, superpixels
        The weights of the pairwise and robust P^n terms, beside the costs -ln(probability).
    method, time_limit, progress, threads
        As in `minimize_labels`.

    Returns
    -------
    LabelResult
        `labels` has one for each pixel.

    Examples
    --------
    >>> picture = np.repeat([[0, 0, 0, 1, 1, 1]], 5, axis=0)
    >>> chance = 0.2 + 0.6 * picture
    >>> chance[2, 1] = 0.9
    >>> refine(picture, chance).labels[2].tolist()
    [0, 0, 0, 1, 1, 1]
    """
    colours = to_colours(as_rgb("image", image))
    chances = as_numbers("probabilities", probabilities, finite=True)
    if chances.shape[:2] != colours.shape[:2] or chances.ndim > 3 or not chances.size:
        raise ValueError(
            f"probabilities: expected the shape {colours.shape[:2]} and then the labels, not"
            f" {chances.shape}"
        )
    if chances.min() < 0 or chances.max() > 1.001:
        raise ValueError("probabilities: must lie from 0 to 1; pass logits through a softmax first")
    chances = np.dstack([1 - chances, chances]) if chances.shape[2:] in ((), (1,)) else chances
    costs = -np.log(np.maximum(chances, _LEAST_PROBABILITY))
    weights = as_weight("smoothness", smoothness), as_weight("superpixels", superpixels)
    energy = _energy(colours, costs, np.full(colours.shape[:2], -1), *map(float, weights))
    return minimize_labels(
        energy, method, time_limit=time_limit, progress=progress, threads=threads
    )


def segment_objects(
    scene: Scene, smoothness: float, superpixels: float, method: str, options: dict[str, Any]
) -> Segmentation:
    """The energy's labels are the scribbles' own, counted from 0 among those that occur."""
    sketch, names = scene.sketch, np.setdiff1d(scene.hints, [UNKNOWN])
    number = np.full(256, -1)
    number[names] = np.arange(len(names))
    prior, found = sketch.nearness(names.tolist()), number[sketch.seeds]
    models = [Mixture(to_colours(scene.rgb[scene.hints == name])) for name in names]
    for _ in range(_ROUNDS):
        costs = _costs(models, sketch.colours) + prior
        energy = _energy(sketch.colours, costs, number[sketch.seeds], smoothness, 0)
        found = minimize_labels(energy, threads=options["threads"]).labels
        samples = (sketch.colours[found == k] for k in range(len(names)))
        models = [Mixture(s) if len(s) else old for s, old in zip(samples, models, strict=True)]
    costs = _costs(models, scene.colours)
    costs += np.dstack([sketch.enlarge(prior[..., k] + (found != k)) for k in range(len(names))])
    energy = _energy(scene.colours, costs, number[scene.seeds], scene.smoothness, superpixels)
    result = minimize_labels(energy, method, **options)
    labels = np.where(scene.hints == UNKNOWN, scene.enlarged(names[result.labels]), scene.hints)
    return Segmentation((labels != BACKGROUND,), energy, result, _labels=labels)


def _costs(models: list[Mixture], colours: Array) -> Array:
    columns = features(colours)
    costs = np.stack([model.costs(columns) for model in models], axis=1).astype(float)
    costs = np.minimum(costs - costs.min(axis=1, keepdims=True), SURE)
    return np.asarray(costs.reshape(*colours.shape[:2], -1))


def _energy(
    colours: Array, costs: Array, fixed: Array, smoothness: float, superpixels: float
) -> LabelEnergy:
    """`fixed` is -1 where a pixel is free."""
    energy = LabelEnergy(fixed.shape, costs.shape[2])
    energy.add_unary(costs)
    if (fixed >= 0).any():
        energy.fix(fixed >= 0, fixed[fixed >= 0])
    add_smoothness(energy, colours, smoothness)
    add_superpixels(energy, colours, fixed < 0, superpixels)
    return energy
