"""How moves between labels are solved."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._types import Array
from .threads import Threads


@dataclass(frozen=True)
class Labels:
    near_steps: int = 2  # edges; excess is passed so far before a move gets a network
    first_radius: int = 4  # of the region on which a move is solved, in edges
    radius_growth: int = 4

    def large_region(self, size: int, has_groups: bool) -> int:
        """From so many nodes on, one cut on all beats two on most. Groups make each node dearer."""
        return int((0.7 if has_groups else 0.4) * size) + 1

    def range_count(self, size: int, ends: Sequence[tuple[Array, Array]], threads: Threads) -> int:
        """Into how many ranges of nodes a move's first pass is cut. Few edges may join two."""
        spans = [abs(tails - heads).mean() for tails, heads in ends if len(tails)]
        is_local = 16 * threads.fewest_strips * max(spans, default=0) <= size
        return threads.fewest_strips if size >= threads.shared_nodes and is_local else 1
