"""Runs incremental BFS, on a large network first on strips of it in two threads."""

from collections.abc import Iterator

import numpy as np

from .._flow.network import ResidualNetwork
from .._flow.threads import MIN_NODES, share
from .._types import Array, Stats
from ._incremental_bfs import IncrementalBFS
from ._seam import Seam

STRIPS = 4  # more than threads, because the work is seldom spread evenly
MAX_SEAM = 0.25  # the share of the nodes that may touch another strip


def incremental_bfs(network: ResidualNetwork) -> Stats:
    """Incremental breadth-first search from both sides, the fastest on images and volumes."""
    return counters(grow_forest(network))


def counters(forest: IncrementalBFS) -> Stats:
    return {"augmentations": forest.augmentations, "orphans": forest.orphan_total}


def grow_forest(network: ResidualNetwork) -> IncrementalBFS:
    """Find a maximum flow, and return the trees from which a later run can go on."""
    forest = IncrementalBFS(network)
    if network.size >= MIN_NODES and all(oracle.thread_safe for oracle in network._oracles):
        seam = Seam(network, STRIPS)
        if len(seam.nodes) <= MAX_SEAM * network.size:
            _solve_strips(network, forest, seam)
            return resume(network, forest, seam.nodes)
    return _from_scratch(network, forest)


def resume(network: ResidualNetwork, forest: IncrementalBFS, changed: Array) -> IncrementalBFS:
    """Go on after a change. Labels are then no exact distances, which can be slow to mend.

    So start afresh once the repairs have cost about as much as that does.
    """
    forest.touch(changed)
    if forest.run(network.size):
        return forest
    fresh = IncrementalBFS(network)
    fresh.augmentations, fresh.orphan_total = forest.augmentations, forest.orphan_total
    return _from_scratch(network, fresh)


def _from_scratch(network: ResidualNetwork, forest: IncrementalBFS) -> IncrementalBFS:
    forest.plant(np.arange(network.size, dtype=np.int32))
    forest.run()
    return forest


def _solve_strips(network: ResidualNetwork, forest: IncrementalBFS, seam: Seam) -> None:
    def work(strips: Iterator[Array]) -> None:
        for nodes in strips:
            part = IncrementalBFS(network, forest)
            part.plant(nodes)
            part.run()
            forest.absorb(part)

    seam.open()
    try:
        share(seam.strips, work, network._monitor)
    finally:
        seam.close()
