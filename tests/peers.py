"""Minima by other libraries."""

import maxflow

import sfflow


def graph_cut_minimum(f):
    cut = sfflow.reductions.to_graph_cut(f)
    arcs, graph = cut.matrix.tocoo(), maxflow.Graph[float]()
    graph.add_nodes(arcs.shape[0])
    graph.add_edges(arcs.row, arcs.col, arcs.data, 0 * arcs.data)
    graph.add_tedge(cut.source, 1e15, 0)
    graph.add_tedge(cut.sink, 0, 1e15)
    return graph.maxflow() + cut.constant
