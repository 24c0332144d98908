"""The check of a labelling. It writes each move afresh as a function, and checks its proof."""

import math
from collections.abc import Iterator

import numpy as np

from .._errors import require
from .._function import SubmodularFunction
from .._minimize.minimize import minimize
from .._numbers.rescaling import LEAST_GAIN, tolerance
from .._numbers.scale import ROUNDING
from .._terms.cardinality import CardinalityTerms
from .._terms.segments import owners, places, starts_of
from .._types import Array, Mask
from .descent import allowance, scale_for
from .layers import layers_of, obstacle
from .model import FrozenLabelEnergy, Pairs


def move_tolerance(model: FrozenLabelEnergy, regret: float) -> float:
    """What a move may still gain, through rounding alone."""
    if not allowance(model, scale_for(model)):
        return 0
    finest = allowance(model, scale_for(model, regret)) if regret else 0
    return max(2 * tolerance(model.precision) * regret, 2**LEAST_GAIN * finest)


def gap_after_moves(model: FrozenLabelEnergy, regret: float, method: str, converged: bool) -> float:
    """How far the optimum can lie below a labelling with this regret.

    Under a metric, expansion ends within 2c times the least regret, where c is the ratio of the
    largest distance to the smallest (Boykov, Veksler and Zabih).
    """
    if model.label_count == 1:
        return 0
    gap = regret - (model.label_costs.min().item() if model.size else 0)
    if not converged or method != "expansion" or model.has_counts:
        return max(gap, 0)
    factor, apart = 1.0, ~np.eye(model.label_count, dtype=bool)
    for pairs in model.pairs:
        d = pairs.distance
        if not pairs.is_metric or d.diagonal().any() or d[apart].min() <= 0 or (d != d.T).any():
            return gap
        factor = max(factor, 2 * d.max() / d[apart].min() * (1 + ROUNDING))
    least = max(regret - model.label_count * move_tolerance(model, regret), 0) / factor
    return regret - (math.ceil(least * (1 - ROUNDING)) if model.integral else least)


def bound_below(model: FrozenLabelEnergy, value: float, gap: float) -> float:
    if model.whole or not gap:
        return value - (math.floor(gap) if model.integral else gap)
    return value - gap - 64 * ROUNDING * (abs(value) + abs(model.constant) + gap)


def gap_by_layers(model: FrozenLabelEnergy, labels: Array) -> float:
    """How far the optimum can lie below these labels."""
    require(obstacle(model) is None, "layers cannot express this energy")
    layers = layers_of(model)
    best = minimize(layers.function)
    best.verify()
    value = model.evaluate(labels)[0] - model.evaluate(layers.labels(best.mask))[0]
    rounding = best.value - best.lower_bound + layers.noise
    require(value <= rounding, f"another labelling is better by {value:g}")
    return max(value, 0)


def require_no_better_move(
    model: FrozenLabelEnergy, labels: Array, method: str, regret: float
) -> None:
    allowed = move_tolerance(model, regret)
    for target, free in _moves(model, labels, method):
        f = move_function(model, labels, target, free)
        best = minimize(f)
        best.verify()
        gain = f(np.zeros(f.nodes.shape, bool)) - best.value
        require(gain <= allowed, f"a move to the label {target} gains {gain:g}")


def _moves(model: FrozenLabelEnergy, labels: Array, method: str) -> Iterator[tuple[int, Mask]]:
    """By submodularity, a swap gains only if a move one way or the other does."""
    sources = [labels >= 0] if method == "expansion" else (labels == a for a in np.unique(labels))
    for source in sources:
        for target in range(model.label_count):
            if (free := source & (labels != target)).any():
                yield target, free


def move_function(
    model: FrozenLabelEnergy, labels: Array, target: int, free: Mask
) -> SubmodularFunction:
    """The change of the energy as a set of the `free` nodes switches to `target`."""
    nodes, number = np.flatnonzero(free), np.cumsum(free, dtype=np.int32) - 1
    f = SubmodularFunction(len(nodes))
    f.add_unary(f.nodes, model.unary[nodes, target] - model.unary[nodes, labels[nodes]])
    if model.forbidden is not None:
        f.fix(model.forbidden[nodes, target], False)
    for pairs in model.pairs:
        _add_pairs(f, pairs, labels, target, free, number)
    if groups := model.groups:
        curves = [model.level_groups.curves] * model.label_count
        _add_counts(f, groups.nodes, groups.starts, curves, labels, target, free, number)
    if model.label_costs.any():
        curves = [cost * (np.arange(model.size + 1) > 0) for cost in model.label_costs]
        everyone = np.arange(model.size), np.array([0, model.size])
        _add_counts(f, *everyone, curves, labels, target, free, number)
    return f


def _add_pairs(
    f: SubmodularFunction, pairs: Pairs, labels: Array, target: int, free: Mask, number: Array
) -> None:
    near = np.flatnonzero(free[pairs.tails] | free[pairs.heads])
    tails, heads, weights, d = pairs.tails[near], pairs.heads[near], pairs.weights[near], pairs[3]
    a, b, inner = labels[tails], labels[heads], free[tails] & free[heads]
    by_tail, by_head, by_both = (
        weights * (after - d[a, b]) for after in (d[target, b], d[a, target], d[target, target])
    )
    # Where the distance is no metric, either end pays half the excess for switching alone.
    excess = np.maximum(by_both - by_tail - by_head, 0)
    half = excess // 2 if pairs.weights.dtype.kind == d.dtype.kind == "i" else excess / 2
    by_tail, by_head = by_tail + half * inner, by_head + (excess - half) * inner
    # The unary part is as small as can be, or huge weights would cancel in it.
    share = np.clip(0, np.minimum(by_both - by_head, by_tail), by_tail)
    costs = np.zeros(f.nodes.size, share.dtype)
    for ends, alone, paired in ((tails, by_tail, share), (heads, by_head, by_both - share)):
        np.add.at(costs, number[ends[free[ends]]], np.where(inner, paired, alone)[free[ends]])
    f.add_unary(f.nodes, costs)
    forward, backward = (
        np.maximum(x, 0)[inner] for x in (by_tail - share, by_head - by_both + share)
    )
    f.add_pairwise(number[tails[inner]], number[heads[inner]], forward, backward)


def _add_counts(
    f: SubmodularFunction,
    members: Array,
    starts: Array,
    curves: list[Array],
    labels: Array,
    target: int,
    free: Mask,
    number: Array,
) -> None:
    """`curves` has, for each label, the values g(0..m) of one group after the other."""
    group, first = owners(starts), starts[:-1] + np.arange(len(starts) - 1)
    own, able = labels[members], free[members]
    for label in [target, *np.unique(own[able])]:
        slots = able if label == target else able & (own == label)
        held, sizes = (np.bincount(group[x], minlength=len(first)) for x in (own == label, slots))
        now, sizes = np.repeat(first + held, (sizes + 1) * (sizes > 0)), sizes[sizes > 0]
        counts = now + places(starts_of(sizes + 1)) * (1 if label == target else -1)
        if len(sizes):
            values = curves[label][counts] - curves[label][now]
            f._add("move", [CardinalityTerms(number[members[slots]], starts_of(sizes), values)])
