"""The Fujishige-Wolfe method: submodular minimisation from values alone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._errors import NotSubmodularError
from .._types import Array, Mask

CULPRIT = "add_function: a black-box term is not submodular"


class Iterate(NamedTuple):
    """`point` is the mean, by `weights`, of the greedy vertices of `orders`."""

    point: Array
    orders: list[Array]
    weights: Array
    best: float  # the least value seen so far, less that of the smallest set
    error: float  # a bound on the rounding error of a sum over `point`


class Minimum(NamedTuple):
    value: int
    smallest: Mask
    largest: Mask


def iterates(value: Callable[[Mask], float], inside: Mask, free: Array) -> Iterator[Iterate]:
    """Approach the least-norm base of `value` on the sets from `inside` to `inside` + `free`."""
    origin, best = value(inside), 0.0

    def vertex(order: Array) -> Array:
        nonlocal best
        mask, chain = inside.copy(), [0.0]
        for slot in free[order].tolist():
            mask[slot] = True
            chain.append(value(mask) - origin)
        best = min(best, min(chain))
        gains = np.empty(len(free))
        gains[order] = np.diff(chain)
        return gains

    orders = [np.arange(len(free))]
    point = vertex(orders[0])
    corral, weights = point[None], np.ones(1)
    while True:
        order = np.argsort(point, kind="stable")
        fresh = vertex(order)
        yield Iterate(point, orders, weights, best, 2.0**-47 * abs(corral).sum(axis=1).max())
        if point @ (point - fresh) <= 0 or len(corral) >= len(free):
            return
        corral, weights, orders = np.vstack([corral, fresh]), np.append(weights, 0), [*orders, order]
        while True:
            nearest, target = _nearest_in_span(corral)
            if not np.isfinite(target).all():
                return
            if (target > 0).all():
                break
            # Walk towards the target until a weight reaches zero, and drop that vertex.
            falling = np.flatnonzero(target <= 0)
            shares = weights[falling] / np.maximum(weights[falling] - target[falling], 1e-300)
            weights = np.maximum(weights + shares.min() * (target - weights), 0)
            gone = int(falling[shares.argmin()])
            corral, weights = np.delete(corral, gone, axis=0), np.delete(weights, gone)
            del orders[gone]
        if nearest @ nearest >= point @ point:
            return
        point, weights = nearest, target


def _nearest_in_span(corral: Array) -> tuple[Array, Array]:
    """The point of least norm in the affine hull of the rows, and its weights."""
    basis, triangle = np.linalg.qr((corral[1:] - corral[0]).T)
    if not triangle.diagonal().all():
        return corral[0], np.full(len(corral), np.nan)
    along = basis.T @ corral[0]
    point = corral[0] - basis @ along
    # A second projection keeps a small point orthogonal to large vertices.
    correction = basis.T @ point
    weights = np.linalg.solve(triangle, -along - correction)
    return point - basis @ correction, np.concatenate([[1 - weights.sum()], weights])


def minimise(
    value: Callable[[Mask], int], inside: Mask, allowed: Mask, enough: float = np.inf
) -> Minimum | None:
    """The exact minimum of an integer function on the sets between `inside` and `allowed`.

    Returns None as soon as the minimum is known to be at least `enough`. A node whose coordinate
    exceeds the duality gap is on the same side of every minimiser. Fixing those and starting
    again leaves smaller numbers, so that floating point can resolve the last unit.
    """
    inside, free = inside.copy(), np.flatnonzero(allowed & ~inside)
    while len(free):
        origin = value(inside)
        for point, _, _, best, error in iterates(value, inside, free):
            bound = np.minimum(point, 0).sum() - error
            if bound > best + 0.5 + error:
                raise NotSubmodularError(f"{CULPRIT}: its values contradict the greedy bound")
            if origin + bound > enough - 1 + error and origin + best >= enough:
                return None
            decided = abs(point) > best - bound + error
            tied = abs(point).sum() + error < 1
            if tied or 2 * decided.sum() >= len(free):
                break
        if tied:
            break
        if not decided.any():
            raise NotSubmodularError(f"{CULPRIT}, or too large for Wolfe's method to resolve")
        inside[free[decided & (point < 0)]] = True
        free = free[~decided]
    largest = inside.copy()
    largest[free] = True
    return Minimum(value(inside), inside, largest)
