"""A submodular flow problem in exact numbers, in which `solve` keeps its flow and is checked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._numbers.exact import Exact, aligned, exact, fraction, narrowed, scattered, to_float, total
from .._terms.energy import FrozenEnergy
from .._types import Array, Mask
from .problem import UNLIMITED, Arcs

_INPUT_NOISE = 2.0**-46  # Supplies of 0.1 + 0.2 and a demand of 0.3 are meant to balance.


@dataclass(frozen=True, eq=False)
class ExactProblem:
    """Its arcs are the pairwise terms of g, and then the user's. Amounts count 2**`exponent`.

    An *open* bound is infinite, and has the entry 0.
    """

    energy: FrozenEnergy
    arcs: Arcs
    tails: Array
    heads: Array
    lower: Array
    upper: Array
    open_below: Mask
    open_above: Mask
    demand: Array
    exponent: int
    cost: Exact

    @classmethod
    def of(cls, energy: FrozenEnergy, arcs: Arcs) -> "ExactProblem":
        edges = energy.edges
        below, above = (
            abs(b) == (np.inf if b.dtype.kind == "f" else UNLIMITED)
            for b in (arcs.lower, arcs.upper)
        )
        given = [-edges.backward, np.where(below, 0, arcs.lower), edges.forward]
        given += [np.where(above, 0, arcs.upper), energy.unary]
        (*bounds, demand), exponent = aligned(*map(exact, given))
        return cls(
            energy,
            arcs,
            np.concatenate([edges.tails, arcs.tails]),
            np.concatenate([edges.heads, arcs.heads]),
            np.concatenate(bounds[:2]),
            np.concatenate(bounds[2:]),
            np.pad(below, (len(edges), 0)),
            np.pad(above, (len(edges), 0)),
            demand,
            exponent,
            exact(np.pad(arcs.cost, (len(edges), 0))),
        )

    def at(self, exponent: int) -> "ExactProblem":
        """The same problem in units of at most 2**exponent."""
        if exponent >= self.exponent:
            return self
        lower, upper, demand = (
            Exact(x, self.exponent).at(exponent) for x in (self.lower, self.upper, self.demand)
        )
        return replace(self, lower=lower, upper=upper, demand=demand, exponent=exponent)

    @property
    def integral(self) -> bool:
        """Whether the amounts were given as integers."""
        return self.energy.integral and self.arcs.integral

    @property
    def precision(self) -> float:
        return max(self.energy.precision, self.arcs.precision)

    @property
    def noise(self) -> float:
        """The share of its own size by which a demand or a bound may be off as it was given."""
        return 0 if self.integral else max(_INPUT_NOISE, 8 * self.precision)

    def amounts(self, integers: Array) -> Array:
        return Exact(integers, self.exponent).floats()

    def amount(self, integer: int) -> float:
        return to_float(fraction(integer, self.exponent))

    def inflow(self, flow: Array) -> Array:
        """What each node receives, less what it sends."""
        size = self.energy.size
        return narrowed(scattered(self.heads, flow, size) - scattered(self.tails, flow, size))

    def reduced_costs(self, potentials: Exact) -> Exact:
        (cost, level), exponent = aligned(self.cost, potentials)
        return Exact(narrowed(cost + (level[self.tails] - level[self.heads])), exponent)

    @cached_property
    def least(self) -> Array:
        """The flow nearest to 0 within each arc's bounds."""
        least: Array = np.maximum(self.lower, 0) + np.minimum(self.upper, 0)
        return least

    @cached_property
    def term_flows(self) -> list[Array]:
        return [terms.least_flow() for terms in self.energy.terms]

    @cached_property
    def forced(self) -> float:
        """If there is a feasible flow, there is one that carries at most this on every arc."""
        terms = sum(float(flows.sum()) for flows in self.term_flows)
        return terms + self.amount(total(abs(self.demand)) + total(abs(self.least)))

    def slack(self, full: Mask, flow: Array) -> Array:
        """By node, how much the noise of its demand, its terms and its `full` arcs can explain."""
        size, carried = self.energy.size, abs(self.amounts(flow[full]))
        parts = [(self.tails[full], carried), (self.heads[full], carried)]
        for terms, flows in zip(self.energy.terms, self.term_flows, strict=True):
            parts.append((terms.nodes, np.repeat(flows, terms.sizes)))
        own = sum(np.bincount(nodes, sizes, size) for nodes, sizes in parts)
        slack: Array = self.noise * (abs(self.amounts(self.demand)) + own)
        return slack
