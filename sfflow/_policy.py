"""Everything that "auto" decides: the method, hubs, the head start and threads.

No choice changes a result, only its time. None depends on a clock or on the number of threads, so
the same input always takes the same way. docs/architecture.md explains the words.
"""

import os
from collections.abc import Sequence

import numpy as np

from ._flow.contracted import Batch, ContractedNetwork
from ._flow.network import Network
from ._inputs import as_count
from ._oracles.bridge import PYTHON_COST
from ._terms.counts import Counts
from ._types import Array

AUTO, INCREMENTAL, WITH_COSTS = "auto", "incremental-bfs", "primal-dual"

# The method.

# The trees of incremental BFS list a term's neighbours again for each of its nodes.
NARROW_TERM = 64
# Once this share of the nodes has changed, new trees in several threads beat mending the old.
REPLANT = 0.4


def first_method(network: Network) -> str:
    if any(oracle.cost >= PYTHON_COST for oracle in network.oracles):
        return "augmenting-path"  # It makes the fewest exchanges.
    narrow = all(oracle.widest <= NARROW_TERM for oracle in network.oracles)
    return INCREMENTAL if narrow else "push-relabel"


def method_after_head_start() -> str:
    """Few augmentations are left, and this method searches a term in linear time."""
    return "augmenting-path"


def keeps_trees(network: Network, changed: int) -> bool:
    return changed <= REPLANT * network.size


# Hubs and the head start.

TINY_TERM = 16  # nodes; up to here, any oracle is quick
SMALL_TERM = 64  # nodes; up to here, a term may get all its hubs at once
FEW_BENDS = 4  # and only if it needs no more hubs than this
MAX_GROWTH = 4  # of the network, by hubs that may never be needed
# Beyond this many spokes for each slot, hubs would break the promise of O(|Q|) memory for a term.
SPOKES_PER_SLOT = 12
FREE_SPOKES = 1 << 20  # but so few are no burden


def relaxations(batches: Sequence[Batch], network_size: int) -> list[Counts | None]:
    """For each batch, the counts that stand in for it, or None if it keeps its oracle."""
    head_start = any(
        not batch.relaxation_is_exact and np.diff(batch.starts).max() > TINY_TERM
        for batch in batches
    )
    offers = [b.relaxation() if head_start or b.relaxation_is_exact else None for b in batches]
    return [c if c and (head_start or hubs_pay(c, network_size)) else None for c in offers]


def hubs_pay(counts: Counts, network_size: int) -> bool:
    """Not where the terms are small and curved, or overlap heavily, as in netlists and patches.

    Those would need breakpoints over many rounds, and their oracle is quick.
    """
    sizes, slots = counts.sizes, len(counts.nodes)
    if slots > TINY_TERM * len(counts):
        return True
    large, cheap = sizes[sizes > SMALL_TERM].sum(), sizes[cheap_terms(counts, network_size)].sum()
    return bool(large > 0.1 * slots or cheap > 0.9 * (slots - large))


def cheap_terms(counts: Counts, network_size: int) -> Array:
    """Small terms with few bends, as in netlists, cost less in full than breakpoints on demand."""
    small = counts.sizes <= SMALL_TERM
    if not small.any():
        return np.flatnonzero(small)
    cheap = np.flatnonzero(small & (counts.bend_counts <= FEW_BENDS))
    spokes = counts.bend_counts[cheap] @ counts.sizes[cheap]
    return cheap if spokes <= MAX_GROWTH * network_size else cheap[:0]


def hubs_are_overgrown(contracted: ContractedNetwork) -> bool:
    if not (contracted.hubs and contracted.counts):
        return False
    slots = len(contracted.counts.nodes)
    return contracted.hubs.spoke_count > max(SPOKES_PER_SLOT * slots, FREE_SPOKES)


# Threads.

SHARED_NODES = 10_000  # below this, a thread costs more than it saves
FEWEST_STRIPS, MOST_STRIPS = 4, 64  # more than threads, because the work is seldom spread evenly
STRIP_NODES = 500_000  # Thinner strips would leave more work at the seams than they save.
MAX_SEAM = 0.25  # the share of the nodes that may touch another strip
PORTIONS = 8  # into which the parametric solver deals its blocks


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


def strip_count(network: Network) -> int:
    """Into how many strips incremental BFS first cuts the network."""
    if network.size < SHARED_NODES or not all(oracle.thread_safe for oracle in network.oracles):
        return 1
    return min(max(network.size // STRIP_NODES, FEWEST_STRIPS), MOST_STRIPS)


def strips_pay(network: Network, seam_nodes: int) -> bool:
    return seam_nodes <= MAX_SEAM * network.size


def blocks_are_shared(nodes: int, largest_block: int) -> bool:
    """Whether the parametric solver's blocks are by now many and even enough for threads."""
    return nodes >= SHARED_NODES and 3 * largest_block < nodes


# The parametric solver's first flow.

MOST_PATH_SETS = 5  # A grid needs one for each direction, and perhaps one more for its rim.


def sweep_count(nodes: int) -> int:
    return int(os.environ.get("SWEEPS", 20))
