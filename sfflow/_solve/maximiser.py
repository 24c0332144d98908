"""Runs a method until the flow is maximal, and again after changes. `_policy` makes the choices."""

from collections.abc import Sequence

import numpy as np

from .. import _policy as policy
from .._flow.contracted import Batch, ContractedNetwork, Flows
from .._flow.monitor import Monitor
from .._flow.network import Network
from .._policy import AUTO, INCREMENTAL
from .._terms.counts import Counts
from .._terms.pairwise import Edges
from .._types import Array, Mask, Stats
from ..algorithms._distances import extreme_sets
from ..algorithms._incremental.search import IncrementalBFS
from ..algorithms._incremental.strips import counters, grow_forest, resume
from ..algorithms._registry import lookup

_NO_NODES = np.zeros(0, np.int32)


class FlowMaximiser:
    """Takes over `excess`. Without `hubs`, every term keeps its oracle even under "auto"."""

    def __init__(
        self,
        excess: Array,
        edges: Edges,
        batches: Sequence[Batch],
        method: str,
        start: Flows | None = None,
        *,
        hubs: bool = True,
    ) -> None:
        self.automatic, self.stats = method == AUTO, Stats()
        self.guesses: list[Mask] = []  # the minimisers of the last relaxation
        self._size = len(excess) + len(edges)
        relaxations = policy.relaxations(batches, self._size) if self.automatic and hubs else ()
        self._adopt(ContractedNetwork(excess, edges, batches, relaxations, start))
        self.method = policy.first_method(self.network) if self.automatic else method

    @property
    def network(self) -> Network:
        return self.contracted.network

    def maximise(self, monitor: Monitor, changed: Array = _NO_NODES) -> tuple[Mask, Mask]:
        """The smallest and the largest minimiser. `changed` lists nodes with a new excess."""
        self.network.monitor = monitor
        while True:
            smallest, largest = self.guesses = self._run_method(changed)
            changed = self.contracted.refine(smallest, largest)
            if self.contracted.hubs:
                self._count({"breakpoint_rounds": 1})
            if policy.hubs_are_overgrown(self.contracted):
                self._rebuild([None] * len(self.contracted.batches))
                self.method = policy.first_method(self.network)
            elif len(changed):
                continue
            elif self.contracted.is_head_start:
                exact = [b if b.relaxation_is_exact else None for b in self.contracted.batches]
                offers = [policy.relaxations([b], self._size)[0] if b else None for b in exact]
                self._rebuild(offers)
                self.method = policy.method_after_head_start()
            else:
                return smallest[: self.contracted.size], largest[: self.contracted.size]

    def _adopt(self, contracted: ContractedNetwork) -> None:
        self.contracted = contracted
        self._forest: IncrementalBFS | None = None
        if contracted.hubs and contracted.counts:
            contracted.hubs.expand(policy.cheap_terms(contracted.counts, self._size))

    def _rebuild(self, relaxations: Sequence[Counts | None]) -> None:
        monitor = self.network.monitor
        self._adopt(self.contracted.rebuilt(relaxations))
        self.network.monitor = monitor

    def _run_method(self, changed: Array) -> list[Mask]:
        network = self.network
        if self.method != INCREMENTAL:
            self._count(dict(lookup(self.method).run(network) or {}))
            smallest, largest = extreme_sets(network)
            if (smallest & ~largest).any():
                raise RuntimeError(
                    f"method {self.method!r} stopped while an excess reached a deficit"
                )
            return [smallest, largest]
        # Trees that an exception leaves half repaired must not be used again.
        forest, self._forest = self._forest, None
        if forest and policy.keeps_trees(network, len(changed)):
            before, forest = counters(forest), resume(network, forest, changed)
        else:
            before, forest = {}, grow_forest(network)
        self._count({key: count - before.get(key, 0) for key, count in counters(forest).items()})
        self._forest = forest
        return list(forest.extreme_sets())

    def _count(self, stats: Stats) -> None:
        for key, value in stats.items():
            self.stats[key] = self.stats[key] + value if key in self.stats else value
