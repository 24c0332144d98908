"""Expansion and swap moves (Boykov, Veksler and Zabih, 2001), until none lowers the energy."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import combinations, cycle
from typing import TypeVar

import numpy as np

from .._engine.maximiser import FOR_MOVE, FlowMaximiser
from .._network.contracted import Flows
from .._network.monitor import Monitor
from .._network.threads import share_ranges
from .._numbers.rescaling import TOLERATED
from .._numbers.scale import Scale, choose_scale
from .._policy import DEFAULT as policy
from .._policy.methods import AUTO
from .._terms.counts import Counts
from .._terms.pairwise import NO_EDGES, Edges
from .._types import Array
from .model import FrozenLabelEnergy
from .moves import Moves
from .region import Region

_Part = TypeVar("_Part")
_BITS = 58
ANY = -1  # as the label that a move's nodes come from


def scale_for(model: FrozenLabelEnergy, regret: float = math.inf) -> Scale:
    """No cost above the regret of a known labelling can be part of a better one."""
    cap = 4 * min(regret, model.magnitude()) + model.whole or 1.0
    # In a move, a label's cost is the slope of a term on all nodes, and counts once for each.
    steepest = min(float(model.label_costs.max()), cap)
    scale = choose_scale(model.magnitude(cap) + cap + model.size * steepest, _BITS, cap=cap)
    return Scale(0, math.ceil(cap)) if model.whole and scale.exponent <= 0 else scale


def allowance(model: FrozenLabelEnergy, scale: Scale) -> float:
    """By how much rounding can change the gain of a move."""
    if model.whole and scale.exponent == 0:
        return 0.0
    places = model.size + 3 * model.edge_count + model.label_count
    return scale.unit * (places + (2 * len(model.groups.nodes) if model.groups else 0))


class Descent:
    """An `Answer` for the number layer. It changes `labels` in place."""

    def __init__(
        self, model: FrozenLabelEnergy, labels: Array, scale: Scale, monitor: Monitor
    ) -> None:
        self.model, self.scale, self.monitor = model, scale, monitor
        self.stats: Counter[str] = Counter()
        self._moves, self._last = _rounded_moves(model, labels, scale), dict[tuple[int, int], int]()
        self._region = Region(self._moves)
        self._large = policy.labels.large_region(model.size, model.groups is not None)
        self._range_count = policy.labels.range_count(
            model.size, [pairs[:2] for pairs in model.pairs], policy.threads
        )

    @property
    def good(self) -> bool:
        error = allowance(self.model, self.scale)
        return not error or error <= TOLERATED * self._regret()

    def next_scale(self) -> tuple[Scale, bool]:
        scale = scale_for(self.model, self._regret())
        return scale, not allowance(self.model, scale)

    def worse_than(self, coarser: "Descent") -> bool:
        return False

    def _regret(self) -> float:
        return self.model.evaluate(self._moves.labels)[1]

    def expand(self) -> None:
        """Any node may switch to one label, for each label in turn from the most frequent."""
        counts = np.bincount(self._moves.labels, minlength=self.model.label_count)
        self._cycle([[(ANY, label)] for label in np.argsort(-counts, kind="stable").tolist()])

    def swap(self) -> None:
        """The nodes with two labels may exchange them.

        The best set that goes one way, and then the best that goes back, make the best exchange.
        """
        self._cycle([[(a, b), (b, a)] for a, b in combinations(range(self.model.label_count), 2)])

    def _cycle(self, moves: list[list[tuple[int, int]]]) -> None:
        idle = 0
        for steps in cycle(moves):
            idle = 0 if sum(self._move(*step) for step in steps) else idle + 1
            self.stats["moves"] += 1
            if idle == len(moves):
                return

    def _move(self, source: int, target: int) -> int:
        """Switch the smallest best set of nodes, and return its size."""
        moves, since = self._moves, self._last.get((source, target), 0)
        self.monitor.check()
        if source != ANY and moves.label_stamps[source] < since:
            return 0
        moves.begin(target, source)
        if source == ANY and not since and self._last:
            lender = min((k for _, k in self._last), key=lambda k: abs(k - target))
            self._in_threads(partial(moves.borrow, lender), self.model.edge_count)
        nodes, radius = self._unsettled(source, since), policy.labels.first_radius
        self._last[source, target] = moves.clock + 1
        while len(nodes):
            region = self._region.surround(nodes, radius, self._large)
            nodes = region[self._cut(len(region))]
            self.stats.update(cuts=1, nodes_in_cuts=len(region))
            if self._region.is_closed(nodes):
                break
            radius = min(radius * policy.labels.radius_growth, 2**30)
        moves.switch(nodes)
        return len(nodes)

    def _in_threads(self, work: Callable[[int, int], _Part], size: int) -> list[_Part]:
        count = policy.threads.ranges(size, self.monitor.threads)
        return share_ranges(size, count, work, self.monitor)

    def _unsettled(self, source: int, since: int) -> Array:
        """A swap concerns too few nodes for threads."""
        find = partial(self._moves.unsettled, since=since, steps=policy.labels.near_steps)
        count = self._range_count if source == ANY else 1
        return np.concatenate(share_ranges(self.model.size, count, find, self.monitor))

    def _cut(self, size: int) -> Array:
        excess = np.empty(size, np.int64)
        lists = self._in_threads(partial(self._region.list_edges, excess=excess), size)
        edges = self._region.join_edges(lists)
        *terms, base = self._region.group_part()
        batches = [Counts(*terms)] if len(base) else []
        start = Flows(None, [base] * len(batches))
        flow = FlowMaximiser(excess, Edges(*edges), batches, AUTO, policy, start, FOR_MOVE)
        smallest, _ = flow.maximise(self.monitor)
        (base,) = flow.contracted.term_flows() or [base]
        self._region.keep(flow.contracted.excess, flow.contracted.edge_flows(), base)
        return smallest


def _rounded_moves(model: FrozenLabelEnergy, labels: Array, scale: Scale) -> Moves:
    cap = round(scale.cap / scale.unit)
    unary = np.empty(model.unary.shape[::-1], np.int64)
    for part, block in model.unary_blocks():
        unary[:, part] = scale.round(block, capped=True).T
    if model.forbidden is not None:
        np.copyto(unary, cap, where=model.forbidden.T)
    lengths = [len(pairs.tails) for pairs in model.pairs]
    distances = [pairs.distance - pairs.distance.min() for pairs in model.pairs]
    pairs = (
        np.concatenate([NO_EDGES.tails, *(pairs.tails for pairs in model.pairs)]),
        np.concatenate([NO_EDGES.heads, *(pairs.heads for pairs in model.pairs)]),
        np.concatenate([[], *(pairs.weights / scale.unit for pairs in model.pairs)]),
        np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
        np.array(distances, float).reshape(-1, model.label_count, model.label_count),
    )
    members, starts, slopes = NO_EDGES.tails, np.zeros(1, np.int64), NO_EDGES.forward
    costs: Array | None = None
    if model.groups:
        counts = model.level_groups.rounded(scale)[0].relaxation()
        assert counts is not None
        members, starts, slopes = counts.nodes, counts.starts, counts.slopes
    if model.label_costs.any() and model.size:
        members = np.append(members, np.arange(model.size, dtype=np.int32))
        starts, costs = np.append(starts, len(members)), scale.round(model.label_costs, capped=True)
    return Moves(labels, unary, pairs, (members, starts, slopes, costs), cap)
