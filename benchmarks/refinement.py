"""`vision.refine` beside a dense CRF, on simulated classifiers with several kinds of error."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.special import softmax

from sfflow import vision

from .measuring import header, row
from .problems import Array
from .segmentation import Case, photographs

Sample = tuple[Array, Array]  # a picture, and each pixel's true label, or -1 where it is unclear


def _blurred(values: Array, width: float) -> Array:
    return ndimage.gaussian_filter(values, width, axes=(0, 1))


def _noise(like: Array, width: float) -> Array:
    noise = _blurred(np.random.default_rng(0).normal(size=like.shape), width)
    return noise / noise.std()


def _blocky(truth: Array) -> Array:
    scores = (5 * _blurred(truth, 5) + 0.8 * _noise(truth, 8))[8::16, 8::16]
    return np.pad(scores, [(0, 1), (0, 1), (0, 0)], "edge").repeat(16, 0).repeat(16, 1)


# From the true labels, one channel each, to logits.
ERRORS: dict[str, Callable[[Array], Array]] = {
    "blurred outlines": lambda truth: 3 * _blurred(truth, 10) + 0.8 * _noise(truth, 10),
    "speckles": lambda truth: 2.5 * truth + 1.2 * _noise(truth, 1),
    "blocks of 16 pixels": _blocky,
    "too sure, and shifted": lambda truth: 10 * _blurred(np.roll(truth, (5, 4), (0, 1)), 3),
}


def _labelled(case: Case) -> Sample:
    return case.photo, np.select([case.truth == 255, case.truth == 0], [1, 0], -1)


def _collages(cases: list[Case]) -> Iterator[Sample]:
    """Four photographs in one, with a label for each object and each background."""
    for first in range(0, len(cases) - 3, 4):
        photos, truths = [], []
        for k, case in enumerate(cases[first : first + 4]):
            photo, truth = _labelled(case)
            some = np.ix_(*(np.arange(240) * length // 240 for length in truth.shape))
            photos.append(photo[some])
            truths.append(np.where(truth[some] < 0, -1, truth[some] + 2 * k))
        yield tuple(np.vstack([np.hstack(x[:2]), np.hstack(x[2:])]) for x in (photos, truths))


def _wires(case: Case) -> Sample:
    """Lines of two to five pixels across a photograph are the object."""
    random, canvas = np.random.default_rng(0), Image.new("1", case.truth.shape[::-1])
    for width in (2, 3, 4, 5):
        ImageDraw.Draw(canvas).line(
            (random.random((2, 2)) * canvas.size).ravel().tolist(), 1, width
        )
    wires = np.array(canvas)
    return np.where(wires[..., None], case.photo // 4 + 20, case.photo), wires.astype(int)


def trials(folder: Path) -> dict[str, list[tuple[Array, Array, Array]]]:
    cases, found = photographs(folder), {}
    kinds = [(f"{name}, 2 labels", error, map(_labelled, cases)) for name, error in ERRORS.items()]
    kinds += [(f"{name}, 8 labels", error, _collages(cases)) for name, error in ERRORS.items()]
    kinds += [("thin lines", lambda t: 4 * _blurred(t, 1) + 0.7 * _noise(t, 2), map(_wires, cases))]
    for name, error, samples in kinds:
        found[name] = []
        for photo, truth in samples:
            nearest = ndimage.distance_transform_edt(truth < 0, None, False, True)
            logits = error(np.eye(truth.max() + 1)[truth[*nearest]])
            found[name].append((photo, softmax(logits, -1)[*map(slice, truth.shape)], truth))
    return found


def overlap(labels: Array, truth: Array) -> float:
    """Intersection over union: the object's, or with many labels the mean."""
    labels, truth = labels[truth >= 0], truth[truth >= 0]
    names = range(truth.max() + 1) if truth.max() > 1 else [1]
    return np.mean(
        [((labels == k) & (truth == k)).sum() / ((labels == k) | (truth == k)).sum() for k in names]
    )


def dense_crf(photo: Array, chances: Array) -> Array:
    """With the settings of pydensecrf's own example."""
    from pydensecrf.densecrf import DenseCRF2D

    field = DenseCRF2D(*photo.shape[1::-1], chances.shape[2])
    field.setUnaryEnergy(-np.log(chances.reshape(-1, chances.shape[2]).T.astype("f4", "C")))
    field.addPairwiseGaussian(3, 3)
    field.addPairwiseBilateral(80, 13, np.ascontiguousarray(photo), 10)
    return np.argmax(field.inference(5), axis=0).reshape(photo.shape[:2])


def refined(photo: Array, chances: Array, **weights: float) -> Array:
    return vision.refine(photo, chances, **weights).labels


def scores(folder: Path) -> None:
    ways = {
        "refine": refined,
        "with superpixels=0.5": partial(refined, superpixels=0.5),
        "dense CRF": dense_crf,
    }
    header("the classifier's error", "as it is", *ways)
    for name, cases in trials(folder).items():
        cells = [
            f"{np.mean([overlap(chances.argmax(-1), truth) for _, chances, truth in cases]):.3f}"
        ]
        for way in ways.values():
            start = time.perf_counter()
            mean = np.mean([overlap(way(photo, chances), truth) for photo, chances, truth in cases])
            cells.append(f"{mean:.3f}, {(time.perf_counter() - start) / len(cases):.2f} s")
        row(name, *cells)
