"""Runs incremental BFS, on a large network first on strips of it in several threads."""

import numpy as np

from ... import _policy as policy
from ..._flow.network import Network
from ..._flow.threads import share
from ..._policy import ENDLESS, Patience
from ..._types import Array, Mask, Stats
from .pairing import Pairing
from .seam import Seam
from .search import IncrementalBFS


def incremental_bfs(network: Network) -> Stats:
    """Incremental breadth-first search from both sides, the fastest on images and volumes."""
    trees = Trees(network, ENDLESS)
    trees.grow()
    return trees.new_counts()


class Trees:
    """The search trees of one network. They outlive a run, so a change needs only local work.

    A run returns False if it used up its `patience` before the flow was maximal.
    """

    def __init__(self, network: Network, patience: Patience) -> None:
        self.network, self.patience = network, patience
        self._counts = {"augmentations": 0, "orphans": 0}
        self._forest: IncrementalBFS | None = None

    def grow(self) -> bool:
        """Start afresh."""
        if policy.starts_by_pairing(self.network):
            self._counts["augmentations"] += Pairing(self.network).run()
        if (count := policy.strip_count(self.network)) > 1:
            seam = Seam(self.network, count, policy.longest_seam(self.network))
            if seam.nodes is not None:
                return self._solve_strips(seam) and self.resume(seam.nodes)
        return self._grow_whole()

    def resume(self, changed: Array) -> bool:
        """Go on after a change. Labels are then no exact distances, which can be slow to mend.

        So start afresh once the repairs have cost about as much as that does.
        """
        forest, detours = self._forest, self.patience.detours
        assert forest is not None
        before = forest.detours
        forest.touch(changed)
        if forest.run(self.network.size, detours):
            return True
        return forest.detours - before <= detours and self._grow_whole()

    def extreme_sets(self) -> tuple[Mask, Mask]:
        assert self._forest is not None
        return self._forest.extreme_sets()

    def new_counts(self) -> Stats:
        """The counters since the last call."""
        self._collect()
        counts, self._counts = self._counts, dict.fromkeys(self._counts, 0)
        return counts

    def _collect(self) -> None:
        if forest := self._forest:
            self._counts["augmentations"] += forest.augmentations
            self._counts["orphans"] += forest.orphan_total
            forest.augmentations = forest.orphan_total = 0

    def _new_forest(self) -> IncrementalBFS:
        self._collect()
        self._forest = None  # Free the old one first.
        self._forest = IncrementalBFS(self.network)
        self._forest.short_path = self.patience.short_path
        return self._forest

    def _grow_whole(self) -> bool:
        forest = self._new_forest()
        forest.plant(np.arange(self.network.size, dtype=np.int32))
        return forest.run(self.patience.orphans, self.patience.detours)

    def _solve_strips(self, seam: Seam) -> bool:
        forest, count = self._new_forest(), seam.count
        finished: list[bool] = []

        def work(number: int) -> None:
            nodes = seam.strip(number)
            part = IncrementalBFS(self.network, forest, len(nodes) + 1)
            part.plant(nodes)
            limits = 2 * self.patience.orphans // count, self.patience.detours // count
            finished.append(part.run(*limits))
            forest.absorb(part)

        seam.open()
        try:
            share(range(count), work, self.network.monitor)
        finally:
            seam.close()
        return all(finished)
