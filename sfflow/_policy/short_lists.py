"""Which flow problems work on a short list of their arcs. For assignments and transports."""

from dataclasses import dataclass

from .._types import Array
from .looks import sample


@dataclass(frozen=True)
class ShortLists:
    fewest_arcs: int = 50_000
    density: int = 40  # arcs for each node
    arcs_per_node: int = 10  # the cheapest, in each round
    rounds_to_double: int = 16  # that number
    longest: float = 0.4  # the share of all arcs
    ranges: int = 2  # of a pass over all arcs, for threads

    def suits(self, arc_count: int, size: int) -> bool:
        return arc_count >= max(self.fewest_arcs, self.density * size)

    def strays(self, arc_count: int, size: int) -> Array:
        """Arcs from anywhere, which mostly make the first list feasible."""
        return sample(arc_count, self.arcs_per_node * size // 2)
