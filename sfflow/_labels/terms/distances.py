"""Distances between labels. One that depends only on their difference is kept as its *profile*."""

from typing import Any

import numpy as np

from ..._inputs.arrays import as_numbers, as_weight
from ..._types import Array

_POWERS = {"potts": 0, "linear": 1, "quadratic": 2}


def matrix_of(profile: Array) -> Array:
    """A view in which [a, b] is the profile's entry for a - b, counted from its middle."""
    count = len(profile) // 2 + 1
    return np.lib.stride_tricks.sliding_window_view(profile, count)[:, ::-1]


def as_distance(method: str, distance: Any, truncation: Any, count: int) -> Array:
    """A profile, or else a matrix."""
    name = f"{method}: distance"
    if isinstance(distance, str):
        base = distance.replace(" ", "-").replace("_", "-").removeprefix("truncated-")
        if base not in _POWERS:
            known = ", ".join([*_POWERS, "truncated-linear", "truncated-quadratic"])
            raise ValueError(f"{name}: unknown name {distance!r}; the names are {known}")
        if base != distance and truncation is None:
            raise ValueError(f"{method}: truncation: the distance {distance!r} needs one")
        gaps = abs(np.arange(1 - count, count))
        costs: Array = gaps ** _POWERS[base] * (gaps > 0)
    else:
        costs = as_costs(name, distance)
        if costs.shape != (count, count):
            raise ValueError(f"{name}: expected the shape {(count, count)}, not {costs.shape}")
        costs = compact(costs)
    if truncation is None:
        return costs
    return np.asarray(np.minimum(costs, as_weight(f"{method}: truncation", truncation)))


def as_costs(name: str, given: Any) -> Array:
    costs = as_numbers(name, given)
    if costs.size and costs.min() == -np.inf:
        raise ValueError(f"{name}: entry {costs.argmin()} is -inf; forbid the others with inf")
    return costs


def compact(matrix: Array) -> Array:
    """The profile of a square matrix, if it has one."""
    profile = np.concatenate([matrix[0, :0:-1], matrix[:, 0]])
    return profile if np.array_equal(matrix_of(profile), matrix) else matrix
