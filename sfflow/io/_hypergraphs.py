"""Hypergraphs: the hMETIS format, and lists with one hyperedge a line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._function import SubmodularFunction
from .._terms.base import owners
from .._types import Array
from ._files import DEFAULT_LIMITS, Limits, PathLike, Source
from ._scanner import INTEGER, REAL
from ._tokens import Tokens

Seeds = Sequence[int | str] | Array


@dataclass(frozen=True, eq=False)
class Hypergraph:
    """The content of a hypergraph file.

    Attributes:
        groups: A sparse matrix with a row for each hyperedge and a column for each node.
        weights: By hyperedge.
        node_weights: By node. `function` does not use them.
        labels: What the file calls each node, in rising order.
    """

    groups: sp.csr_array
    weights: Array
    node_weights: Array
    labels: Array

    def function(
        self, splitting: Any = "all-or-nothing", inside: Seeds = (), outside: Seeds = ()
    ) -> SubmodularFunction:
        """The cut function. `splitting` is the g of `add_cardinality`, and the seeds are labels."""
        f = SubmodularFunction(len(self.labels))
        f.add_cardinality(self.groups, splitting, self.weights)
        sides = self._nodes("inside", inside), self._nodes("outside", outside)
        for node in np.intersect1d(*sides)[:1]:
            raise ValueError(f"inside and outside: both hold the node {self.labels[node]}")
        f.fix(sides[0], True)
        f.fix(sides[1], False)
        return f

    def _nodes(self, name: str, seeds: Seeds) -> Array:
        given = [str(seed) for seed in np.ravel(seeds)]
        numbered = self.labels.dtype.kind == "i"
        labels = [int(s) if numbered and s.removeprefix("-").isdecimal() else s for s in given]
        places = []
        for label in labels:
            place = np.searchsorted(self.labels, label) if isinstance(label, int) == numbered else 0
            if self.labels[place : place + 1].tolist() != [label]:
                raise ValueError(f"{name}: the hypergraph has no node {label}")
            places.append(place)
        return np.array(places, np.intp)


def read_hmetis(path: PathLike, *, limits: Limits = DEFAULT_LIMITS) -> Hypergraph:
    """An hMETIS file, with or without weights on its hyperedges and nodes."""
    return parse_hmetis(Source(path, limits))


def read_hyperedges(path: PathLike, *, limits: Limits = DEFAULT_LIMITS) -> Hypergraph:
    """One hyperedge a line, as numbers or names between commas, semicolons or spaces."""
    return parse_hyperedges(Source(path, limits))


def parse_hmetis(source: Source) -> Hypergraph:
    tokens = Tokens(source)
    variant = tokens.count(2, "the weight code") if tokens.widths[0] == 3 else 0
    if tokens.widths[0] not in (2, 3) or variant not in (0, 1, 10, 11):
        raise tokens.error(0, "expected the header 'HYPEREDGES NODES', perhaps with 1, 10 or 11")
    count = tokens.count(0, "the number of hyperedges", "terms")
    size = tokens.count(1, "the number of nodes", "nodes")
    if tokens.rows - 1 != (needed := count + size * (variant >= 10)):
        hint = "; it may be truncated" if tokens.rows <= needed else ""
        raise tokens.error(
            0, f"the header calls for {needed} more lines, but the file has {tokens.rows - 1}{hint}"
        )
    starts = tokens.starts[1 : count + 2]
    members, edge = np.arange(starts[0], starts[-1]), owners(starts)
    weights = np.ones(count, np.int64)
    if variant % 10:
        for row in np.flatnonzero(np.diff(starts) < 2)[:1]:
            raise tokens.error(starts[row], "a hyperedge has a weight but no nodes")
        weights = tokens.amounts(starts[:-1], "a hyperedge's weight")
        members, edge = (np.delete(x, starts[:-1] - starts[0]) for x in (members, edge))
    nodes = tokens.integers(members, "a node", 1, size) - 1
    node_weights = np.ones(size, np.int64)
    if variant >= 10:
        rest = tokens.starts[count + 1 :]
        for row in np.flatnonzero(np.diff(rest) != 1)[:1]:
            raise tokens.error(rest[row], "expected a node's weight alone on its line")
        node_weights = tokens.amounts(rest[:-1], "a node's weight")
    return Hypergraph(
        _incidence(edge, nodes, count, size), weights, node_weights, np.arange(1, size + 1)
    )


def parse_hyperedges(source: Source) -> Hypergraph:
    tokens = Tokens(source, separators=b",;")
    source.limit("terms", tokens.rows, "hyperedges")
    numbered, names = tokens.kinds == INTEGER, tokens.values
    for token in np.flatnonzero(tokens.kinds == REAL)[:1]:
        raise tokens.error(token, f"{tokens.word(token)} is no node; this format has no weights")
    if not numbered.all():
        # A heading or a typing error among numbers would silently become a node.
        if 2 * numbered.sum() >= len(tokens):
            tokens.integers(np.arange(len(tokens)), "a node", -(2**63), 2**63 - 1)
        words = [tokens.word(token) for token in range(len(tokens))]
        for token, word in enumerate(words):
            if len(word) > 256 or not word.isprintable():
                raise tokens.error(token, f"{word[:40]!r} is not the name of a node")
        names = np.array(words, object)
    labels, nodes = np.unique(names, return_inverse=True)
    source.limit("nodes", len(labels), "nodes")
    groups = _incidence(owners(tokens.starts), nodes, tokens.rows, len(labels))
    return Hypergraph(
        groups, np.ones(tokens.rows, np.int64), np.ones(len(labels), np.int64), labels
    )


def _incidence(edges: Array, nodes: Array, count: int, size: int) -> sp.csr_array:
    """Netlists do name a node twice in a hyperedge. It counts once."""
    entries = (np.ones(len(nodes), bool), (edges, nodes))
    incidence: sp.csr_array = sp.csr_array(entries, shape=(count, size)).astype(np.int8)
    return incidence
