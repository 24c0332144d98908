"""Checks certificates against the terms as the user gave them. No oracle or algorithm is used.

For any vectors z_Q, and x = unary + Σ z_Q, every set has a value of at least

    constant + Σ_Q min_S (f_Q(S) - z_Q(S)) + Σ_i min(x_i, 0).

A set is optimal if it attains each of these minima. Comparing them one by one, and not their
sums, keeps a huge cost in one term from hiding a fault in another.
"""

import math

import numpy as np

from .._errors import require
from .._flow.contracted import Certificate
from .._terms.energy import INSIDE, OUTSIDE, Energy
from .._terms.grid import Grid
from .._types import Array, Mask

ROUNDING = 2.0**-48  # a generous relative error for a short sum of floats


def in_user_units(flows: Certificate, grid: Grid, integral: bool) -> Certificate:
    edges, *terms = (grid.restore(z, integral=integral) for z in (flows.edges, *flows.terms))
    return Certificate(edges, tuple(terms))


class Proof:
    """The minima above, for one certificate."""

    def __init__(self, energy: Energy, certificate: Certificate) -> None:
        vectors = [certificate.edges, *certificate.terms]
        shapes = [(len(energy.edges),)] + [terms.nodes.shape for terms in energy.terms]
        require([np.shape(z) for z in vectors] == shapes, "the certificate does not fit the terms")
        sizes = [float(np.abs(z, dtype=float).max(initial=0)) for z in vectors]
        require(np.isfinite(sizes).all(), "the certificate is not finite")
        if energy.integral:
            require(all(z.dtype == np.int64 for z in vectors), "the certificate is not integral")
            require(max(sizes) <= 2.0**61, "the certificate is out of range")
        self.energy, self.certificate = energy, certificate
        edges, flow = energy.edges, certificate.edges
        self.edge_minima = np.minimum(np.minimum(edges.forward - flow, edges.backward + flow), 0)
        self.pairs = list(zip(energy.terms, certificate.terms, strict=True))
        self.minima = [terms.minima(z) for terms, z in self.pairs]
        self.x = energy.unary + edges.outflow(flow, energy.size)
        for terms, z in self.pairs:
            self.x = self.x.astype(np.result_type(self.x, z))
            np.add.at(self.x, terms.nodes, z)
        # The nodes that are in the set when each takes its own best side.
        self.best_sides = self.x < 0
        if energy.fixed is not None:
            self.best_sides = (self.best_sides | (energy.fixed == INSIDE)) & (
                energy.fixed != OUTSIDE
            )
        self.noise = 0.0
        if not energy.integral:
            self.noise = ROUNDING * sum(float(abs(z).sum()) for z in vectors)

    def lower_bound(self) -> float:
        parts = [self.edge_minima, *self.minima, self.x[self.best_sides]]
        total: float = self.energy.constant + sum(part.sum().item() for part in parts)
        return total if self.energy.integral else total - self.noise - ROUNDING * abs(total)

    def term_slack(self, mask: Mask) -> tuple[float, float]:
        """By how much the set misses the minima of the terms, and the rounding error of that."""
        edges = self.energy.edges
        crossing = mask[edges.tails].astype(np.int8) - mask[edges.heads]
        slacks = [edges.values(mask) - self.certificate.edges * crossing - self.edge_minima]
        noise = self.noise
        for (terms, z), minima in zip(self.pairs, self.minima, strict=True):
            bits = mask[terms.nodes]
            slacks.append(terms.values(bits) - terms.sums(z * bits) - minima)
            noise += 0 if self.energy.integral else terms.check_error(minima)
        return sum(float(np.abs(slack).sum(dtype=float)) for slack in slacks), noise

    def require_optimal(self, name: str, mask: Mask, allowance: float) -> None:
        require(self.energy.evaluate(mask)[0] < math.inf, f"{name} breaks a hard constraint")
        slack, noise = self.term_slack(mask)
        gap = slack + float(abs(self.x[mask != self.best_sides]).sum(dtype=float))
        require(gap <= allowance + noise, f"the certificate leaves a gap of {gap:g} at {name}")

    def require_bases(self, allowance: float) -> None:
        """A vector lies in a term's base polyhedron if no set and all nodes both attain the min."""
        for mask in (np.zeros(self.energy.size, bool), np.ones(self.energy.size, bool)):
            slack, noise = self.term_slack(mask)
            require(slack <= allowance + noise, f"a vector is {slack:g} off its base polyhedron")

    def require_tight_chain(self, level: Array, allowance: float) -> None:
        """Every set of the nodes below some level is tight in every term."""
        edges, flow = self.energy.edges, self.certificate.edges
        rising, falling = (
            level[edges.tails] < level[edges.heads],
            level[edges.tails] > level[edges.heads],
        )
        slacks = [(edges.forward - flow)[rising], (edges.backward + flow)[falling]]
        slack = sum(float(part.max(initial=0)) for part in slacks)
        noise = self.noise
        for (terms, z), minima in zip(self.pairs, self.minima, strict=True):
            slack += terms.chain_slack(z, level[terms.nodes])
            noise += 0 if self.energy.integral else terms.check_error(minima)
        require(slack <= allowance + noise, f"a level set has the slack {slack:g}")


def checked_numbers(name: str, given: Array, shape: tuple[int, ...]) -> Array:
    fits = isinstance(given, np.ndarray) and given.dtype.kind in "if" and given.shape == shape
    require(fits, f"{name} is not an array of numbers of shape {shape}")
    limit = 2.0**61 if given.dtype.kind == "i" else math.inf
    require((np.abs(given, dtype=float) < limit).all(), f"{name} is out of range")
    return given.ravel()


def checked_mask(name: str, mask: Array, energy: Energy) -> Mask:
    fits = isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == energy.shape
    require(fits, f"{name} is not a boolean array of shape {energy.shape}")
    return np.ascontiguousarray(mask).ravel()
