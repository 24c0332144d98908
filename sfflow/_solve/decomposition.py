"""Fujishige's decomposition: the λ at which each node leaves the minimiser of f + λ·w.

A *block* is a set of nodes whose thresholds are not yet told apart. At the λ that balances its
excess, either all excess drains and the block is done, or the minimisers split it. Each part then
goes on from the same flow with the terms contracted. All blocks of one depth share one network.
"""

import copy
from collections.abc import Iterator

import numpy as np

from .._flow.contracted import Certificate, Layout, withdraw
from .._flow.monitor import Monitor
from .._flow.threads import MIN_NODES, share
from .._oracles.face import FaceOracle
from .._terms.base import owners
from .._terms.cardinality import CardinalityTerms, from_slopes
from .._terms.energy import Energy
from .._terms.pairwise import Edges
from .._types import Array, Mask
from ..algorithms._registry import AUTO
from .components import Components, keep_inner_edges
from .engine import Engine

_PORTIONS = 6


class Decomposition:
    """Works on an integer function. Most arrays are by *open* node, whose ids are in `nodes`."""

    def __init__(self, model: Energy, weights: Array) -> None:
        self.thresholds = np.zeros(model.size)
        self.nodes: Array = np.arange(model.size)
        self.level: Array = np.zeros(model.size)
        self.weights = weights
        self.block: Array = np.zeros(model.size, np.intp)
        edges = model.edges.normalised()[0]
        self.capacities, self.left = model.edges.forward, edges.forward.copy()
        self.edges = Edges(
            *(x.copy() for x in (edges.tails, edges.heads, self.left, edges.backward))
        )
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
        monitor = Monitor()

        def finish(parts: Iterator[Decomposition]) -> None:
            for part in parts:
                while len(part.nodes):
                    part._regroup(part._split(monitor))

        self._regroup(np.zeros(len(self.nodes), np.int32))
        while len(self.nodes) and not self._divisible():
            self._regroup(self._split(monitor))
        if len(self.nodes):
            sizes = np.bincount(self.block)
            portion = ((np.cumsum(sizes) - sizes) * _PORTIONS // len(self.nodes))[self.block]
            share((self._part(portion == number) for number in range(_PORTIONS)), finish, monitor)

    def _divisible(self) -> bool:
        """Whether to share the blocks between threads. They must not share an oracle."""
        size = len(self.nodes)
        return size >= MIN_NODES and not self.oracles and 3 * np.bincount(self.block).max() < size

    def _part(self, chosen: Mask) -> "Decomposition":
        """It works on the chosen blocks, and writes its results into the same arrays."""
        part = copy.copy(self)
        part.edges = Edges(*(x.copy() for x in self._edge_arrays()[:4]))
        part.edge_ids, part.counts = self.edge_ids.copy(), copy.copy(self.counts)
        part._keep(chosen, self.block.astype(np.int32))
        return part

    def _edge_arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        edges = self.edges
        return edges.tails, edges.heads, edges.forward, edges.backward, self.edge_ids

    def flows(self) -> Certificate:
        bases = [self.counts.base] if self.counts else []
        return Certificate(self.capacities - self.left, (*bases, *(o.base() for o in self.oracles)))

    def _regroup(self, key: Array) -> None:
        """Make the connected parts of each key the new blocks. Single nodes are done."""
        components, edges = Components(key), self.edges
        components.join_edges(edges.tails, edges.heads)
        for scope, oracle in zip(self.scopes, self.oracles, strict=True):
            components.join_terms(scope, oracle.starts.astype(np.int64))
        if self.counts and self.counts.terms:
            components.join_terms(self.counts.terms.nodes, self.counts.terms.starts)
        self.block = components.labels()
        self._balance()
        self.thresholds[self.nodes] = self.level
        self._keep((np.bincount(self.block) > 1)[self.block], key)

    def _keep(self, stays: Mask, key: Array) -> None:
        kept = np.flatnonzero(stays)
        renamed = np.full(len(key) + 1, -1, np.int32)  # The last entry keeps -1 at -1.
        renamed[kept] = np.arange(len(kept))
        self.nodes, self.weights, self.level, self.excess, block = (
            x[kept] for x in (self.nodes, self.weights, self.level, self.excess, self.block)
        )
        self.block = (np.cumsum(np.bincount(block) > 0) - 1)[block]
        count = keep_inner_edges(*self._edge_arrays(), key, renamed)
        *edges, self.edge_ids = (x[:count] for x in self._edge_arrays())
        self.edges = Edges(*edges)
        self.scopes = [renamed[scope] for scope in self.scopes]
        if self.counts:
            self.counts.contract(key, renamed)

    def _balanced_level(self) -> Array:
        """By node, the λ at which its block's excesses add up to nothing."""
        total, pull = np.bincount(self.block, self.weights), self.level * self.weights
        level = self.level
        # The excess counts λ·w rounded. Adding the two parts apart keeps whole numbers exact.
        for held in (np.rint(pull) - pull, self.excess):
            level = level + (np.bincount(self.block, held) / total)[self.block]
        return level

    def _balance(self) -> None:
        before = np.rint(self.level * self.weights).astype(np.int64)
        self.level = self._balanced_level()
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
        engine = Engine(Layout(self.excess, self.edges, faces, *relaxed), AUTO)
        smallest, largest = engine.run(monitor)
        flows = engine.layout.flows()
        if counts and counts.terms:
            counts.base[counts.slots] = flows.terms[0]
        self.edges.forward[:] -= flows.edges
        self.edges.backward[:] += flows.edges
        self.left[self.edge_ids] = self.edges.forward
        self.excess = engine.layout.excess
        # Rounding λ·w leaves up to one unit at each node.
        stuck = np.bincount(self.block, abs(self.excess) - 2) - abs(
            np.bincount(self.block, self.excess)
        )
        done = (stuck <= 0)[self.block]
        key: Array = np.where(done, -1, 3 * self.block + 2 - smallest - largest).astype(np.int32)
        # Balancing single nodes would only blur the block's λ with that rounding.
        if done.any():
            self.level = np.where(done, self._balanced_level(), self.level)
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
        piece = (
            owners(self.terms.starts) * (int(key.max(initial=0)) + 2) + key[self.terms.nodes] + 1
        )
        order = np.argsort(piece, kind="stable")
        piece, nodes = piece[order], renamed[self.terms.nodes[order]]
        shared = piece[1:] == piece[:-1]
        keep = (np.append(shared, False) | np.append(False, shared)) & (nodes >= 0)
        self.slots, slopes = self.slots[order[keep]], self.terms.slopes[keep]
        starts = np.flatnonzero(np.diff(piece[keep], prepend=-1, append=-1))
        self.terms = from_slopes(nodes[keep], starts, slopes) if keep.any() else None
