"""Runs a method until the flow is maximal, and again after changes. `_policy` makes the choices."""

from collections.abc import Sequence

import numpy as np

from .. import _policy as policy
from .._flow.contracted import Batch, ContractedNetwork, Flows
from .._flow.layout import layout_of
from .._flow.monitor import Monitor
from .._flow.network import Network
from .._policy import AUTO, ENDLESS, INCREMENTAL, Plan
from .._terms.pairwise import Edges
from .._types import Array, Mask, Stats
from ..algorithms._extreme_sets import extreme_sets
from ..algorithms._incremental.strips import Trees
from ..algorithms._registry import lookup
from .head_start import head_start

_NO_NODES = np.zeros(0, np.int32)


class FlowMaximiser:
    """Takes over `excess`, and follows a `plan`: by default the policy's for this `method`."""

    def __init__(
        self,
        excess: Array,
        edges: Edges,
        batches: Sequence[Batch],
        method: str,
        start: Flows | None = None,
        plan: Plan | None = None,
    ) -> None:
        self.automatic, self.stats = method == AUTO, Stats()
        self.guesses: list[Mask] = []  # the minimisers of the last relaxation
        if not self.automatic:
            plan = Plan(method, spots_grid=False)
        self.plan = plan or policy.first_plan(excess, len(edges), batches)
        steps = policy.grid_steps(edges, len(excess)) if self.plan.spots_grid else ()
        layout = layout_of(edges, len(excess), steps)
        self.contracted = ContractedNetwork(excess, layout, batches, self.plan.relaxations, start)
        if hubs := self.contracted.hubs:
            hubs.expand(self.plan.in_full)
            hubs.halve(self.plan.halved)
        self.method = policy.first_method(self.network, self.plan, len(edges))
        self._trees: Trees | None = None

    @property
    def network(self) -> Network:
        return self.contracted.network

    def maximise(self, monitor: Monitor, changed: Array = _NO_NODES) -> tuple[Mask, Mask]:
        """The smallest and the largest minimiser. `changed` lists nodes with a new excess."""
        rounds, laid = 0, self.contracted.hubs.spokes_laid if self.contracted.hubs else 0
        while True:
            if self.plan.head_start:
                self._take_head_start(monitor)
            self.network.monitor = monitor
            smallest, largest = self.guesses = self._run_method(changed)
            changed = self.contracted.refine(smallest, smallest if self.plan.for_move else largest)
            if hubs := self.contracted.hubs:
                self._count({"breakpoint_rounds": 1})
            if not (hubs and len(changed)):
                return smallest[: self.contracted.size], largest[: self.contracted.size]
            rounds += 1
            if plan := policy.without_hubs(self.contracted, rounds, hubs.spokes_laid - laid):
                self.contracted, self.plan, self._trees = self.contracted.without_hubs(), plan, None
                self.method = policy.first_method(self.network, plan, len(self.contracted.edges))

    def _take_head_start(self, monitor: Monitor) -> None:
        def maximise(
            excess: Array, edges: Edges, batches: Sequence[Batch], start: Flows
        ) -> ContractedNetwork:
            band = FlowMaximiser(excess, edges, batches, AUTO, start, policy.band_plan(batches))
            band.maximise(monitor)
            self._count(band.stats)
            return band.contracted

        self.contracted = head_start(self.contracted, monitor, maximise)
        self.plan = self.plan._replace(head_start=False)

    def _run_method(self, changed: Array) -> list[Mask]:
        network = self.network
        if self.method == INCREMENTAL:
            # Trees that an exception leaves half repaired must not be used again.
            trees, self._trees = self._trees, None
            if trees and policy.keeps_trees(network, len(changed)):
                finished = trees.resume(changed)
            else:
                trees = Trees(
                    network,
                    policy.patience(network, self.plan, len(self.contracted.edges))
                    if self.automatic
                    else ENDLESS,
                )
                finished = trees.grow()
            self._count(trees.new_counts())
            if finished:
                self._trees = trees
                return list(trees.extreme_sets())
            self.method = policy.method_after_trees(network, len(self.contracted.edges))
            del trees
        self._count(dict(lookup(self.method).run(network) or {}))
        smallest, largest = extreme_sets(network)
        if (smallest & ~largest).any():
            raise RuntimeError(f"method {self.method!r} stopped while an excess reached a deficit")
        return [smallest, largest]

    def _count(self, stats: Stats) -> None:
        for key, value in stats.items():
            self.stats[key] = self.stats[key] + value if key in self.stats else value
