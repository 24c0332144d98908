"""The paper's G' with each node's infinite arcs to its copies contracted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._oracles.base import Oracle
from .._terms.cardinality import CardinalityTerms
from .._terms.energy import Energy
from .._terms.pairwise import Edges
from .._types import Array, Mask
from .hubs import Hubs
from .network import ResidualNetwork
from .water_filling import level_flows

_TINY_TERM, _SMALL_TERM = 16, 64  # nodes
_FEW_BENDS = 4
_MAX_GROWTH = 4  # of the network, by hubs that may never be needed
# Beyond this many arcs to hubs for each node of a term, the oracle takes over.
_SPOKES_PER_SLOT = 12
_FREE_SPOKES = 1 << 20


@dataclass(frozen=True, eq=False)
class Certificate:
    """One vector in the base polyhedron of each term.

    `edges` has the flow on each pairwise term, from its first node to its second. `terms` has an
    array for each batch of the other terms, with an entry for each node of each term.
    """

    edges: Array
    terms: tuple[Array, ...]


class Layout:
    """A network, with the means to read its flow back term by term.

    `excess` already counts the oracles' flows, `relaxed_base` and `edge_flows`. The `relaxed`
    terms have no oracle: hubs stand in for them.
    """

    def __init__(
        self,
        excess: Array,
        edges: Edges,
        oracles: Sequence[Oracle],
        relaxed: CardinalityTerms | None = None,
        relaxed_base: Array | None = None,
        edge_flows: Array | None = None,
    ) -> None:
        self.size, self.edges, self._relaxed = len(excess), edges, relaxed
        spare = len(relaxed.nodes) if relaxed else 0
        rooms = edges.forward, edges.backward
        if edge_flows is not None:
            rooms = edges.forward - edge_flows, edges.backward + edge_flows
        self.network = ResidualNetwork(excess, edges.tails, edges.heads, *rooms, oracles, spare)
        self.hubs: Hubs | None = None
        if relaxed and relaxed_base is not None:
            self.hubs = Hubs(
                self.network, relaxed.nodes, relaxed.starts, relaxed.slopes, relaxed_base
            )
            self.hubs.expand(_cheap_terms(relaxed, self.size + len(edges)))

    @property
    def excess(self) -> Array:
        """Writable, and without the hubs."""
        return self.network._excess[: self.size]

    def refine(self, smallest: Mask, largest: Mask) -> Array:
        """Make the hubs exact on both sets, and return the nodes that this changed."""
        return self.hubs.refine(smallest, largest) if self.hubs else np.zeros(0, np.int32)

    @property
    def overgrown(self) -> bool:
        """Whether more hubs would break the promise of O(|Q|) memory for a term."""
        if not (self.hubs and self._relaxed):
            return False
        return self.hubs.spoke_count > max(
            _SPOKES_PER_SLOT * len(self._relaxed.nodes), _FREE_SPOKES
        )

    def without_hubs(self) -> "Layout":
        """Go on from this flow with an oracle. Water-filling does the bulk of its work first."""
        terms, flows = self._relaxed, self.flows()
        assert terms is not None
        excess, oracle = self.excess.copy(), terms.oracle()
        level_flows(excess, terms.nodes, terms.starts, terms.slopes, flows.terms[0])
        oracle.load(flows.terms[0])
        return Layout(excess, self.edges, [oracle, *self.network._oracles], edge_flows=flows.edges)

    def flows(self) -> Certificate:
        bases = [self.hubs.base()] if self.hubs else []
        bases += [oracle.base() for oracle in self.network._oracles]
        return Certificate(self.network._edge_flows(self.edges.forward), tuple(bases))


def contract(model: Energy, *, relax: bool = False, start: Certificate | None = None) -> Layout:
    """Lay out an integer function. With `relax`, hubs stand in for its cardinality terms."""
    terms, relaxed, base = model.terms, None, None
    excess = -model.unary
    if relax and terms and isinstance(terms[0], CardinalityTerms) and _hubs_pay(terms[0], model):
        relaxed, terms = terms[0], terms[1:]
        base = start.terms[0] if start else relaxed.even_base()
        withdraw(excess, [(relaxed.nodes, base)])
    oracles = [batch.oracle() for batch in terms]
    if start:
        excess -= model.edges.outflow(start.edges, model.size)
        for oracle, flow in zip(oracles[::-1], start.terms[::-1], strict=False):
            oracle.load(flow)
    withdraw(excess, ((oracle.nodes, oracle.base()) for oracle in oracles))
    return Layout(excess, model.edges, oracles, relaxed, base, start.edges if start else None)


def _hubs_pay(terms: CardinalityTerms, model: Energy) -> bool:
    """Not where the terms are small and curved, or overlap heavily, as in netlists and patches.

    Those would need breakpoints over many rounds, and their oracle is quick.
    """
    sizes, slots, network_size = terms.sizes, len(terms.nodes), model.size + len(model.edges)
    if slots > _TINY_TERM * len(terms):
        return True
    large, cheap = sizes[sizes > _SMALL_TERM].sum(), sizes[_cheap_terms(terms, network_size)].sum()
    return bool(large > 0.1 * slots or cheap > 0.9 * (slots - large))


def _cheap_terms(terms: CardinalityTerms, network_size: int) -> Array:
    """Small terms with few bends, as in netlists, cost less in full than breakpoints on demand."""
    small = terms.sizes <= _SMALL_TERM
    if not small.any():
        return np.flatnonzero(small)
    bends = np.bincount(terms.bends()[1], minlength=len(terms))
    cheap = np.flatnonzero(small & (bends <= _FEW_BENDS))
    return cheap if bends[cheap] @ terms.sizes[cheap] <= _MAX_GROWTH * network_size else cheap[:0]


def withdraw(excess: Array, flows: Iterable[tuple[Array, Array]]) -> None:
    """Take from the nodes what they send into terms."""
    for nodes, flow in flows:
        if flow.any():
            np.subtract.at(excess, nodes, flow)
