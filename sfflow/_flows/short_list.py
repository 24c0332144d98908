"""Dense problems: solve on a *short list* of arcs, and price the others in.

An arc off the list carries nothing. If the list's potentials leave no such arc a negative reduced
cost, they prove the flow cheapest in the whole problem too.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.progress import Watch
from .._errors import InfeasibleError, UnboundedError
from .._network.threads import share_ranges
from .._numbers.scale import is_whole
from .._policy.looks import sample
from .._terms.segments import without_repeats
from .._types import Array
from .integer_flow import Guess
from .pricing import cheapest_arcs
from .problem import Arcs, as_floats
from .result import FlowResult

Solve = Callable[[Arcs, Guess | None], FlowResult]


def on_short_list(arcs: Arcs, size: int, solve: Solve, watch: Watch) -> FlowResult | None:
    """None if the list has grown too long to help."""
    if np.count_nonzero(arcs.cost[sample(len(arcs), 999)]) < 2:
        return None  # With one cost, callers want the cut as well.
    policy, forced = watch.policy.short_lists, np.flatnonzero(arcs.lower)
    pricing, count = _Pricing(arcs, size, watch), policy.arcs_per_node
    chosen = np.concatenate(
        [forced, pricing.cheapest(np.zeros(size), count)[0], policy.strays(len(arcs), size)]
    )
    guess, last, rounds = None, None, 0
    while len(chosen := pricing.relist(chosen)) <= policy.longest * len(arcs):
        rounds += 1
        count = policy.arcs_per_node << rounds // policy.rounds_to_double
        try:
            found = solve(arcs.select(chosen), guess)
        except UnboundedError:
            return None  # The whole problem names the arc.
        except InfeasibleError as error:
            if not len(leaving := pricing.leaving(error.violated_set, count)):
                raise
            chosen = np.append(chosen, leaving)
            continue
        if not found.proven:  # The time is up, or the numbers cannot be resolved.
            return _whole(
                *(last if last and found.cost >= last[0].cost else (found, chosen)), arcs, False
            )
        last, level = (found, chosen), found.potentials.ravel().astype(float)
        cheapest, negative, lowest = pricing.cheapest(level, count)
        if not negative:
            found.stats["pricing_rounds"] = rounds
            return _whole(found, chosen, arcs, True)
        guess = Guess(level, -lowest)
        # Idle arcs may leave for a while. After that the list only grows, so that this ends.
        kept = chosen if rounds >= policy.rounds_to_double else chosen[found.flow != 0]
        chosen = np.concatenate([forced, kept, cheapest])
    return None


class _Pricing:
    def __init__(self, arcs: Arcs, size: int, watch: Watch) -> None:
        self.arcs, self.size, self.watch = arcs, size, watch
        self.whole = is_whole(arcs.cost)
        self.listed = np.zeros(len(arcs), np.uint8)
        self.chosen: Array = np.zeros(0, np.intp)

    def relist(self, chosen: Array) -> Array:
        self.listed[self.chosen] = False
        self.chosen = without_repeats(np.sort(chosen))
        self.listed[self.chosen] = True
        return self.chosen

    def cheapest(self, potentials: Array, count: int) -> tuple[Array, int, float]:
        """Each node's cheapest arcs, how many off the list are negative, and their lowest."""
        arcs, watch = self.arcs, self.watch
        scan = partial(
            cheapest_arcs,
            arcs.tails,
            arcs.heads,
            arcs.cost,
            self.whole,
            potentials,
            self.listed,
            count,
        )
        parts = share_ranges(len(arcs), watch.policy.short_lists.ranges, scan, watch.monitor)
        keys, chosen = (np.hstack([part[k] for part in parts]) for k in (0, 1))
        chosen = np.take_along_axis(chosen, np.argpartition(keys, count - 1)[:, :count], axis=1)
        return chosen[chosen >= 0], sum(part[2] for part in parts), min(part[3] for part in parts)

    def leaving(self, violated: Array | None, count: int) -> Array:
        """Arcs off the list that could relieve a set which must take in too much."""
        assert violated is not None
        arcs, inside = self.arcs, violated.ravel()
        ids = np.flatnonzero(
            inside.take(arcs.tails) & ~inside.take(arcs.heads) & (self.listed == 0)
        )
        # The cheapest all lead to the same few nodes, so take some from everywhere.
        return np.asarray(ids[np.unique(sample(len(ids), min(count * self.size, 2 * len(ids))))])


def _whole(found: FlowResult, chosen: Array, arcs: Arcs, proven: bool) -> FlowResult:
    flow, bound = np.zeros(len(arcs), found.flow.dtype), found.lower_bound
    flow[chosen] = found.flow
    if not proven:
        level = found.potentials.ravel().astype(float)
        reduced = arcs.cost + level[arcs.tails] - level[arcs.heads] - 2.0**-50 * abs(level).max()
        reduced[chosen] = 0
        bound += (1 + 2.0**-40) * float(reduced[reduced < 0] @ as_floats(arcs.upper)[reduced < 0])
        bound = math.floor(bound) if isinstance(found.cost, int) and bound > -math.inf else bound
    whole = replace(found, flow=flow, lower_bound=bound, proven=proven)
    whole._unlisted = arcs, chosen
    return whole
