"""From integer edges to a network's arcs, and from those back to a flow by edge."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._oracles.base import Oracle
from .._terms.grid_edges import Direction, GridEdges
from .._terms.pairwise import Edges
from .._types import Array
from .network import Network
from .spotting import SpottedGrid


class Layout:
    """Every edge becomes two listed arcs."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges

    def network(
        self, excess: Array, flow: Array | None, oracles: Sequence[Oracle], spare_nodes: int
    ) -> Network:
        """It takes over `excess`, which counts any `flow` already."""
        edges = self.edges
        return Network(excess, edges.tails, edges.heads, *_rooms(edges, flow), oracles, spare_nodes)

    def flows(self, network: Network) -> Array:
        return network.edge_flows(self.edges.forward)


class _GivenGrid(Layout):
    edges: GridEdges

    def network(
        self, excess: Array, flow: Array | None, oracles: Sequence[Oracle], spare_nodes: int
    ) -> Network:
        edges, listed, own = self.edges, self.edges.listed, None
        if flow is not None:
            own = np.concatenate([flow[:0], *(flow[part] for part in self._listed_places())])
        steps = [direction.step for direction in edges.directions]
        grid = steps, all(direction.peak < 2**31 for direction in edges.directions)
        ends = listed.tails, listed.heads
        network = Network(excess, *ends, *_rooms(listed, own), oracles, spare_nodes, grid)
        for number, part, block in self._blocks():
            network.set_grid_rooms(
                number, block.tails, *_rooms(block, None if flow is None else flow[part])
            )
        return network

    def flows(self, network: Network) -> Array:
        flow = np.empty(len(self.edges), np.int64)
        listed = network.edge_flows(self.edges.listed.forward)
        for part in self._listed_places():
            flow[part], listed = np.split(listed, [part.stop - part.start])
        for number, part, block in self._blocks():
            np.subtract(block.forward, network.grid_rooms(number, block.tails), out=flow[part])
        return flow

    def _listed_places(self) -> list[slice]:
        return [place for place, part in self.edges.placed() if isinstance(part, Edges)]

    def _blocks(self) -> Iterator[tuple[int, slice, Edges]]:
        """Each block, after the number of its direction and its place among all edges."""
        placed = [each for each in self.edges.placed() if isinstance(each[1], Direction)]
        for number, (place, direction) in enumerate(placed):
            for own, block in direction.blocks():
                yield number, slice(place.start + own.start, place.start + own.stop), block


class _FoundGrid(Layout):
    def __init__(self, edges: Edges, steps: Sequence[int], size: int) -> None:
        self.edges, self.steps = edges, list(steps)
        self.grid = SpottedGrid(edges, np.array(steps, np.int32), size)
        self.listed = edges.select(self.grid.rest)

    def network(
        self, excess: Array, flow: Array | None, oracles: Sequence[Oracle], spare_nodes: int
    ) -> Network:
        listed, grid = self.listed, (self.steps, self.grid.narrow)
        rooms = _rooms(listed, None if flow is None else flow[self.grid.rest])
        network = Network(excess, listed.tails, listed.heads, *rooms, oracles, spare_nodes, grid)
        self.grid.set_rooms(network, *_rooms(self.edges, flow))
        return network

    def flows(self, network: Network) -> Array:
        flow = self.grid.flows(network, self.edges.forward)
        flow[self.grid.rest] = network.edge_flows(self.listed.forward)
        return flow


def layout_of(edges: Edges, size: int, steps: Sequence[int] = ()) -> Layout:
    """Listed edges whose ends lie one of `steps` apart are stored as a grid."""
    if isinstance(edges, GridEdges):
        return _GivenGrid(edges)
    return _FoundGrid(edges, steps, size) if steps else Layout(edges)


def _rooms(edges: Edges, flow: Array | None) -> tuple[Array, Array]:
    if flow is None:
        return edges.forward, edges.backward
    return edges.forward - flow, edges.backward + flow
