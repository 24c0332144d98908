"""Many labels beside GCO."""

from functools import partial
from typing import Any

import numpy as np
import skimage.data

import sfflow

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
    header(
        "250x371 pixels, 32 labels", "method", "sfflow, s", "energy", "gap", "GCO, s", "its energy"
    )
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
        gap = f"{found.gap / found.value:.2%}"
        row(name, found.method, ours, f"{found.value:,.0f}", gap, theirs, f"{energy(labels):,.0f}")
