"""Variable elimination, for a problem that is narrow."""

import heapq
import math
from collections import defaultdict

import numpy as np

from ..._network.monitor import Monitor
from ..._types import Array
from ..terms.base import Factor
from .problem import Problem

_LARGEST = 2**24  # entries of one table; a few such are in memory at once


def narrow_order(problem: Problem, most_work: float, monitor: Monitor) -> list[int] | None:
    """The node with the smallest table first. None if all tables have over `most_work` entries."""
    near: dict[int, set[int]] = defaultdict(set)
    for nodes, _ in problem.factors:
        for node in nodes:
            near[node].update(nodes)

    def size(node: int) -> int:
        return math.prod(len(problem.domains[other]) for other in near[node])

    sizes = {node: size(node) for node in near}
    waiting, order = sorted((entries, node) for node, entries in sizes.items()), []
    while waiting:
        entries, node = heapq.heappop(waiting)
        if sizes.get(node) != entries:
            continue
        monitor.check(1 << 8)
        if (most_work := most_work - entries) < 0 or entries > _LARGEST:
            return None
        order.append(node)
        del sizes[node]
        for other in (others := near.pop(node) - {node}):
            near[other] |= others
            near[other].remove(node)
            sizes[other] = size(other)
            heapq.heappush(waiting, (sizes[other], other))
    return order


def eliminate(problem: Problem, order: list[int], monitor: Monitor) -> dict[int, int]:
    """A best place in each node's domain."""
    rank = {node: place for place, node in enumerate(order)}
    most = max(problem.upper - problem.constant, 0) + 1
    load = sum(int(costs.max()) for _, costs in problem.factors)
    buckets: list[list[Factor]] = [[] for _ in order]
    for nodes, costs in problem.factors:
        axes = sorted(range(len(nodes)), key=lambda axis: rank[nodes[axis]])
        ranks = tuple(rank[nodes[axis]] for axis in axes)
        buckets[ranks[0]].append(
            Factor(ranks, costs.transpose(axes).astype(np.int32 if load < 2**31 else np.int64))
        )
    best: list[tuple[tuple[int, ...], Array]] = []
    for bucket in buckets:
        scope, total = sorted({place for places, _ in bucket for place in places}), None
        # Tables on the last axes come first, so that the sum grows outward in long runs.
        bucket.sort(key=lambda each: (len(each.nodes) > 2, each.nodes[1:2]), reverse=True)
        bucket.sort(key=lambda each: each.costs.size)
        while bucket:
            places, costs = bucket.pop(0)
            lengths = dict(zip(places, costs.shape, strict=True))
            costs = costs.reshape([lengths.get(place, 1) for place in scope])
            total = costs if total is None else total + costs
            total = total if load < 2**62 else np.minimum(total, min(most, 2**61))
            monitor.check(256 + (total.size >> 4))
        assert total is not None
        least, choice = total[0], np.zeros(total.shape[1:], np.min_scalar_type(len(total)))
        for label in range(1, len(total)):
            np.putmask(choice, total[label] < least, label)
            least = np.minimum(least, total[label])
        best.append((tuple(scope[1:]), choice))
        if scope[1:]:
            buckets[scope[1]].append(Factor(tuple(scope[1:]), least))
    chosen = [0] * len(order)
    for place in reversed(range(len(order))):
        later, choice = best[place]
        chosen[place] = int(choice[tuple(chosen[other] for other in later)])
    return dict(zip(order, chosen, strict=True))
