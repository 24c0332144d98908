"""Runs a method on a layout until the flow is maximal, and again after changes."""

from collections.abc import Sequence

import numpy as np

from .._flow.contracted import Layout, contract
from .._flow.monitor import Monitor
from .._oracles.base import Oracle
from .._oracles.bridge import PYTHON_COST
from .._terms.energy import Energy
from .._types import Array, Mask, Stats
from ..algorithms._distances import extreme_sets
from ..algorithms._incremental_bfs import IncrementalBFS
from ..algorithms._registry import AUTO, INCREMENTAL, lookup
from ..algorithms._strips import counters, grow_forest, resume
from .head_start import InnerModel

# The trees of incremental BFS list a term's neighbours again for each of its nodes.
_NARROW_TERM = 64
# Once this share of the nodes has changed, new trees in two threads beat mending the old.
_REPLANT = 0.4


def _choose_method(oracles: Sequence[Oracle]) -> str:
    if any(oracle.cost >= PYTHON_COST for oracle in oracles):
        return "augmenting-path"  # It makes the fewest exchanges.
    narrow = all(oracle.widest <= _NARROW_TERM for oracle in oracles)
    return INCREMENTAL if narrow else "push-relabel"


class Engine:
    def __init__(self, layout: Layout, method: str) -> None:
        method = _choose_method(layout.network._oracles) if method == AUTO else method
        self.layout, self.method = layout, method
        self.stats: Stats = {}
        self.guesses: list[Mask] = []  # the minimisers of the last relaxation
        self._forest: IncrementalBFS | None = None
        self._inner: InnerModel | None = None  # what `layout` holds until the head start is over

    @classmethod
    def for_model(cls, model: Energy, method: str) -> "Engine":
        inner = InnerModel(model) if method == AUTO and InnerModel.pays(model) else None
        engine = cls(contract(inner.model if inner else model, relax=method == AUTO), method)
        engine._inner = inner
        return engine

    def _head_start(self, inner: InnerModel, monitor: Monitor) -> None:
        try:
            self.run(monitor)
        finally:  # A time limit should find the flow so far.
            self.layout = contract(inner.outer, relax=True, start=inner.lift(self.layout.flows()))
            # Few augmentations are left, and this method searches a term in linear time.
            self.method, self.stats, self._forest = "augmenting-path", {}, None

    def run(
        self, monitor: Monitor, changed: Array | None = None, *, fresh_stats: bool = True
    ) -> tuple[Mask, Mask]:
        """The smallest and the largest minimiser. `changed` lists nodes with a new excess."""
        inner, self._inner = self._inner, None
        if inner:
            self._head_start(inner, monitor)
        self.layout.network._monitor = monitor
        self.stats = {} if fresh_stats else self.stats
        changed = np.zeros(0, np.int32) if changed is None else changed
        while True:
            if self.layout.overgrown:
                self._drop_hubs(monitor)
            smallest, largest = self._maximise_flow(changed)
            self.guesses = [smallest, largest]
            changed = self.layout.refine(smallest, largest)
            if self.layout.hubs:
                self._count({"breakpoint_rounds": 1})
            if not len(changed):
                return smallest[: self.layout.size], largest[: self.layout.size]

    def _drop_hubs(self, monitor: Monitor) -> None:
        self.layout, self._forest = self.layout.without_hubs(), None
        self.layout.network._monitor = monitor
        self.method = _choose_method(self.layout.network._oracles)

    def _maximise_flow(self, changed: Array) -> tuple[Mask, Mask]:
        network = self.layout.network
        if self.method != INCREMENTAL:
            self._count(dict(lookup(self.method)(network) or {}))
            smallest, largest = extreme_sets(network)
            if (smallest & ~largest).any():
                raise RuntimeError(
                    f"method {self.method!r} stopped while an excess reached a deficit"
                )
            return smallest, largest
        # Trees that an exception leaves half repaired must not be used again.
        forest, self._forest = self._forest, None
        if forest is None or len(changed) > _REPLANT * network.size:
            before, forest = {}, grow_forest(network)
        else:
            before, forest = counters(forest), resume(network, forest, changed)
        self._count({key: count - before.get(key, 0) for key, count in counters(forest).items()})
        self._forest = forest
        return forest.extreme_sets()

    def _count(self, stats: Stats) -> None:
        for key, value in stats.items():
            self.stats[key] = self.stats[key] + value if key in self.stats else value
