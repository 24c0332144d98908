"""Many labels beside GCO, and segmentation beside OpenCV's GrabCut."""

import csv
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from PIL import Image

import sfflow
from sfflow import vision

from .measuring import header, race, row
from .problems import Array


def stereo_costs(step: int = 2, labels: int = 32) -> Array:
    left, right = (
        view[::step, ::step].astype(int) for view in skimage.data.stereo_motorcycle()[:2]
    )
    misses = [abs(left - np.roll(right, shift, axis=1)).sum(axis=2) for shift in range(labels)]
    return np.minimum(np.dstack(misses), 60)


def _ours(costs: Array, distance: Array, groups: Any) -> tuple[sfflow.LabelEnergy, Any]:
    energy = sfflow.LabelEnergy(costs.shape[:2], len(distance))
    energy.add_unary(costs)
    energy.add_grid(1, distance=distance)
    if groups is not None:
        energy.add_cardinality(groups, "sqrt", 15)
    return energy, sfflow.minimize_labels(energy)


def _gco(costs: Array, distance: Array, metric: bool) -> Array:
    from bkgco import GCO

    ids = np.arange(costs[..., 0].size, dtype=np.int32).reshape(costs.shape[:2])
    ends = [np.append(ids[:-1], ids[:, :-1]), np.append(ids[1:], ids[:, 1:])]
    with GCO(num_sites=ids.size, num_labels=len(distance)) as gco:
        gco.set_data_cost(costs.reshape(ids.size, -1).astype(np.int32))
        gco.set_smooth_cost(distance.astype(np.int32))
        gco.set_neighbors(np.stack(ends, axis=1), np.ones(len(ends[0]), np.int32))
        gco.expansion() if metric else gco.swap()
        return gco.get_labeling()


def many_labels() -> None:
    costs = stereo_costs()
    gaps = abs(np.arange(costs.shape[2])[:, None] - np.arange(costs.shape[2]))
    rows, columns = np.indices(costs.shape[:2]) // 12
    blocks = sfflow.groups_from_labels(100 * rows + columns)
    header("250x371 pixels, 32 labels", "method", "sfflow, s", "energy", "GCO, s", "its energy")
    for name, distance, groups in [
        ("Potts", 25 * (gaps > 0), None),
        ("truncated linear", 12 * np.minimum(gaps, 4), None),
        ("truncated quadratic", 8 * np.minimum(gaps**2, 7), None),
        ("linear", 6 * gaps, None),
        ("Potts and group terms, which GCO lacks", 25 * (gaps > 0), blocks),
    ]:
        peer = partial(_gco, costs, distance, "quadratic" not in name)
        (ours, (energy, found)), (theirs, labels) = race(
            partial(_ours, costs, distance, groups), peer
        )
        row(name, found.method, ours, f"{found.value:,.0f}", theirs, f"{energy(labels):,.0f}")


def _grabcut(photo: Array, box: tuple[int, ...]) -> Array:
    import cv2

    marks, models = np.zeros(photo.shape[:2], np.uint8), np.zeros((2, 1, 65))
    corner_and_size = *box[:2], box[2] - box[0], box[3] - box[1]
    cv2.setRNGSeed(0)
    cv2.grabCut(photo, marks, corner_and_size, *models, 5, cv2.GC_INIT_WITH_RECT)
    return marks % 2 == 1


def boxes(folder: Path) -> None:
    """A file boxes.csv names the photographs, each beside its NAME-truth.png."""
    cases = []
    for table in folder.rglob("boxes.csv"):
        for name, *box in list(csv.reader(table.read_text().splitlines()))[1:]:
            photo = np.array(Image.open(table.with_name(f"{name}.jpg")).convert("RGB"))
            truth = np.array(Image.open(table.with_name(f"{name}-truth.png")))
            cases.append((photo, tuple(map(int, box)), truth))
    header(f"{len(cases)} photographs", "intersection over union", "s for each")
    plain = {"superpixels": 0, "histogram": 0}
    for name, cut in [
        ("sfflow", lambda photo, box: vision.segment(photo, box=box).mask),
        ("without higher-order terms", lambda p, box: vision.segment(p, box=box, **plain).mask),
        ("OpenCV's GrabCut, 5 rounds", _grabcut),
    ]:
        start, scores = time.perf_counter(), []
        for photo, box, truth in cases:
            mask, inside = cut(photo, box), truth == 255
            scores.append((mask & inside).sum() / (mask & (truth == 0) | inside).sum())
        row(name, f"{np.mean(scores):.3f}", (time.perf_counter() - start) / len(cases))
