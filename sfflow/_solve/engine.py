"""Runs a method on a layout until the flow is maximal, and again after changes."""

import numpy as np

from .._flow.contracted import Layout, contract
from .._flow.monitor import Monitor
from .._terms.energy import Energy
from .._types import Array, Mask, Stats
from ..algorithms._distances import extreme_sets
from ..algorithms._incremental_bfs import IncrementalBFS
from ..algorithms._registry import AUTO, INCREMENTAL, lookup
from ..algorithms._strips import counters, grow_forest, resume

# The trees of incremental BFS ask an oracle many small questions. Above this cost of one
# question, push-relabel is faster.
_CHEAP_ORACLE = 64


class Engine:
    def __init__(self, layout: Layout, method: str) -> None:
        if method == AUTO:
            cheap = all(oracle.cost <= _CHEAP_ORACLE for oracle in layout.network._oracles)
            method = INCREMENTAL if cheap else "push-relabel"
        self.layout, self.method = layout, method
        self.stats: Stats = {}
        self._forest: IncrementalBFS | None = None

    @classmethod
    def for_model(cls, model: Energy, method: str) -> "Engine":
        return cls(contract(model, relax=method == AUTO), method)

    def run(self, monitor: Monitor, changed: Array | None = None, *, fresh_stats: bool = True) -> tuple[Mask, Mask]:
        """The smallest and the largest minimiser. `changed` lists nodes with a new excess."""
        self.layout.network._monitor = monitor
        self.stats = {} if fresh_stats else self.stats
        changed = np.zeros(0, np.int32) if changed is None else changed
        while True:
            smallest, largest = self._maximise_flow(changed)
            changed = self.layout.refine(smallest, largest)
            if self.layout.hubs:
                self._count({"breakpoint_rounds": 1})
            if not len(changed):
                return smallest[: self.layout.size], largest[: self.layout.size]

    def _maximise_flow(self, changed: Array) -> tuple[Mask, Mask]:
        network = self.layout.network
        if self.method != INCREMENTAL:
            self._count(dict(lookup(self.method)(network) or {}))
            smallest, largest = extreme_sets(network)
            if (smallest & ~largest).any():
                raise RuntimeError(f"method {self.method!r} stopped while an excess reached a deficit")
            return smallest, largest
        # Trees that an exception leaves half repaired must not be used again.
        forest, self._forest = self._forest, None
        if forest is None:
            before, forest = {}, grow_forest(network)
        else:
            before, forest = counters(forest), resume(network, forest, changed)
        self._count({key: count - before.get(key, 0) for key, count in counters(forest).items()})
        self._forest = forest
        return forest.extreme_sets()

    def _count(self, stats: Stats) -> None:
        for key, value in stats.items():
            self.stats[key] = self.stats[key] + value if key in self.stats else value
