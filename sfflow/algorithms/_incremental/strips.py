"""Runs incremental BFS, on a large network first on strips of it in several threads."""

import numpy as np

from ... import _policy as policy
from ..._flow.network import Network
from ..._flow.threads import share
from ..._types import Array, Stats
from .seam import Seam
from .search import IncrementalBFS


def incremental_bfs(network: Network) -> Stats:
    """Incremental breadth-first search from both sides, the fastest on images and volumes."""
    return counters(grow_forest(network))


def counters(forest: IncrementalBFS) -> Stats:
    return {"augmentations": forest.augmentations, "orphans": forest.orphan_total}


def grow_forest(network: Network) -> IncrementalBFS:
    """Find a maximum flow, and return the trees from which a later run can go on."""
    forest = IncrementalBFS(network)
    if (count := policy.strip_count(network)) > 1:
        seam = Seam(network, count)
        if policy.strips_pay(network, len(seam.nodes)):
            _solve_strips(network, forest, seam)
            return resume(network, forest, seam.nodes)
    return _from_scratch(network, forest)


def resume(network: Network, forest: IncrementalBFS, changed: Array) -> IncrementalBFS:
    """Go on after a change. Labels are then no exact distances, which can be slow to mend.

    So start afresh once the repairs have cost about as much as that does.
    """
    forest.touch(changed)
    if forest.run(network.size):
        return forest
    fresh = IncrementalBFS(network)
    fresh.augmentations, fresh.orphan_total = forest.augmentations, forest.orphan_total
    return _from_scratch(network, fresh)


def _from_scratch(network: Network, forest: IncrementalBFS) -> IncrementalBFS:
    forest.plant(np.arange(network.size, dtype=np.int32))
    forest.run()
    return forest


def _solve_strips(network: Network, forest: IncrementalBFS, seam: Seam) -> None:
    parts = []

    def work(nodes: Array) -> None:
        part = IncrementalBFS(network, forest)
        part.plant(nodes)
        part.run()
        parts.append(part)

    seam.open()
    try:
        share(seam.strips, work, network.monitor)
    finally:
        seam.close()
    for part in parts:
        forest.absorb(part)
