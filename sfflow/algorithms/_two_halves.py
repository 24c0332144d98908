"""Runs incremental BFS, on a large network first on each half in a thread of its own."""

import os
from concurrent.futures import ThreadPoolExecutor, wait

from .._flow.monitor import Stopped
from .._flow.network import ResidualNetwork
from .._types import Stats
from ._incremental_bfs import IncrementalBFS
from ._seam import Seam

MIN_NODES = 10_000  # below this, a thread costs more than it saves
MAX_SEAM = 0.1  # the share of the nodes that may touch the other half


def incremental_bfs(network: ResidualNetwork) -> Stats:
    """Incremental breadth-first search from both sides, the fastest on images and volumes."""
    return counters(grow_forest(network))


def counters(forest: IncrementalBFS) -> Stats:
    return {"augmentations": forest.augmentations, "orphans": forest.orphan_total}


def grow_forest(network: ResidualNetwork) -> IncrementalBFS:
    """Find a maximum flow, and return the trees from which a later run can go on."""
    forest, middle = IncrementalBFS(network), network.size // 2
    seam = None
    if network.size >= MIN_NODES and all(oracle.thread_safe for oracle in network._oracles):
        seam = Seam(network, middle)
    if seam is None or len(seam.nodes) > MAX_SEAM * network.size:
        forest.plant(0, network.size)
    else:
        halves = IncrementalBFS(network, forest), IncrementalBFS(network, forest)
        seam.open()
        try:
            _run_halves(network, halves, middle)
        finally:
            seam.close()
        for half in halves:
            forest.absorb(half)
        forest.touch(seam.nodes)
    forest.run()
    return forest


def _run_halves(
    network: ResidualNetwork, halves: tuple[IncrementalBFS, IncrementalBFS], middle: int
) -> None:
    def run(half: IncrementalBFS, begin: int, end: int) -> None:
        half.plant(begin, end)
        half.run()

    if os.environ.get("SFFLOW_THREADS") == "1":
        run(halves[0], 0, middle)
        run(halves[1], middle, network.size)
        return
    monitor = network._monitor
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(run, halves[1], middle, network.size)
        other.add_done_callback(lambda done: done.exception() and monitor.cancel())
        try:
            run(halves[0], 0, middle)
            while not wait([other], timeout=0.05).done:
                monitor.check()
        except Stopped:
            other.result()  # Its own error, if it had one, is the cause.
            raise
        except BaseException:
            monitor.cancel()
            raise
        other.result()
