"""How work is cut up for threads. The cut depends on the input alone, and so does the result."""

import os
from dataclasses import dataclass

from .._inputs.arrays import as_count
from .._network.network import Network
from .looks import seed_share


@dataclass(frozen=True)
class Threads:
    shared_nodes: int = 10_000  # below this, a thread costs more than it saves
    fewest_strips: int = 4  # more than threads, because the work is seldom spread evenly
    # With fewer seeds the flow is far, and each seam leaves trees to mend. For seeded volumes.
    seeds: float = 0.25
    most_strips: int = 64
    strip_nodes: int = 500_000  # Thinner strips would leave more work at the seams than they save.
    seam: float = 0.25  # the share of the nodes that may touch another strip
    portions: int = 8  # into which independent jobs are dealt

    def strip_count(self, network: Network) -> int:
        """Into how many strips incremental BFS first cuts the network."""
        if network.size < self.shared_nodes or not all(o.thread_safe for o in network.oracles):
            return 1
        count = min(max(network.size // self.strip_nodes, self.fewest_strips), self.most_strips)
        return count if seed_share(network.excess) >= self.seeds else max(count // 2, 1)

    def longest_seam(self, network: Network) -> int:
        return int(self.seam * network.size)

    def ranges(self, size: int, threads: int) -> int:
        """Into how many ranges a plain pass is cut. Their number has no effect on what it finds."""
        return max(min(threads, 2 * size // self.shared_nodes), 1)

    def searches_are_shared(self, network: Network) -> bool:
        """Whether the two minimisers may be searched at once. An oracle serves only one search."""
        return network.size >= self.shared_nodes and not network.oracles

    def blocks_are_shared(self, nodes: int, largest_block: int) -> bool:
        """Whether the parametric solver's blocks are by now many and even enough."""
        return nodes >= self.shared_nodes and 3 * largest_block < nodes


def thread_count(threads: int | None) -> int:
    """The argument, or else SFFLOW_THREADS, or else the cores that this process may use."""
    if threads is not None:
        return as_count("threads", threads, 1)
    setting = os.environ.get("SFFLOW_THREADS", "").strip()
    if setting.isdecimal() and int(setting):
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
