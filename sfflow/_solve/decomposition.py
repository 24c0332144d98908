"""Fujishige's decomposition: the λ at which each node leaves the minimiser of f + λ·w.

A *block* is a set of nodes whose thresholds are not yet told apart. At the λ that balances its
excess, either all excess drains and the block is done, or the minimisers split it. Each part then
goes on from the same flow with the terms contracted. All blocks of one depth share one network.
"""

import numpy as np

from .._flow.contracted import Certificate, Layout, withdraw
from .._flow.monitor import Monitor
from .._oracles.face import FaceOracle
from .._terms.base import owners
from .._terms.cardinality import CardinalityTerms, from_slopes
from .._terms.energy import Energy
from .._terms.pairwise import Edges
from .._types import Array
from ..algorithms._registry import AUTO
from .components import Components, keep_inner_edges
from .engine import Engine


class Decomposition:
    """Works on an integer function. Most arrays are by *open* node, whose ids are in `nodes`."""

    def __init__(self, model: Energy, weights: Array) -> None:
        self.thresholds = np.zeros(model.size)
        self.depth = 0
        self.nodes = np.arange(model.size)
        self.weights, self.level = weights, np.zeros(model.size)
        self.block = np.zeros(model.size, np.intp)
        edges = model.edges.normalised()[0]
        self.capacities, self.left = model.edges.forward, edges.forward.copy()
        self.edges = Edges(*(x.copy() for x in (edges.tails, edges.heads, self.left, edges.backward)))
        self.edge_ids = np.arange(len(edges), dtype=np.int32)
        self.excess = -model.unary - edges.outflow(self.capacities - self.left, model.size)
        others = list(model.terms)
        self.counts: _OpenCounts | None = None
        if others and isinstance(first := others[0], CardinalityTerms):
            self.counts, others = _OpenCounts(first), others[1:]
            withdraw(self.excess, [(first.nodes, self.counts.base)])
        self.oracles = [terms.oracle() for terms in others]
        withdraw(self.excess, ((oracle.nodes, oracle.base()) for oracle in self.oracles))
        self.scopes = [oracle.nodes for oracle in self.oracles]  # -1 once a node is done

    def run(self) -> None:
        monitor, key = Monitor(), np.zeros(len(self.nodes), np.int32)
        while len(key) and self._regroup(key):
            self.depth += 1
            key = self._split(monitor)

    def flows(self) -> Certificate:
        bases = [self.counts.base] if self.counts else []
        return Certificate(self.capacities - self.left, (*bases, *(o.base() for o in self.oracles)))

    def _regroup(self, key: Array) -> int:
        """Make the connected parts of each key the new blocks, and count the open nodes."""
        components, edges = Components(key), self.edges
        components.join_edges(edges.tails, edges.heads)
        for scope, oracle in zip(self.scopes, self.oracles, strict=True):
            components.join_terms(scope, oracle.starts.astype(np.int64))
        if self.counts and self.counts.terms:
            components.join_terms(self.counts.terms.nodes, self.counts.terms.starts)
        block = components.labels()
        self._balance(block)
        large = np.bincount(block) > 1
        stays = large[block]
        kept = np.flatnonzero(stays)
        renamed = np.full(len(key) + 1, -1, np.int32)  # The last entry keeps -1 at -1.
        renamed[kept] = np.arange(len(kept))
        self.thresholds[self.nodes] = self.level
        self.nodes, self.weights, self.level, self.excess = (
            x[kept] for x in (self.nodes, self.weights, self.level, self.excess)
        )
        self.block = (np.cumsum(large) - 1)[block[kept]]
        arrays = (edges.tails, edges.heads, edges.forward, edges.backward, self.edge_ids)
        count = keep_inner_edges(*arrays, key, renamed)
        self.edges, self.edge_ids = Edges(*(x[:count] for x in arrays[:4])), self.edge_ids[:count]
        self.scopes = [renamed[scope] for scope in self.scopes]
        if self.counts:
            self.counts.contract(key, renamed)
        return len(kept)

    def _balance(self, block: Array) -> None:
        """Move each block's λ to where its excesses add up to nothing."""
        before = np.rint(self.level * self.weights).astype(np.int64)
        self.level += (np.bincount(block, self.excess) / np.bincount(block, self.weights))[block]
        self.excess += before - np.rint(self.level * self.weights).astype(np.int64)

    def _split(self, monitor: Monitor) -> Array:
        """Maximise the flow. Nodes with the same new key stay together, and -1 means done."""
        blocks = np.append(self.block, -1)
        faces = [
            FaceOracle(oracle, np.maximum(scope, 0), blocks[scope], scope >= 0)
            for oracle, scope in zip(self.oracles, self.scopes, strict=True)
        ]
        counts = self.counts
        relaxed = (counts.terms, counts.base[counts.slots]) if counts and counts.terms else ()
        layout = Layout(self.excess, self.edges, faces, *relaxed)
        smallest, largest = Engine(layout, AUTO).run(monitor)
        flows = layout.flows()
        if counts and counts.terms:
            counts.base[counts.slots] = flows.terms[0]
        self.edges.forward[:] -= flows.edges
        self.edges.backward[:] += flows.edges
        self.left[self.edge_ids] = self.edges.forward
        self.excess = layout.excess
        # Rounding λ·w leaves up to one unit at each node.
        stuck = np.bincount(self.block, abs(self.excess) - 2) - abs(np.bincount(self.block, self.excess))
        done = (stuck <= 0)[self.block]
        key: Array = np.where(done, -1, 3 * self.block + 2 - smallest - largest).astype(np.int32)
        # Balancing single nodes would only blur the block's λ with that rounding.
        self.level[done] += (np.bincount(self.block, self.excess) / np.bincount(self.block, self.weights))[self.block[done]]
        self.excess[done] = 0
        return key


class _OpenCounts:
    """Cardinality terms, cut into one piece for each block. Such a piece is again a count's."""

    def __init__(self, terms: CardinalityTerms) -> None:
        self.terms: CardinalityTerms | None = terms
        self.base = terms.even_base()
        self.slots = np.arange(len(terms.nodes))  # where each open slot is in `base`

    def contract(self, key: Array, renamed: Array) -> None:
        """Within a term, lower keys enter the set first, and take the first slopes."""
        if self.terms is None:
            return
        piece = owners(self.terms.starts) * (int(key.max()) + 2) + key[self.terms.nodes] + 1
        order = np.argsort(piece, kind="stable")
        piece, nodes = piece[order], renamed[self.terms.nodes[order]]
        shared = piece[1:] == piece[:-1]
        keep = (np.append(shared, False) | np.append(False, shared)) & (nodes >= 0)
        self.slots, slopes = self.slots[order[keep]], self.terms.slopes[keep]
        starts = np.flatnonzero(np.diff(piece[keep], prepend=-1, append=-1))
        self.terms = from_slopes(nodes[keep], starts, slopes) if keep.any() else None
