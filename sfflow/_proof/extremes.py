"""Checks that a minimiser is the smallest.

Once a certificate leaves no gap, the minimisers are the sets that attain the minimum of each term
and each node. So every minimiser holds the nodes with x < 0, and all that those imply through the
terms. The smallest holds nothing else. The largest is the same for the mirrored function.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from .._errors import require
from .._numbers.scale import ROUNDING, Scale
from .._terms.energy import INSIDE, OUTSIDE, Energy
from .._types import Array, Mask
from .certificate import Slacks

_FINER_SCALES = 64  # A solve may have been on any of this many scales below the coarsest.


def require_smallest(failure: str, mask: Mask, slacks: Slacks, unit: float, mirror: bool) -> None:
    """With `mirror`, `mask` has the nodes outside a minimiser. `unit` is the coarsest scale's."""
    implied = _implied(mask, slacks, mirror)
    if not np.array_equal(implied, mask):
        energy = slacks.energy
        beaten = energy.integral or _is_as_good(energy, implied ^ mirror, mask ^ mirror, unit)
        require(not beaten, f"{failure}: it does not need node {(implied != mask).argmax()}")


def _implied(mask: Mask, slacks: Slacks, mirror: bool) -> Mask:
    """The nodes of `mask` that every minimiser holds."""
    energy, edges, sign = slacks.energy, slacks.energy.edges, -1 if mirror else 1
    reached: Mask = sign * slacks.x < -slacks.node_noise
    if energy.fixed is not None:
        reached = np.where(energy.fixed, energy.fixed == (OUTSIDE if mirror else INSIDE), reached)
    reached &= mask
    wanted = mask & ~reached
    if not wanted.any():
        return reached
    near = np.flatnonzero(wanted[edges.tails] | wanted[edges.heads])
    ends, flow = (edges.tails[near], edges.heads[near]), slacks.flow[near]
    noise = 0 if energy.integral else ROUNDING * abs(flow)
    rooms = [edges.forward[near] - flow > noise, edges.backward[near] + flow > noise][::sign]
    arcs = [(ends[k][room], ends[1 - k][room]) for k, room in enumerate(rooms)]
    size, opaque = energy.size, []
    for (terms, z), term_noise in zip(slacks.pairs, slacks.term_noise, strict=True):
        terms = terms.mirrored() if mirror else terms
        if (found := terms.implications(sign * z, term_noise)) is None:
            opaque.append((terms, sign * z))
            continue
        names = np.concatenate([terms.nodes, size + np.arange(found.helpers)])
        arcs.append((names[found.tails], names[found.heads]))
        reached[terms.nodes[found.forced]] = True
        size += found.helpers
    tails, heads = (np.concatenate(each) for each in zip(*arcs, strict=True))
    useful = np.append(wanted, np.ones(size - energy.size, bool))[heads]
    tails, heads = tails[useful], heads[useful]
    while True:
        reached = reach(tails, heads, size, np.flatnonzero(reached & mask))[: energy.size]
        count = reached.sum()
        for terms, z in opaque:
            if (mask & ~reached)[terms.nodes].any():
                reached[terms.nodes] |= terms.closure(z, reached[terms.nodes]) & mask[terms.nodes]
        if reached.sum() == count:
            return reached


def reach(tails: Array, heads: Array, size: int, seeds: Array) -> Mask:
    """The nodes that the seeds reach along the arcs."""
    ends = np.append(tails, np.full(len(seeds), size)), np.append(heads, seeds)
    graph = sp.csr_array((np.ones(len(ends[0]), bool), ends), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]


def _is_as_good(energy: Energy, rival: Mask, mask: Mask, unit: float) -> bool:
    """Whether the rival is no worse, also after any rounding that a solve may have done."""
    differs = rival != mask
    steps = [np.where(rival, energy.unary, -energy.unary)[differs]]
    gained, lost = energy.edges.values(rival), energy.edges.values(mask)
    steps += [gained[gained != lost], -lost[gained != lost]]
    for terms in energy.terms:
        if differs[terms.nodes].any():
            # Rounding a term can break a tie anywhere in it.
            if terms.rounded(Scale(math.frexp(unit)[1] - 1 if unit else 0, energy.safe_cap))[1]:
                return False
            steps += [terms.values_on(rival), -terms.values_on(mask)]
    changes = np.concatenate(steps).astype(float)
    if not np.isfinite(changes).all() or math.fsum(changes) > 0:
        return False
    units = unit * 0.5 ** np.arange(_FINER_SCALES) if unit else ()
    return all(math.fsum(np.rint(np.clip(changes, -u * 1e40, u * 1e40) / u)) <= 0 for u in units)
