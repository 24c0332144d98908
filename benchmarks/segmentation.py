"""Segmentation from boxes and strokes beside OpenCV's GrabCut, and the time of a correction."""

import csv
import io
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.data import astronaut

from sfflow import vision

from .measuring import header, race, row
from .problems import Array


@dataclass(frozen=True)
class Case:
    photo: Array
    truth: Array  # 255 on the object, 0 on the background, and grey where nobody can tell
    box: tuple[int, ...] | None
    strokes: Path | None = None  # as a person drew them
    scribbles: Array | None = None

    def score(self, mask: Array) -> float:
        inside = self.truth == 255
        return (mask & inside).sum() / (mask & (self.truth == 0) | inside).sum()


def photographs(folder: Path) -> list[Case]:
    """A file boxes.csv names the photographs, each beside its NAME-truth.png.

    Their strokes are strokes/NAME.png.
    """
    cases = []
    for table in folder.rglob("boxes.csv"):
        for name, *box in list(csv.reader(table.read_text().splitlines()))[1:]:
            photo = np.array(Image.open(table.with_name(f"{name}.jpg")).convert("RGB"))
            truth = np.array(Image.open(table.with_name(f"{name}-truth.png")))
            strokes = next(folder.rglob(f"strokes/{name}.png"), None)
            cases.append(Case(photo, truth, tuple(map(int, box)), strokes))
    return cases


def loose(case: Case) -> Case:
    corners = np.reshape(case.box, (2, 2))
    grown = corners + 0.1 * np.diff(corners, axis=0) * [[-1], [1]]
    box = np.clip(grown, 1, np.array(case.truth.shape[::-1]) - 1).astype(int)
    return replace(case, box=tuple(box.ravel().tolist()))


def framed(case: Case, side: int) -> Case:
    """Cropped to the box on all sides but one, so that little shows the background."""
    crop = list(case.box)
    crop[side] = (0, 0, *case.truth.shape[::-1])[side]
    window = np.s_[crop[1] : crop[3], crop[0] : crop[2]]
    box = np.subtract(case.box, crop[:2] * 2)
    return Case(case.photo[window], case.truth[window], tuple(box.tolist()))


def noisy(case: Case) -> Case:
    noise = np.random.default_rng(0).normal(0, 20, case.photo.shape)
    return replace(case, photo=np.clip(case.photo + noise, 0, 255).astype(np.uint8))


def grey(case: Case) -> Case:
    return replace(case, photo=np.array(Image.fromarray(case.photo).convert("L").convert("RGB")))


def compressed(case: Case) -> Case:
    Image.fromarray(case.photo[::2, ::2]).save(file := io.BytesIO(), "JPEG", quality=30)
    box = tuple((end + 1) // 2 for end in case.box)
    return Case(np.array(Image.open(file)), case.truth[::2, ::2], box)


def scribbled(case: Case) -> Case:
    return replace(case, box=None, scribbles=np.array(Image.open(case.strokes)))


VARIANTS: dict[str, list[Callable[[Case], Case]]] = {
    "box": [lambda case: case],
    "box, 10% wider on each side": [loose],
    "box, with background beyond its left or top alone": [partial(framed, side=k) for k in (0, 1)],
    "box, noise of 20 levels": [noisy],
    "box, grey": [grey],
    "box, half size, JPEG quality 30": [compressed],
    "strokes": [scribbled],
}


def _ours(case: Case, **weights: float) -> Array:
    return vision.segment(case.photo, case.scribbles, case.box, **weights).mask


def _grabcut(case: Case) -> Array:
    import cv2

    marks, models = np.zeros(case.truth.shape, np.uint8), np.zeros((2, 1, 65))
    cv2.setRNGSeed(0)
    if case.box:
        corner_and_size = *case.box[:2], case.box[2] - case.box[0], case.box[3] - case.box[1]
        cv2.grabCut(case.photo, marks, corner_and_size, *models, 5, cv2.GC_INIT_WITH_RECT)
    else:
        marks[:] = np.array([cv2.GC_PR_BGD, cv2.GC_FGD, cv2.GC_BGD])[case.scribbles]
        cv2.grabCut(case.photo, marks, None, *models, 5, cv2.GC_INIT_WITH_MASK)
    return marks % 2 == 1


def scores(folder: Path) -> None:
    originals = photographs(folder)
    cuts = {
        "sfflow": _ours,
        "with superpixels=1": partial(_ours, superpixels=1),
        "with histogram=0.05": partial(_ours, histogram=0.05),
        "GrabCut": _grabcut,
    }
    header(f"{len(originals)} photographs", *cuts)
    for name, changes in VARIANTS.items():
        usable = [case for case in originals if case.strokes or scribbled not in changes]
        cases, cells = [change(case) for case in usable for change in changes], []
        for cut in cuts.values() if cases else ():
            start = time.perf_counter()
            mean = np.mean([case.score(cut(case)) for case in cases])
            cells.append(f"{mean:.3f}, {(time.perf_counter() - start) / len(cases):.2f} s")
        row(name, *cells)


def corrections() -> None:
    """What the napari plug-in does for each stroke."""
    picture, marks = astronaut().repeat(2, 0).repeat(2, 1), np.zeros((1024, 1024), np.uint8)
    marks[200:900, 420:430], marks[20:30], marks[:, 1000:1010] = 1, 2, 2
    radius = np.linalg.norm(np.indices((128,) * 3) - 64, axis=0)
    scan = (radius < 40) + np.random.default_rng(0).normal(0, 0.5, radius.shape)
    seeds = np.zeros(scan.shape, np.uint8)
    seeds[64] = (radius[64] < 10) + 2 * (radius[64] > 55)
    header("seconds", "first cut", "a correcting stroke", "the slowest of seven")
    more_marks, more_seeds = marks.copy(), seeds.copy()
    more_marks[200:400, 420:430], more_seeds[64][abs(radius[64] - 30) < 3] = 3, 3
    for name, image, hints in (
        ("1024x1024", picture, marks),
        ("1024x1024, two objects", picture, more_marks),
        ("128³", scan, seeds),
        ("128³, two objects", scan + (radius < 20), more_seeds),
    ):
        ((first, found),) = race(partial(vision.segment, image, hints), runs=3)
        random, seconds = np.random.default_rng(0), []
        for _ in range(7):
            # It contradicts the last result, so there is always something to change.
            stroke, at = np.zeros_like(hints), random.integers(np.array(hints.shape) * 3 // 4)
            stroke[*(slice(k, k + 4) for k in at[:-1]), at[-1] : at[-1] + 30] = 1 + found.mask[*at]
            ((took, found),) = race(partial(found.correct, stroke, nearby=True), runs=1)
            seconds.append(took)
        row(name, first, np.median(seconds), max(seconds))
