"""Everything that "auto" decides: the method, hubs, the head start and threads.

No choice changes a result, only its time. None depends on a clock or on the number of threads, so
the same input always takes the same way. docs/architecture.md explains the words.
"""

import math
import os
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ._flow.contracted import Batch, ContractedNetwork
from ._flow.network import Network
from ._inputs import as_count
from ._oracles.bridge import PYTHON_COST
from ._terms.counts import Counts, join_counts
from ._terms.grid_edges import GridEdges
from ._terms.pairwise import Edges
from ._types import Array

AUTO, INCREMENTAL, CARRIER, WITH_COSTS = "auto", "incremental-bfs", "pseudoflow", "primal-dual"
FEWEST_EXCHANGES = "augmenting-path"  # It also searches a term in linear time.

# The method.

# The trees of incremental BFS list a term's neighbours again for each of its nodes.
NARROW_TERM = 64
# Above this, pseudoflow's many small pushes cost more than paths do.
WIDE_TERM = 512
# Edges for each node: an image has more than the first, and a volume more than the second.
FLAT_NEIGHBOURS, MANY_NEIGHBOURS = 1.5, 2.5
RARE_SEEDS = 0.025  # With excess on less than this share of the nodes, even scattered ones are far.
# Once this share of the nodes has changed, new trees in several threads beat mending the old.
REPLANT = 0.4
MANY_EDGES = 20_000  # Fewer are solved too fast for a look at their structure to pay.


class Patience(NamedTuple):
    """When incremental BFS gives up. A *detour* is each step of a path beyond `short_path`."""

    orphans: int
    short_path: int
    detours: int


ENDLESS = Patience(2**60, 2**31 - 1, 2**60)


def patience(network: Network, plan: "Plan", edge_count: int) -> Patience:
    """Incremental BFS walks the whole path for each augmentation, and pseudoflow does not.

    Still, paths across a volume are short for its size, and there the trees win. Paths of about the
    root of the size tell a flat or a long shape. A flow that needs very many repairs gives up too.
    The trees get longer with terms, within which no excess merges, and on a chain, where a long
    path needs few repairs.
    """
    size, is_chain = network.size, edge_count < network.size
    detours = 2 * size if network.oracles or is_chain else size // 16
    orphans = (8 if network.oracles else 40) * size  # Each one costs more where it scans terms.
    mixed = network.oracles and network.has_arcs
    if plan.for_move or (mixed and is_chain):
        detours = 16 * size
    elif mixed and (edge_count > MANY_NEIGHBOURS * size or _has_few_seeds(network.excess)):
        orphans = 3 * size  # The other methods do well here.
    return Patience(orphans + 10_000, max(math.isqrt(size) // 8, 24), detours + 1000)


def first_method(network: Network, plan: "Plan", edge_count: int) -> str:
    if plan.method:
        return plan.method
    if not network.oracles:
        return INCREMENTAL
    if any(oracle.cost >= PYTHON_COST for oracle in network.oracles):
        return FEWEST_EXCHANGES
    narrow, slots = NARROW_TERM, sum(len(oracle.nodes) for oracle in network.oracles)
    if network.has_arcs and not plan.for_move and _has_few_seeds(network.excess, RARE_SEEDS):
        if edge_count > FLAT_NEIGHBOURS * network.size:
            narrow = 0  # The trees would nearly always give up, and their work is then lost.
        elif 0.9 * slots < edge_count < network.size:
            narrow *= 2  # Along a chain, terms that do not overlap are crossed once.
    suits_trees = all(oracle.widest <= narrow for oracle in network.oracles)
    return INCREMENTAL if suits_trees else _carrier(network, edge_count)


def method_after_trees(network: Network, edge_count: int) -> str:
    wide = any(oracle.widest > WIDE_TERM for oracle in network.oracles)
    return FEWEST_EXCHANGES if wide else _carrier(network, edge_count)


def _carrier(network: Network, edge_count: int) -> str:
    """Where paths mix arcs and exchanges, pseudoflow's trees keep breaking.

    In a volume, though, the arcs offer so many ways that they carry nearly all.
    """
    mixed = network.oracles and network.has_arcs and edge_count <= MANY_NEIGHBOURS * network.size
    return "push-relabel" if mixed else CARRIER


def starts_by_pairing(network: Network) -> bool:
    """Whether nearly all edges join an excess and a deficit, as in a matching."""
    if len(network.tails) < max(MANY_EDGES, network.size) or network.oracles:
        return False
    sample = _sample(len(network.tails), 64)
    tail, head = (np.sign(network.excess[end[sample]]) for end in (network.tails, network.heads))
    return bool(np.mean(tail * head < 0) > 0.9)


def _sample(size: int, count: int) -> Array:
    """Multiples of the golden ratio are spread evenly, and share no period with the input."""
    return (np.arange(count) * 0.6180339887498949 % 1 * size).astype(np.intp)


def keeps_trees(network: Network, changed: int) -> bool:
    return changed <= REPLANT * network.size


# Hubs and the head start.

TINY_TERM = 16  # nodes; up to here, any oracle is quick
SMALL_TERM = 64  # nodes; up to here, a term may get all its hubs at once
FEW_BENDS = 4  # and only if it needs no more hubs than this
FAR_BENDS = 2  # or this, where flow has far to go
MAX_GROWTH = 4  # of the network, by hubs that may never be needed
FEW_SEEDS = 0.25  # With excess on less than this share of the nodes, flow has far to go.
# Hubs are dropped beyond so many spokes for each slot, which keeps a term's memory O(|Q|),
SPOKES_PER_SLOT = 12
# or once one solve has filled so many, as when each round lays a huge term again,
FILLINGS_PER_SLOT = 8
FREE_SPOKES = 1 << 14  # but so few are no burden.
MOST_ROUNDS = 24  # After these, the cut only wanders to where the chords are still too low.

# The head start levels the excess for some rounds, each with sweeps over the arcs. Then it solves
# for these shares of the wide terms' slots: first none, and then the most doubtful.
LEVELLING_SWEEPS, LEVELLING_STEP = 6, 0.9
BANDS = (0, 1 / 64, 1 / 16)

_NO_TERMS = np.zeros(0, np.intp)


class Plan(NamedTuple):
    """How a maximum flow is to be found."""

    method: str | None = None  # None leaves it to `first_method`
    relaxations: Sequence[Counts | None] = ()  # by batch, the counts that hubs stand in for
    in_full: Array = _NO_TERMS  # which of those terms get all their hubs at once
    halved: Array = _NO_TERMS  # and which get one, for half their size
    head_start: bool = False
    for_move: bool = False  # Then only the smallest minimiser counts, and the trees get long.
    spots_grid: bool = True  # whether listed edges may be stored as a grid


def first_plan(excess: Array, edge_count: int, batches: Sequence[Batch]) -> Plan:
    if not batches:
        return Plan(INCREMENTAL)
    offers, size = [batch.relaxation() for batch in batches], len(excess) + edge_count
    others = [batch for batch, counts in zip(batches, offers, strict=True) if not counts]
    if not any(offers) or _needs_head_start(others):
        return oracle_plan(batches)
    counts = join_counts([counts for counts in offers if counts])
    cheap = cheap_terms(counts, size)
    if not hubs_pay(counts, size):
        return Plan()
    if not _has_few_seeds(excess):
        return Plan(None, offers, cheap)
    # Far flow crosses every term. Breakpoints on demand would find them a few at a time.
    cheap = cheap[counts.bend_counts[cheap] <= FAR_BENDS]
    rest = np.delete(np.arange(len(counts)), cheap)
    widest = counts.sizes[rest].max(initial=0)
    quick = widest <= (WIDE_TERM if edge_count < len(excess) else SMALL_TERM)
    if quick and 2 * counts.sizes[rest].sum() > len(counts.nodes):
        return Plan()
    return Plan(None, offers, cheap, rest)


def oracle_plan(batches: Sequence[Batch]) -> Plan:
    """For a network without hubs."""
    return Plan(FEWEST_EXCHANGES, head_start=True) if _needs_head_start(batches) else Plan()


def plan_for_costs(batches: Sequence[Batch]) -> Plan:
    """A method for costs needs an oracle for each term, and listed arcs for each edge."""
    return oracle_plan(batches)._replace(spots_grid=False)


def levelling_rounds(network: Network) -> int:
    """The wider an image, the more rounds the excess needs to cross it."""
    return min(max(math.isqrt(network.size) // 18, 6), 60)


def band_plan(batches: Sequence[Batch]) -> Plan:
    """The flow that is left is small and near, so trees beat labels even on rather wide terms."""
    return Plan(INCREMENTAL if _widest(batches) <= 8 * WIDE_TERM else FEWEST_EXCHANGES)


def without_hubs(contracted: ContractedNetwork, rounds: int, filled: int) -> Plan | None:
    """A plan to go on with oracles, if hubs have stopped paying. `filled` counts spokes."""
    assert contracted.hubs is not None and contracted.counts is not None
    slots = len(contracted.counts.nodes)
    if contracted.hubs.spoke_count > max(SPOKES_PER_SLOT * slots, FREE_SPOKES) or (
        filled > max(FILLINGS_PER_SLOT * slots, FREE_SPOKES)
    ):
        return oracle_plan(contracted.batches)
    if rounds > MOST_ROUNDS and _widest(contracted.batches) <= WIDE_TERM:
        return Plan()
    return None


def _has_few_seeds(excess: Array, share: float = FEW_SEEDS) -> bool:
    return bool(np.count_nonzero(excess) < share * len(excess))


def _needs_head_start(batches: Sequence[Batch]) -> bool:
    return _widest([batch for batch in batches if batch.has_water_filling]) > NARROW_TERM


def _widest(batches: Sequence[Batch]) -> int:
    return max((int(np.diff(batch.starts).max()) for batch in batches), default=0)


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


# Grids among listed edges.

GRID_SHARE = 0.5  # of the nodes must have an edge at a step, as the others scan it in vain
MOST_STEPS = 64


def grid_steps(edges: Edges, size: int) -> list[int]:
    """The differences between the ends of edges that, by a sample, most nodes have."""
    if len(edges) < max(MANY_EDGES, GRID_SHARE * size, 1) or isinstance(edges, GridEdges):
        return []
    count = 64 * min(len(edges) // size + 2, 2 * MOST_STEPS)
    sample = _sample(len(edges), count)
    steps, seen = np.unique(abs(edges.heads[sample] - edges.tails[sample]), return_counts=True)
    common = steps[(steps > 0) & (seen * len(edges) >= GRID_SHARE * size * count)]
    fits = len(common) <= MOST_STEPS and len(common) * size + len(edges) < 2**29
    return list(map(int, common)) if fits else []


# Many labels.

SMOOTHING = 6  # rounds of averaging the costs, for a first labelling
NEAR_STEPS = 2  # edges; excess is passed so far before a move gets a network
FIRST_RADIUS, RADIUS_GROWTH = 4, 4  # of the region on which a move is solved, in edges
MOST_LAYER_ARCS = 40_000_000  # about 2 GB


def label_method(convex: bool, layer_arcs: float, metric: bool) -> tuple[str, ...]:
    """Where expansion has to overcharge some moves, swaps go on from its result."""
    if convex and layer_arcs <= MOST_LAYER_ARCS:
        return ("layers",)
    return ("expansion",) if metric else ("expansion", "swap")


def large_region(size: int, has_groups: bool) -> int:
    """From so many nodes on, one cut on all beats two on most. Groups make each node dearer."""
    return int((0.7 if has_groups else 0.4) * size) + 1


def move_plan(excess: Array, edge_count: int, batches: Sequence[Batch]) -> Plan:
    """A move's flow is mostly found already, and what is left suits the trees."""
    return first_plan(excess, edge_count, batches)._replace(for_move=True, spots_grid=False)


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


def range_count(size: int, ends: Sequence[tuple[Array, Array]]) -> int:
    """Into how many ranges of nodes a move's first pass is cut. Few edges may join two."""
    spans = [abs(tails - heads).mean() for tails, heads in ends if len(tails)]
    is_local = 16 * FEWEST_STRIPS * max(spans, default=0) <= size
    return FEWEST_STRIPS if size >= SHARED_NODES and is_local else 1


def thread_ranges(size: int, threads: int) -> int:
    """Into how many ranges a plain pass is cut. Their number has no effect on what it finds."""
    return max(min(threads, 2 * size // SHARED_NODES), 1)


def searches_are_shared(network: Network) -> bool:
    """Whether the searches for the two minimisers may run at once. An oracle serves only one."""
    return network.size >= SHARED_NODES and not network.oracles


def longest_seam(network: Network) -> int:
    return int(MAX_SEAM * network.size)


def blocks_are_shared(nodes: int, largest_block: int) -> bool:
    """Whether the parametric solver's blocks are by now many and even enough for threads."""
    return nodes >= SHARED_NODES and 3 * largest_block < nodes


# The parametric solver's first flow.

MOST_PATH_SETS = 5  # A grid needs one for each direction, and perhaps one more for its rim.
SWEEPS = 20  # over all sets of paths; more of them cost more than they save the exact steps
# Gradient steps suit supplies that span so many typical rooms. Below, flat regions are too wide
# for them. Above, float32 is too coarse.
GRADIENT_SPANS = 0.25, 2.0**14
GRADIENT_REACH = 80  # steps for each edge that lies between two full ones


def gradient_grid(edges: Edges, supply: Array, weights: Array) -> list[int]:
    """A grid's steps, unless sweeps are better, as also with uneven weights or a long shape."""
    steps, size = grid_steps(edges, len(weights)), len(weights)
    if len(steps) < 2 or _longest_side(steps, size) ** 2 > 64 * size:
        return []
    sample = _sample(len(edges), 101)
    room = float(np.sort(edges.forward[sample] + edges.backward[sample])[75])
    least, most = (room * span for span in GRADIENT_SPANS)
    return steps if least < np.ptp(supply) < most and 0 < weights.min() == weights.max() else []


def gradient_is_done(taken: int, full_share: float, steps: Array, size: int) -> bool:
    """A step carries news about one edge further, and it has to cross each flat region often."""
    return taken * full_share >= GRADIENT_REACH or taken >= 4 * _longest_side(list(steps), size)


def band_count(size: int, margin: int) -> int:
    """A power of two, to share out evenly, with margins that add at most a sixth to the work."""
    return min(1 << max((size // (12 * margin)).bit_length() - 1, 0), PORTIONS)


def _longest_side(steps: list[int], size: int) -> int:
    return max(after // before for before, after in pairwise([1, *steps, size]))
