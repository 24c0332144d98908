"""Exchange capacities of "every cut has at least k arcs", by minimum cuts."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow, shortest_path

from .._types import Array, Mask
from .closure import ClosureOracle


class Cuts(NamedTuple):
    """The minimum cuts: sets that hold `inside`, lack `outside` and no `residual` arc enters."""

    residual: sp.csr_array
    inside: int
    outside: int


class CutOracle(ClosureOracle):
    """A proper set's slack is (the capacity that enters it - `demand`) / `unit`.

    That is submodular only on crossing sets, so no greedy order gives a first base: the caller
    supplies `capacities` that meet the demand, and the `flow` that they stand for. An exchange
    reverses paths in `capacities`.
    """

    def __init__(self, capacities: sp.csr_array, demand: int, flow: Array, unit: int = 1) -> None:
        super().__init__(np.arange(len(flow)), flow)
        self.capacities, self.demand, self.unit = capacities, demand, unit

    def _find_closures(self) -> Mask:
        size = len(self.flow)
        closures = np.ones((size, size), bool)
        # Every proper set separates node 0 from another node, one way or the other.
        for node in range(1, size):
            for i, j in ((0, node), (node, 0)):
                slack, cuts = self._separate(i, j, 1)
                if slack == 0:
                    closures &= self._closures_in(cuts)
        return closures

    def _separate(self, i: int, j: int, limit: int) -> tuple[int, object]:
        found = maximum_flow(self.capacities, j, i)
        slack = (int(found.flow_value) - self.demand) // self.unit
        return (
            (limit, None) if slack >= limit else (slack, Cuts(self.capacities - found.flow, i, j))
        )

    def _closures_in(self, cuts: object) -> Mask:
        assert isinstance(cuts, Cuts)
        residual, size = cuts.residual, len(self.flow)
        always = breadth_first_order(residual.T, cuts.inside, return_predecessors=False)
        never = breadth_first_order(residual, cuts.outside, return_predecessors=False)
        closures = np.zeros((size, size), bool)
        closures[never] = closures[:, always] = True
        free = np.flatnonzero(~closures.diagonal())
        if len(free):
            reaches = shortest_path(residual[free][:, free], "D", unweighted=True) < np.inf
            closures[np.ix_(free, free)] = reaches.T
        return closures

    def _exchange(self, i: int, j: int, size: int) -> None:
        super()._exchange(i, j, size)
        # One more node, with a single arc to j, limits the flow to what is wanted.
        graph, count = self.capacities, len(self.flow)
        data = np.append(graph.data, np.int32(size * self.unit))
        layout = (
            data,
            np.append(graph.indices, np.int32(j)),
            np.append(graph.indptr, np.int32(len(data))),
        )
        limited = sp.csr_array(layout, shape=(count + 1, count + 1))
        self.capacities = graph - maximum_flow(limited, count, i).flow[:count, :count]
