"""Other solvers on a function's expansion into a graph. Expanding is not charged to them."""

import maxflow
import numpy as np
import scipy.sparse as sp
import thinhpf

from sfflow.reductions import GraphCut

PATIENCE = 10  # seconds


class PyMaxflow:
    """The arrays that its fastest interface takes: terminal weights, and each edge once."""

    def __init__(self, cut: GraphCut) -> None:
        size, matrix = cut.source, cut.matrix
        self.constant, self.number = cut.constant, int if matrix.dtype.kind == "i" else float
        self.terminals = (
            matrix[[cut.source], :size].toarray()[0],
            matrix[:size, [cut.sink]].toarray()[:, 0],
        )
        inner = matrix[:size, :size]
        self.tails, self.heads = sp.triu(inner + inner.T).nonzero()
        self.capacities = inner[self.tails, self.heads], inner[self.heads, self.tails]

    def __call__(self) -> float:
        graph = maxflow.Graph[self.number](len(self.terminals[0]), len(self.tails))
        nodes = graph.add_nodes(len(self.terminals[0]))
        graph.add_edges(self.tails, self.heads, *self.capacities)
        graph.add_grid_tedges(nodes, *self.terminals)
        flow = graph.maxflow()
        graph.get_grid_segments(nodes)
        return flow + self.constant


class Pseudoflow:
    """Hochbaum's HPF, by highest label. It takes integers alone."""

    def __init__(self, cut: GraphCut) -> None:
        arcs = cut.matrix.tocoo()
        self.arcs = arcs.row.astype(np.uint32), arcs.col.astype(np.uint32), arcs.data
        self.source, self.sink, self.constant = cut.source, cut.sink, cut.constant

    def __call__(self) -> float:
        graph = thinhpf.hpf(self.sink + 1, len(self.arcs[0]), "int64", root_order="fifo")
        graph.add_node(self.sink + 1)
        graph.set_source(self.source)
        graph.set_sink(self.sink)
        graph.add_edges(*self.arcs)
        graph.mincut()
        return graph.compute_maxflow() + self.constant
