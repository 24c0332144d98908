"""Reads SciPy matrices, NetworkX graphs and edge lists, and answers in the same terms."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._inputs import MAX_NODES, as_array, as_count, as_nodes, as_numbers, is_sparse, spread
from .._types import Array, Mask


def is_networkx(graph: Any) -> bool:
    return hasattr(graph, "is_multigraph")


class Graph:
    """Numbered nodes and arcs. The subclasses know where the numbers came from."""

    size: int
    tails: Array
    heads: Array
    directed = True

    def node(self, name: str, given: Any) -> int:
        if as_count(name, given) >= self.size:
            raise ValueError(f"{name}: node {given} is out of range for {self.size} nodes")
        return int(given)

    def by_arc(self, name: str, given: Any, default: float) -> Array:
        """One number for each arc."""
        values = as_numbers(name, default if given is None else given)
        return spread(name, values, self.tails.shape)

    def by_node(self, name: str, given: Any) -> Array:
        return spread(name, as_numbers(name, given, finite=True), (self.size,))

    def show_nodes(self, mask: Mask) -> Any:
        return mask

    def show_by_node(self, values: Array) -> Any:
        return values

    def show_flow(self, flow: Array) -> Any:
        return flow


class EdgeList(Graph):
    def __init__(self, edges: Any) -> None:
        pairs = as_nodes("graph", edges, MAX_NODES)
        if pairs.size and pairs.shape[1:] != (2,):
            raise ValueError(f"graph: expected edges of shape (m, 2), not {pairs.shape}")
        self.tails, self.heads = pairs.reshape(-1, 2).T.copy()
        self.size = int(pairs.max(initial=-1)) + 1


class MatrixGraph(Graph):
    """Each stored entry (i, j) of a sparse matrix, or nonzero of a dense one, is an arc."""

    def __init__(self, matrix: Any) -> None:
        given = matrix if is_sparse(matrix) else as_array("graph", matrix)
        if given.ndim != 2 or given.shape[0] != given.shape[1]:
            raise ValueError(f"graph: expected a square matrix, not shape {given.shape}")
        entries = sp.coo_array(given)
        wide = (as_numbers("graph", entries.data), (entries.row, entries.col))
        self.matrix = sp.csr_array(wide, shape=given.shape)
        self.size, self.heads = given.shape[0], self.matrix.indices
        self.tails = np.repeat(np.arange(self.size), np.diff(self.matrix.indptr))

    def by_arc(self, name: str, given: Any, default: float) -> Array:
        if is_sparse(given) or np.ndim(given) == 2:
            if np.shape(given) != self.matrix.shape:
                raise ValueError(f"{name}: has shape {np.shape(given)}, not {self.matrix.shape}")
            given = sp.csr_array(given)[self.tails, self.heads] if len(self.tails) else 0
        return super().by_arc(name, given, default)

    def show_flow(self, flow: Array) -> Any:
        layout = (flow, self.matrix.indices, self.matrix.indptr)
        return sp.csr_array(layout, shape=self.matrix.shape, copy=True)


class NetworkXGraph(Graph):
    """Strings name attributes, as they do in NetworkX."""

    def __init__(self, graph: Any) -> None:
        self.graph, self.directed = graph, graph.is_directed()
        self.labels: list[Hashable] = list(graph)
        self.numbers = {label: number for number, label in enumerate(self.labels)}
        keys = {"keys": True} if graph.is_multigraph() else {}
        self.edges = list(graph.edges(data=True, **keys))
        self.size = len(self.labels)
        self.tails, self.heads = (
            np.array([self.numbers[edge[end]] for edge in self.edges], np.int32) for end in (0, 1)
        )

    def node(self, name: str, given: Any) -> int:
        if given not in self.graph:
            raise ValueError(f"{name}: {given!r} is not a node of the graph")
        return self.numbers[given]

    def by_arc(self, name: str, given: Any, default: float) -> Array:
        if isinstance(given, str):
            given = [edge[-1].get(given, default) for edge in self.edges]
            if default == math.inf and all(isinstance(x, int) or x == default for x in given):
                given = [min(x, 2**63 - 1) for x in given]  # The largest int64 counts as inf.
        return super().by_arc(name, given, default)

    def by_node(self, name: str, given: Any) -> Array:
        if isinstance(given, str):
            given = [value for _, value in self.graph.nodes(data=given, default=0)]
        elif isinstance(given, dict):
            for label in given:
                self.node(name, label)
            given = [given.get(label, 0) for label in self.labels]
        return super().by_node(name, given)

    def show_nodes(self, mask: Mask) -> Any:
        return {self.labels[node] for node in np.flatnonzero(mask)}

    def show_by_node(self, values: Array) -> Any:
        return dict(zip(self.labels, values.tolist(), strict=True))

    def show_flow(self, flow: Array) -> Any:
        table: dict[Hashable, dict[Hashable, Any]] = {label: {} for label in self.labels}
        for (u, v, *key, _), value in zip(self.edges, flow.tolist(), strict=True):
            sends = (
                [(u, v, value)]
                if self.directed
                else [(v, u, max(-value, 0)), (u, v, max(value, 0))]
            )
            for tail, head, size in sends:
                table[tail][head] = table[tail].get(head, {}) | {key[0]: size} if key else size
        return table
