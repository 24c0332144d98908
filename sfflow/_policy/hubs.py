"""Which functions of counts are stood in for by hubs, and when those are dropped."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._network.contracted import Batch, ContractedNetwork
from .._terms.counts import Counts, join_counts
from .._types import Array
from .looks import seed_share

_NO_TERMS = np.zeros(0, np.intp)


class HubPlan(NamedTuple):
    relaxations: Sequence[Counts | None] = ()  # by batch, the counts that hubs stand in for
    in_full: Array = _NO_TERMS  # which of those terms get all their hubs at once
    halved: Array = _NO_TERMS  # and which get one, for half their size


NO_HUBS = HubPlan()


@dataclass(frozen=True)
class Hubs:
    # Curved terms of this mean size would need many rounds, and their oracle is quick. For patches.
    tiny_term: int = 16
    # A term this small, with so few bends, gets all its hubs at once. For netlists.
    small_term: int = 64
    few_bends: int = 4
    # Flow from so few seeds crosses every term, and would find its breakpoints a few at a time.
    # Then small terms with more bends keep their oracle, and large ones start with a hub. For
    # strokes.
    few_seeds: float = 0.25
    far_bends: int = 2
    # Hubs are dropped once a solve has laid more spokes than this, which keeps a term's memory
    # O(|Q|). For one huge term whose counts are nearly all close to optimal.
    spokes_per_slot: int = 12
    free_spokes: int = 1 << 14

    def plan(self, excess: Array, batches: Sequence[Batch]) -> HubPlan:
        offers = [batch.relaxation() for batch in batches]
        if not any(offers):
            return NO_HUBS
        counts = join_counts([counts for counts in offers if counts])
        sizes, slots = counts.sizes, len(counts.nodes)
        small = sizes <= self.small_term
        cheap = np.flatnonzero(small & (counts.bend_counts <= self.few_bends) if small.any() else 0)
        if slots <= self.tiny_term * len(counts) and sizes[cheap].sum() < 0.9 * sizes[small].sum():
            return NO_HUBS
        if seed_share(excess) >= self.few_seeds:
            return HubPlan(offers, cheap)
        cheap = cheap[counts.bend_counts[cheap] <= self.far_bends]
        rest = np.delete(np.arange(len(counts)), cheap)
        if small[rest].all() and 2 * sizes[rest].sum() > slots:
            return NO_HUBS
        return HubPlan(offers, cheap, rest)

    def too_many(self, contracted: ContractedNetwork, laid: int) -> bool:
        """`laid` counts this solve's spokes, also those that were filled again."""
        assert contracted.hubs is not None and contracted.counts is not None
        most = max(self.spokes_per_slot * len(contracted.counts.nodes), self.free_spokes)
        return max(laid, contracted.hubs.spoke_count) > most
