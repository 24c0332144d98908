"""PyMaxflow and SciPy on a function's expansion into a graph. Expanding is not charged to them."""

import maxflow
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_flow

from sfflow.reductions import GraphCut

from .measuring import in_fresh_process, race

PATIENCE = 30  # seconds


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


def scipy_dinic(cut: GraphCut) -> tuple[float, float] | str:
    """Its seconds and its optimum, or why there are none."""
    if cut.matrix.dtype.kind != "i" or cut.matrix.max() >= 2**31:
        return "needs int32"
    return in_fresh_process(_dinic, cut, timeout=PATIENCE) or f"over {PATIENCE}"


def _dinic(cut: GraphCut) -> tuple[float, float]:
    matrix = cut.matrix.astype(np.int32)
    ((seconds, found),) = race(lambda: maximum_flow(matrix, cut.source, cut.sink))
    return seconds, int(found.flow_value) + cut.constant
