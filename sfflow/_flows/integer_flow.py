"""A submodular flow problem in integers: a feasible flow, and then the cheapest."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._engine.maximiser import ANY, FOR_COSTS, FlowMaximiser
from .._network.contracted import Batch, ContractedNetwork, Flows
from .._network.monitor import Monitor
from .._network.network import Network
from .._numbers.exact import total
from .._policy import Policy
from .._policy.methods import AUTO
from .._terms.base import Terms
from .._terms.pairwise import Edges
from .._types import Array, Mask, Stats
from ..algorithms._cost_scaling.potentials import proves_cheapest
from ..algorithms._method import Tools
from ..algorithms._registry import BUILT_IN, lookup


class Optimum(NamedTuple):
    flow: Array
    terms: list[Array]
    potentials: Array
    method: str
    stats: Stats
    cuts: tuple[Mask, Mask] | None = None  # of a maximum flow: the smallest and the largest
    network: Network | None = None  # that holds a cheapest flow

    def repriced(self, costs: Array, potentials: Array) -> "Optimum | None":
        """The same flow, if potentials near these show that it is the cheapest for `costs` too."""
        if self.network is None:
            return None
        self.network.costs, potentials = costs, potentials.copy()
        is_cheapest = proves_cheapest(self.network, potentials)
        return self._replace(potentials=potentials) if is_cheapest else None


class Guess(NamedTuple):
    """Potentials to start from, and about how far off they are."""

    potentials: Array
    error: Any


class Shortfall(Exception):
    """More excess is stuck than rounding explains. `flow` is as near to feasible as can be."""

    def __init__(self, flow: FlowMaximiser, cuts: tuple[Mask, Mask]) -> None:
        self.flow, self.cuts = flow, cuts


@dataclass(frozen=True, eq=False)
class IntegerFlow:
    """An edge's flow lies between -backward and forward. `allowance` is what may stay."""

    demand: Array
    edges: Edges
    terms: tuple[Terms, ...]
    allowance: float
    monitor: Monitor
    policy: Policy
    on_start: Callable[[FlowMaximiser], None]
    on_feasible: Callable[[Optimum], None]

    def feasible(self, method: str) -> Optimum:
        return self._read(self._feasible(method, hubs=True))

    def extreme_on_arc(self, arc: int, upward: bool, method: str) -> Optimum:
        """Force the arc to its cheaper bound. Then take back the excess that cannot drain."""
        edges, sign = self.edges, 1 if upward else -1
        forward, backward = edges.forward.copy(), edges.backward.copy()
        room = int(forward[arc] + backward[arc])
        forward[arc] = forward[arc] if upward else -backward[arc]
        backward[arc] = -forward[arc]
        flow = self._start(Edges(edges.tails, edges.heads, forward, backward), method, hubs=True)
        cuts, ends = flow.maximise(self.monitor), np.array([edges.tails[arc], edges.heads[arc]])
        separated = cuts[0][ends].tolist() == [not upward, upward]
        back = sign * min(total(np.maximum(flow.network.excess, 0)), room) * separated
        if back:
            flow.contracted.excess[ends] += [back, -back]
            flow.maximise(self.monitor, ends)
        if total(abs(flow.network.excess)) > self.allowance:
            self._feasible(method, hubs=True)  # This raises, unless rounding is to blame.
        optimum = self._read(flow)
        optimum.flow[arc] -= back
        return optimum._replace(potentials=(~cuts[0] & separated).astype(np.int64), cuts=cuts)

    def cheapest(self, costs: Array, method: str, guess: Guess | None = None) -> Optimum:
        flow = self._feasible(AUTO, hubs=False)
        network, chosen = flow.network, self.policy.methods.for_costs(flow.network)
        algorithm = BUILT_IN[chosen] if method == AUTO else lookup(method)
        method = chosen if method == AUTO else method
        self.on_feasible(self._read(flow)._replace(method=method))
        network.excess[:] = 0  # At most rounding error is left.
        guess = guess if algorithm is BUILT_IN["cost-scaling"] else None
        network.costs = costs
        network.potentials = guess.potentials.copy() if guess else np.zeros(network.size, np.int64)
        steps = Counter[str]()

        def maximise(
            excess: Array, edges: Edges, batches: Sequence[Batch], start: Flows
        ) -> ContractedNetwork:
            step = FlowMaximiser(excess, edges, batches, AUTO, self.policy, start)
            step.maximise(self.monitor)
            steps.update(pushes=step.stats.get("pushes", 0) + step.stats.get("augmentations", 0))
            return step.contracted

        run = algorithm.start(
            network, Tools(self.policy, maximise, first_error=guess.error if guess else None)
        )
        run.advance(np.zeros(0, np.int32))
        stats = run.new_counts() | steps
        if network.excess.any():
            raise RuntimeError(f"method {method!r} stopped with an excess left")
        return self._read(flow)._replace(
            potentials=network.potentials, method=method, stats=stats, network=network
        )

    def _start(self, edges: Edges, method: str, *, hubs: bool) -> FlowMaximiser:
        purpose = ANY if hubs else FOR_COSTS
        flow = FlowMaximiser(-self.demand, edges, self.terms, method, self.policy, None, purpose)
        self.on_start(flow)
        return flow

    def _feasible(self, method: str, *, hubs: bool) -> FlowMaximiser:
        flow = self._start(self.edges, method, hubs=hubs)
        cuts = flow.maximise(self.monitor)
        if total(abs(flow.network.excess)) > self.allowance:
            raise Shortfall(flow, cuts)
        return flow

    def _read(self, flow: FlowMaximiser) -> Optimum:
        contracted, zeros = flow.contracted, np.zeros(len(self.demand), np.int64)
        flows = contracted.edge_flows(), contracted.term_flows()
        return Optimum(*flows, zeros, flow.method, flow.stats)

    def absorb(self, flow: FlowMaximiser, slack: Array) -> Array:
        """Let each node keep or give up to its `slack`. Return what each has kept."""
        kept, nodes = np.zeros_like(slack), np.flatnonzero(slack).astype(np.int32)
        for sign in (1, -1):
            flow.contracted.excess[:] -= sign * slack
            flow.maximise(self.monitor, nodes)
            unused = np.clip(-sign * flow.contracted.excess, 0, slack)
            flow.contracted.excess[:] += sign * unused
            kept += sign * (slack - unused)
        return kept
