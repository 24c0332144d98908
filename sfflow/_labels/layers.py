"""Ishikawa's reduction (2003): one binary node for each node and each "its label is above k"."""

from typing import NamedTuple

import numpy as np

from .._function import SubmodularFunction
from .._inputs.arrays import MAX_NODES
from .._numbers.scale import ROUNDING
from .._terms.cardinality import CardinalityTerms
from .._terms.grid import LEAN_NODES
from .._types import Array, Mask
from .model import FrozenLabelEnergy, Pairs

_MOST_STEPS = 13  # as in a volume with 26 neighbours


class Layers(NamedTuple):
    """`function` differs from the energy by a constant, and by at most `noise` through rounding."""

    function: SubmodularFunction
    noise: float

    def labels(self, mask: Mask) -> Array:
        return np.asarray(mask.sum(axis=1, dtype=np.int32))


def obstacle(model: FrozenLabelEnergy) -> str | None:
    """Why layers cannot express the energy."""
    if model.has_counts and model.label_count > 2:
        return "it has group terms or label costs"
    for number, pairs in enumerate(model.pairs):
        for a, b in np.argwhere(pairs.bends < 0)[:1].tolist():
            return (
                f"the distance of its pairwise terms {number} is not convex, as"
                f" d[{a}, {b}] + d[{a + 1}, {b + 1}] is above d[{a}, {b + 1}] + d[{a + 1}, {b}]"
            )
    return None


def arc_count(model: FrozenLabelEnergy) -> int:
    between = sum(len(pairs.tails) * np.count_nonzero(pairs.bends) for pairs in model.pairs)
    return int(between + model.size * (model.label_count - 1))


def layers_of(model: FrozenLabelEnergy) -> Layers:
    if arc_count(model) > MAX_NODES // 2:
        raise ValueError(f"method: layers would need {arc_count(model):,} edges; use expansion")
    f = SubmodularFunction((model.size, model.label_count - 1))
    unary, reach = _bounded_unary(model)
    steps = np.diff(unary, axis=1)
    for pairs in model.pairs:
        steps = _add_pairs(f, pairs, steps)
    f.add_unary(f.nodes, steps)
    if model.label_count > 2:
        # A column that is out of order could mend that for less than this.
        must = 4 * model.label_count * reach.max(initial=0).item() + 1
        f.add_grid(0, offsets=[(0, 1)], reverse=must)
    elif model.label_count == 2:
        _add_counts(f, model)
    exact = model.whole and reach.max(initial=0) < 2**52
    return Layers(f, 0.0 if exact else ROUNDING * model.label_count * float(reach.sum()))


def _bounded_unary(model: FrozenLabelEnergy) -> tuple[Array, Array]:
    """A cost above all that a node's other terms can give is as good as forbidden.

    Cutting it there keeps the differences precise. Return those bounds too.
    """
    unary = model.unary - model.unary_of(model.best_labels)[:, None]
    reach = np.zeros(model.size)
    for pairs in model.pairs:
        for ends in (pairs.tails, pairs.heads):
            reach += np.bincount(ends, pairs.weights, model.size) * np.ptp(pairs.distance)
    if model.has_counts:
        reach += model.magnitude()
    reach = 2 * reach + (1 if model.whole else np.where(reach, 0, reach.max(initial=0) or 1))
    reach = reach.astype(np.int64) if model.integral else reach
    unary = np.minimum(unary, reach[:, None])
    if model.forbidden is not None:
        np.copyto(unary, reach[:, None], where=model.forbidden)
    return unary, reach


def _add_pairs(f: SubmodularFunction, pairs: Pairs, steps: Array) -> Array:
    """Add the edges between layers, and return the unary `steps` with what that leaves over."""
    (tails, heads, weights, distance), bends = pairs, pairs.bends
    # A bend earns where both its nodes are in. As an edge, it is paid where only the higher is.
    own = bends.diagonal()
    forward = np.tril(bends, -1) + np.diag(own // 2 if bends.dtype.kind == "i" else own / 2)
    backward = bends - forward
    for ends, rest in (
        (tails, np.diff(distance[:, 0]) - forward.sum(axis=1)),
        (heads, np.diff(distance[0]) - backward.sum(axis=0)),
    ):
        if rest.any():
            total = np.zeros(len(steps), weights.dtype)
            np.add.at(total, ends, weights)
            steps = steps + np.outer(total, rest)
    first, second = np.nonzero(bends)
    if not (np.array_equal(first, second) and _add_as_grid(f, pairs, forward, backward)):
        out, back = (np.outer(weights, each[first, second]) for each in (forward, backward))
        f.add_pairwise(f.nodes[tails][:, first], f.nodes[heads][:, second], out, back)
    return steps


def _add_as_grid(f: SubmodularFunction, pairs: Pairs, forward: Array, backward: Array) -> bool:
    """An image's edges lead only a few distinct steps ahead, so their layers need no list."""
    size, gaps = len(f.nodes), pairs.heads - pairs.tails
    steps = np.unique(gaps)
    if f.nodes.size < LEAN_NODES or len(steps) > min(_MOST_STEPS, 2 * len(gaps) / size):
        return False
    for step in steps.tolist():
        total = np.zeros(size, pairs.weights.dtype)
        np.add.at(total, pairs.tails[gaps == step], pairs.weights[gaps == step])
        reverse = (
            None if np.array_equal(forward, backward) else np.outer(total, backward.diagonal())
        )
        f.add_grid(np.outer(total, forward.diagonal()), offsets=[(step, 0)], reverse=reverse)
    return True


def _add_counts(f: SubmodularFunction, model: FrozenLabelEnergy) -> None:
    """With two labels, the count of one tells that of the other."""
    if groups := model.groups:
        mirror = groups.mirrored()
        assert isinstance(mirror, CardinalityTerms)
        both = CardinalityTerms(groups.nodes, groups.starts, groups.curves + mirror.curves)
        f._add("groups", [both])
    if model.label_costs.any() and model.size:
        counts = np.arange(model.size + 1)
        f.add_cardinality([f.nodes], model.label_costs @ [counts < model.size, counts > 0])
