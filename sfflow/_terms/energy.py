"""A frozen sum of terms, and its rounding to integers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._errors import InfeasibleError, TooLargeError
from .._types import Array, Mask
from .base import Terms
from .grid import Grid, exponent_for, is_whole
from .kernels import capped_sum, unary_sums
from .pairwise import Edges

INSIDE, OUTSIDE = 1, 2  # Each is the bit 1 + mask of the side that it forbids.
BITS = 61


@dataclass(frozen=True, eq=False)
class Energy:
    """What a `SubmodularFunction` held at one moment. Masks and arrays are flat."""

    shape: tuple[int, ...]
    constant: float
    unary: Array
    edges: Edges
    terms: tuple[Terms, ...]
    fixed: Array | None = None  # INSIDE, OUTSIDE, both or 0 for each node

    @property
    def size(self) -> int:
        return len(self.unary)

    @property
    def parts(self) -> tuple[Edges | Terms, ...]:
        return self.edges, *self.terms

    @cached_property
    def integral(self) -> bool:
        return self.unary.dtype.kind == "i" and all(part.integral for part in self.parts)

    @cached_property
    def whole(self) -> bool:
        return is_whole(self.unary) and all(part.whole for part in self.parts)

    def evaluate(self, mask: Mask) -> tuple[float, float]:
        """The value of a set, and its *regret*: how far all terms together are above their least.

        No cost above a known set's regret can be part of an optimum.
        """
        if self.fixed is not None and (self.fixed & (1 + mask.view(np.uint8))).any():
            return math.inf, math.inf
        parts = [unary_sums(self.unary, mask.view(np.uint8)), self.edges.evaluate(mask)]
        for terms in self.terms:
            values = terms.values_on(mask)
            total = sum(values.tolist()) if _may_wrap(values) else values.sum().item()
            parts.append((total, (values - terms.floor).sum().item()))
        return self.constant + sum(value for value, _ in parts), sum(regret for _, regret in parts)

    def inherit(self, other: "Energy") -> None:
        """Reuse what is known of a function with the same terms, and the same kind of numbers."""
        for name in ("whole", "_term_magnitude", "has_infinite_terms"):
            self.__dict__[name] = getattr(other, name)

    @cached_property
    def _term_magnitude(self) -> float:
        return sum(part.magnitude(math.inf) for part in self.parts)

    @cached_property
    def has_infinite_terms(self) -> bool:
        return any(part.has_infinite for part in self.parts)

    def magnitude(self, cap: float = math.inf) -> float:
        if cap == math.inf or (cap >= self._term_magnitude and not self.has_infinite_terms):
            return capped_sum(self.unary, cap) + self._term_magnitude
        parts = sum(part.magnitude(cap) for part in self.parts)
        return capped_sum(self.unary, cap) + parts

    @cached_property
    def safe_cap(self) -> float:
        """A cost that is more than twice the regret of every feasible set."""
        magnitude = self.magnitude()
        return self.cap_above(2.125 * magnitude) if magnitude else 1.0

    def cap_above(self, least: float) -> float:
        return float(np.ceil(least + 1)) if self.whole else max(least, 1e-200)

    def grid(self, cap: float, bits: int = BITS) -> Grid:
        """The finest grid that cannot overflow, or the integers where those are exact."""
        # A fixed node counts as the cap. It loads only itself, so one stands for all.
        exponent = exponent_for(self.magnitude(cap) + cap, bits)
        if self.whole and exponent <= 0:
            return Grid(0, cap)
        if self.integral:
            raise TooLargeError("the integers would overflow; scale them down or pass floats")
        return Grid(int(max([exponent, *(t.finest_exponent for t in self.terms)])), cap)

    def rounded_unary(self, grid: Grid, nodes: Array | slice = slice(None)) -> Array:
        """Integer unary costs, in which a fixed node has the cap."""
        unary = grid.round(self.unary[nodes], capped=True)
        if self.fixed is None:
            return unary
        must, fixed = round(grid.cap / grid.unit), self.fixed[nodes]
        return np.where(fixed == 0, unary, np.where(fixed == INSIDE, -must, must))

    def on_grid(self, grid: Grid) -> "Rounded":
        rounded = [terms.on_grid(grid) for terms in self.terms]
        allowance = sum(error for _, error in rounded)
        if not (self.whole and grid.exponent == 0):
            allowance += (self.size / 2 + len(self.edges)) * grid.unit
        terms = tuple(terms for terms, _ in rounded)
        model = Energy(self.shape, 0, self.rounded_unary(grid), self.edges.on_grid(grid), terms)
        return Rounded(model, grid, allowance)

    def clamped(self, cap: float) -> "Energy":
        """A finite function without fixed nodes, equal to this on sets with a regret below `cap`.

        Every other set has a regret of at least `cap` in it.
        """
        limit = int(cap) if self.integral else cap
        unary = np.clip(self.unary, -limit, limit)
        inside = self.unary < 0
        if self.fixed is not None:
            inside = np.where(self.fixed, self.fixed == INSIDE, inside)
            unary = np.where(self.fixed, np.where(inside, -limit, limit), unary)
        edges, terms = self.edges.clamped(limit), tuple(t.clamped(limit) for t in self.terms)
        pairs = zip(self.parts, Energy(self.shape, 0, unary, edges, terms).parts, strict=True)
        lost = [(self.unary - unary)[inside], *(old.floor - new.floor for old, new in pairs)]
        constant = self.constant + sum(sum(part[part != 0].tolist()) for part in lost)
        return Energy(self.shape, constant, unary, edges, terms)

    def mirrored(self) -> "Energy":
        """The function S -> f(V - S)."""
        edges = replace(self.edges, forward=self.edges.backward, backward=self.edges.forward)
        terms = tuple(terms.mirrored() for terms in self.terms)
        return Energy(
            self.shape, self.constant + self.unary.sum().item(), -self.unary, edges, terms
        )

    def moved(self, first: int, size: int) -> "Energy":
        """The same function on the nodes from `first`, among `size` nodes."""
        unary = np.pad(self.unary, (first, size - first - self.size))
        edges = replace(self.edges, tails=self.edges.tails + first, heads=self.edges.heads + first)
        terms = tuple(terms.moved(terms.nodes + first) for terms in self.terms)
        return Energy((size,), self.constant, unary, edges, terms)

    def require_consistent(self) -> None:
        if self.fixed is not None:
            for node in np.flatnonzero(self.fixed == INSIDE | OUTSIDE)[:1]:
                raise InfeasibleError(f"node {node} is fixed both inside and outside")

    def require_finite(self, name: str) -> None:
        if self.fixed is not None or self.has_infinite_terms:
            raise ValueError(f"{name}: must be finite, without fixed nodes or infinite costs")


class Rounded(NamedTuple):
    model: Energy  # in integers; it differs from the clamped function by a constant
    grid: Grid
    allowance: float  # by how much rounding can change a difference of values


def _may_wrap(values: Array) -> bool:
    return values.dtype.kind == "i" and capped_sum(values, math.inf) >= 2.0**62
