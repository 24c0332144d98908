"""The Fujishige-Wolfe method: submodular minimisation from values alone."""

import itertools
from collections.abc import Callable, Iterator
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._errors import NotSubmodularError
from .._types import Array, Mask

CULPRIT = "add_function: a black-box term is not submodular"
# Floats are tried first. Where they cannot tell the last unit, these many digits can.
_DIGITS = 60


class Minimum(NamedTuple):
    value: int
    smallest: Mask
    largest: Mask


class _Iterate(NamedTuple):
    """`point` is the mean, by `weights`, of the greedy vertices of `orders`."""

    point: Array
    orders: list[Array]
    weights: Array
    order: Array  # by rising `point`
    chain: list[Any]  # the values along that order, less that of the smallest set
    error: Any  # a bound on the rounding error of a sum over `point`


def _iterates(value: Callable[[Mask], Any], inside: Mask, free: Array) -> Iterator[_Iterate]:
    """Approach the least-norm base of `value` on the sets from `inside` to `inside` + `free`."""
    origin = value(inside)

    def chain_of(order: Array) -> list[Any]:
        mask, chain = inside.copy(), [0]
        for slot in free[order].tolist():
            mask[slot] = True
            chain.append(value(mask) - origin)
        return chain

    def vertex(order: Array, chain: list[Any]) -> Array:
        gains = np.empty(len(free), weights.dtype)
        gains[order] = [number(b - a) for a, b in itertools.pairwise(chain)]
        return gains

    order = np.arange(len(free))
    for number, noise in ((float, 2.0**-47), (Decimal, Decimal(10) ** (8 - _DIGITS))):
        orders, weights = [order], np.array([number(1)])
        point = vertex(order, chain_of(order))
        corral = point[None]
        while True:
            order = np.argsort(point, kind="stable")
            chain = chain_of(order)
            yield _Iterate(
                point, orders, weights, order, chain, noise * abs(corral).sum(axis=1).max()
            )
            fresh = vertex(order, chain)
            if point @ (point - fresh) <= 0 or len(corral) >= len(free):
                break
            grown = np.vstack([corral, fresh])
            nearest, weights, kept = _nearest_in_hull(grown, np.append(weights, 0 * weights[0]))
            if nearest @ nearest >= point @ point:
                break
            point, corral, orders = nearest, grown[kept], [[*orders, order][k] for k in kept]


def _nearest_in_hull(corral: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Wolfe's minor cycles: the new point, its weights, and the rows that it still uses."""
    kept = np.arange(len(corral))
    while found := _nearest_in_span(corral[kept]):
        nearest, target = found
        if (target > 0).all():
            return nearest, target, kept
        # Walk towards the target until a weight reaches zero, and drop that vertex.
        falling = np.flatnonzero(target <= 0)
        share, gone = min(
            (weights[k] and weights[k] / (weights[k] - target[k]), k) for k in falling
        )
        weights = np.delete(abs(weights + share * (target - weights)), gone)
        kept = np.delete(kept, gone)
    return corral[0], weights, kept  # No progress: the rows are affinely dependent.


def _nearest_in_span(corral: Array) -> tuple[Array, Array] | None:
    """The point of least norm in the affine hull of the rows, and its weights."""
    sides = (corral[1:] - corral[0]).T
    basis, triangle = _gram_schmidt(sides) if corral.dtype == object else np.linalg.qr(sides)
    if not triangle.diagonal().all():
        return None
    along = basis.T @ corral[0]
    point = corral[0] - basis @ along
    # A second projection keeps a small point orthogonal to large vertices.
    correction = basis.T @ point
    weights = -along - correction
    if corral.dtype == object:
        for row in range(len(weights) - 1, -1, -1):
            weights[row] -= triangle[row, row + 1 :] @ weights[row + 1 :]
            weights[row] /= triangle[row, row]
    elif not np.isfinite(weights := np.linalg.solve(triangle, weights)).all():
        return None
    return point - basis @ correction, np.append(corral[0, 0] * 0 + 1 - weights.sum(), weights)


def _gram_schmidt(columns: Array) -> tuple[Array, Array]:
    """The QR decomposition, for decimals."""
    basis, triangle = columns.copy(), np.zeros((columns.shape[1],) * 2, object)
    for k in range(len(triangle)):
        triangle[k, k] = Decimal.sqrt(basis[:, k].dot(basis[:, k]))
        if triangle[k, k]:
            basis[:, k] /= triangle[k, k]
            triangle[k, k + 1 :] = basis[:, k] @ basis[:, k + 1 :]
            basis[:, k + 1 :] -= np.outer(basis[:, k], triangle[k, k + 1 :])
    return basis, triangle


def minimise(
    value: Callable[[Mask], int], inside: Mask, allowed: Mask, enough: float = np.inf
) -> Minimum | None:
    """The exact minimum of an integer function on the sets between `inside` and `allowed`.

    Returns None as soon as the minimum is known to be at least `enough`. A node whose coordinate
    exceeds the duality gap is on the same side of every minimiser. Fixing those and starting
    again leaves smaller numbers, so that floating point can resolve the last unit.
    """
    inside, free = inside.copy(), np.flatnonzero(allowed & ~inside)
    with localcontext(prec=_DIGITS):
        while len(free):
            origin, best, decided = value(inside), 0, np.zeros(len(free), bool)
            for point, _, _, _, chain, error in _iterates(value, inside, free):
                if point.dtype == object and decided.any():
                    break
                best, bound = min(best, *chain), point[point < 0].sum() - error
                if bound > best + 1 + error:
                    raise NotSubmodularError(f"{CULPRIT}: its values contradict the greedy bound")
                if origin + best >= enough and bound - error > int(enough) - origin - 1:
                    return None
                decided, below = abs(point) > best - bound + error, point < 0
                tied = abs(point).sum() + error < 1
                if tied or 2 * decided.sum() >= len(free):
                    break
            if tied:
                break
            if not decided.any():
                raise NotSubmodularError(f"{CULPRIT}: Wolfe's method stops short of its minimum")
            inside[free[decided & below]] = True
            free = free[~decided]
    largest = inside.copy()
    largest[free] = True
    return Minimum(value(inside), inside, largest)


def near_zero(
    slack: Callable[[Mask], Any], slots: Array, tolerance: float
) -> list[tuple[Mask, list[Array], list[Fraction]]]:
    """Write a base near 0 as means of greedy vertices, for a function that has the base 0.

    Wolfe's method is slow on the boundary, so each tight set that turns up splits the slots. A
    piece is the set before it, some orders of its slots, and their weights.
    """
    pieces, waiting = [], [(slots < 0, slots)]
    with localcontext(prec=_DIGITS):
        while waiting:
            inside, free = waiting.pop()
            cut = 0
            for step in _iterates(slack, inside, free):
                ends = min(step.chain[-1], 0)
                if ends - float(step.point[step.point < 0].sum() - step.error) <= tolerance:
                    break
                if min(step.chain[1:-1], default=np.inf) <= max(step.chain[-1], 0) + tolerance:
                    cut = 1 + int(np.argmin(step.chain[1:-1]))
                    break
            if cut:
                early, late = np.split(free[step.order], [cut])
                waiting += [(inside, early), (inside | np.isin(slots, early), late)]
            else:
                weights = [Fraction(weight) for weight in step.weights]
                total = sum(weights)
                pieces.append(
                    (inside, [free[o] for o in step.orders], [w / total for w in weights])
                )
    return pieces
