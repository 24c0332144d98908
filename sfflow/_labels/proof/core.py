"""The check of a core: the least that each of its components can cost.

A narrow component is eliminated here, in exact integers. A wide one is given to HiGHS, and only
then does a proof rest on that solver.
"""

import numpy as np

from ..._engine.progress import Watch
from ..._errors import require
from ..._types import Array, Mask
from ..exact.elimination import narrow_order
from ..exact.problem import Components, Problem
from .certificate import Moved


def least_on_core(moved: Moved, core: Mask, labels: Array, watch: Watch) -> int:
    fits = isinstance(core, np.ndarray) and core.dtype == bool and core.shape == labels.shape
    require(fits, "the core is no mask of the nodes")
    parts, total = Components(moved, core), 0
    slacks = parts.slacks(labels)
    for number, make in parts.problems(np.flatnonzero(slacks).tolist(), watch.monitor):
        problem = make(slacks[number])
        if (
            order := narrow_order(problem, 2 * watch.policy.labels.elimination_work, watch.monitor)
        ) is None:
            from ..exact.highs import solve_by_highs  # It is slow to load.

            total += solve_by_highs(problem, watch).least
        else:
            total += min(_least(problem, order), problem.upper + 1)
    return total


def _least(problem: Problem, order: list[int]) -> int:
    """Any order gives the same value, so it needs no check."""
    most, least = min(max(problem.upper - problem.constant, 0) + 1, 2**61), problem.constant
    rank = {node: place for place, node in enumerate(order)}
    waiting: dict[int, list[tuple[list[int], Array]]] = {node: [] for node in order}
    for nodes, costs in problem.factors:
        waiting[min(nodes, key=rank.__getitem__)].append((list(nodes), costs))
    for node in order:
        tables = sorted(waiting.pop(node), key=lambda table: table[1].size)
        scope = sorted({other for nodes, _ in tables for other in nodes}, key=rank.__getitem__)
        total = np.zeros([1] * len(scope), np.int64)
        for own, costs in tables:
            absent = [other for other in scope if other not in own]
            spread = costs.reshape(costs.shape + (1,) * len(absent))
            total = np.minimum(
                total + spread.transpose([[*own, *absent].index(k) for k in scope]), most
            )
        if len(scope) > 1:
            waiting[scope[1]].append((scope[1:], total.min(axis=0)))
        else:
            least += int(total.min())
    return least
