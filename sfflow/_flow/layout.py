"""From integer edges to a network's arcs, and from those back to a flow by edge."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._oracles.base import Oracle
from .._terms.grid_edges import Direction, GridEdges
from .._terms.pairwise import Edges
from .._types import Array
from .network import Network


def lay_out(
    excess: Array, edges: Edges, flow: Array | None, oracles: Sequence[Oracle], spare_nodes: int
) -> Network:
    """The network takes over `excess`, which counts any `flow` already."""
    if not isinstance(edges, GridEdges):
        return Network(excess, edges.tails, edges.heads, *_rooms(edges, flow), oracles, spare_nodes)
    listed, own = edges.listed, None
    if flow is not None:
        own = np.concatenate([flow[:0], *(flow[part] for part in _listed_places(edges))])
    steps = [direction.step for direction in edges.directions]
    grid = steps, all(direction.peak < 2**31 for direction in edges.directions)
    ends = listed.tails, listed.heads
    network = Network(excess, *ends, *_rooms(listed, own), oracles, spare_nodes, grid)
    for number, part, block in _grid_blocks(edges):
        network.set_grid_rooms(
            number, block.tails, *_rooms(block, None if flow is None else flow[part])
        )
    return network


def read_flows(network: Network, edges: Edges) -> Array:
    if not isinstance(edges, GridEdges):
        return network.edge_flows(edges.forward)
    flow, listed = np.empty(len(edges), np.int64), network.edge_flows(edges.listed.forward)
    for part in _listed_places(edges):
        flow[part], listed = np.split(listed, [part.stop - part.start])
    for number, part, block in _grid_blocks(edges):
        np.subtract(block.forward, network.grid_rooms(number, block.tails), out=flow[part])
    return flow


def _rooms(edges: Edges, flow: Array | None) -> tuple[Array, Array]:
    if flow is None:
        return edges.forward, edges.backward
    return edges.forward - flow, edges.backward + flow


def _listed_places(edges: GridEdges) -> list[slice]:
    return [place for place, part in edges.placed() if isinstance(part, Edges)]


def _grid_blocks(edges: GridEdges) -> Iterator[tuple[int, slice, Edges]]:
    """Each block, after the number of its direction and its place among all edges."""
    placed = [(place.start, part) for place, part in edges.placed() if isinstance(part, Direction)]
    for number, (first, direction) in enumerate(placed):
        for own, block in direction.blocks():
            yield number, slice(first + own.start, first + own.stop), block
