"""Whether listed edges are stored as a grid. For images and volumes given by `add_pairwise`."""

from dataclasses import dataclass

import numpy as np

from .._terms.grid_edges import GridEdges
from .._terms.pairwise import Edges
from .looks import sample

_MOST_STEPS = 64  # `SpottedGrid` has a bit for each


@dataclass(frozen=True)
class Grids:
    fewest_edges: int = 20_000  # Fewer are solved too fast for a look at them to pay.
    share: float = 0.5  # of the nodes must have an edge at a step, as the others scan it in vain
    # Of the edges. With fewer, two kinds of arcs cost more than they save. For meshes.
    covered: float = 0.6

    def steps(self, edges: Edges, size: int) -> list[int]:
        """The differences between the ends of edges that, by a sample, most nodes have."""
        if len(edges) < max(self.fewest_edges, self.share * size, 1) or isinstance(
            edges, GridEdges
        ):
            return []
        count = 64 * min(len(edges) // size + 2, 2 * _MOST_STEPS)
        some = sample(len(edges), count)
        steps, seen = np.unique(abs(edges.heads[some] - edges.tails[some]), return_counts=True)
        is_common = (steps > 0) & (seen * len(edges) >= self.share * size * count)
        common, covered = steps[is_common], seen[is_common].sum() >= self.covered * count
        fits = len(common) <= _MOST_STEPS and len(common) * size + len(edges) < 2**29
        return list(map(int, common)) if fits and covered else []
