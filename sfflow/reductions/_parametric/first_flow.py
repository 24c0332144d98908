"""A flow on the pairwise terms from which the decomposition has little or nothing left to do."""

import math
from functools import partial

import numpy as np

from ..._network.monitor import Monitor
from ..._network.threads import share_ranges
from ..._policy import Policy
from ..._terms.pairwise import Edges
from ..._types import Array
from .grid_flow import grid_flow
from .paths import Paths


def first_flow(
    edges: Edges, supply: Array, weights: Array, monitor: Monitor, policy: Policy
) -> Array | None:
    """The optimum if the edges form paths. Near it on a grid, or if a few sets of paths do."""
    steps, flow = policy.grids.steps(edges, len(weights)), None
    if policy.first_flow.suits_gradient(steps, edges, supply, weights):
        flow = grid_flow(edges, supply, np.array(steps, np.intp), monitor, policy)
    return _on_paths(edges, supply, weights, monitor, policy) if flow is None else flow


def _on_paths(
    edges: Edges, supply: Array, weights: Array, monitor: Monitor, policy: Policy
) -> Array | None:
    taken = edges.tails == edges.heads
    covers: list[Paths] = []
    while not taken.all():
        if len(covers) == policy.first_flow.path_sets:
            return None
        covers.append(
            Paths(edges.tails, edges.heads, edges.forward, edges.backward, weights, taken)
        )
    if len(covers) == 1:
        _solve(covers[0], supply, True, monitor, policy)
    elif covers:
        _sweep(covers, supply, monitor, policy)
    flow = np.zeros(len(edges))
    for paths in covers:
        paths.write(flow)
    # With very uneven weights, sweeps can go astray. No edge needs more than all the supply.
    needed = abs(supply).sum() - (edges.floor.sum() if edges.signed else 0)
    return flow if max(flow.max(initial=0), -flow.min(initial=0)) <= 2 * needed else None


def _sweep(covers: list[Paths], supply: Array, monitor: Monitor, policy: Policy) -> None:
    """With Nesterov's momentum on all sets but the first (Chambolle and Pock, 2015)."""
    sent = [np.zeros_like(supply) for _ in covers]
    earlier, pace = list(sent), 1.0
    for left in reversed(range(policy.first_flow.sweeps)):
        pace, before = (1 + math.sqrt(1 + 4 * pace * pace)) / 2, pace
        push = (before - 1) / pace
        ahead = [now + push * (now - old) for now, old in zip(sent[1:], earlier[1:], strict=True)]
        earlier, kept = list(sent), supply - sum(ahead[1:], ahead[0])
        for number, paths in enumerate(covers):
            given = kept + ahead[number - 1] if number else kept
            kept = _solve(paths, given, not left, monitor, policy)
            sent[number] = given - kept if number else sent[0]


def _solve(paths: Paths, supply: Array, final: bool, monitor: Monitor, policy: Policy) -> Array:
    """What each node keeps of its supply."""
    kept = supply.copy()
    parts = policy.threads.portions if len(supply) >= policy.threads.shared_nodes else 1
    share_ranges(paths.path_count, parts, partial(paths.solve, supply, kept, final), monitor)
    monitor.check(len(supply))
    return kept
