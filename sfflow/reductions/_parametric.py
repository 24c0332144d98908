"""The minimisers of f(S) + λ·w(S) for all λ, the minimum-norm base and the proximal operator."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._errors import require
from .._function import SubmodularFunction, energy_of
from .._inputs import as_numbers, as_weight, spread
from .._solve.certificate import ROUNDING, Proof, checked_numbers, in_user_units
from .._solve.decomposition import Decomposition
from .._solve.result import Evidence
from .._terms.energy import Energy
from .._terms.grid import Grid, exponent_for
from .._types import Array, Mask

_SAME = 64  # Thresholds this many grid points apart differ only by rounding.


@dataclass(eq=False)
class ParametricMinimizers:
    """The nested minimisers of f(S) + λ·w(S).

    Attributes:
        thresholds: By node: it is in every minimiser for a lower λ, and in none for a higher.
        breakpoints: The distinct thresholds, rising.
    """

    thresholds: Array = field(repr=False)
    breakpoints: Array
    _weights: Array = field(repr=False)
    _resolution: float = field(repr=False)
    _evidence: Evidence = field(repr=False)

    def mask(self, lam: float) -> Mask:
        """The smallest minimiser at λ = `lam`."""
        return self._above(lam) > self._resolution + ROUNDING * abs(self.thresholds)

    def largest(self, lam: float) -> Mask:
        """The largest minimiser at λ = `lam`."""
        return self._above(lam) >= -self._resolution - ROUNDING * abs(self.thresholds)

    def _above(self, lam: float) -> Array:
        return self.thresholds - as_numbers("lam", lam)

    def verify(self) -> None:
        """Raise a `VerificationError` unless -thresholds·w is a base, tight on each minimiser."""
        energy, allowance = self._evidence.energy, self._evidence.allowance
        levels = checked_numbers("thresholds", self.thresholds, energy.shape)
        require(np.array_equal(self.breakpoints, np.unique(levels)), "breakpoints are not theirs")
        proof = Proof(replace(energy, unary=energy.unary.astype(float)), self._evidence.certificate)
        base = -levels * self._weights
        allowance += 4 * ROUNDING * float(abs(base).sum()) + proof.noise
        off = float(abs(proof.x - base).sum())
        require(off <= allowance, f"the thresholds are {off:g} off the certificate's base")
        proof.require_bases(allowance)
        proof.require_tight_chain(-levels, allowance)


def parametric_minimizers(f: SubmodularFunction, weights: ArrayLike = 1) -> ParametricMinimizers:
    """Minimise f(S) + λ·w(S) for all λ at once. The `weights` w are positive, one for each node.

    >>> f = SubmodularFunction(3)
    >>> f.add_unary(f.nodes, [-6, -5, 3])
    >>> f.add_grid(1)
    >>> found = parametric_minimizers(f)
    >>> found.breakpoints.tolist(), found.mask(0).tolist()
    ([-2.0, 5.0], [True, True, False])
    """
    return _decompose(energy_of("f", f), weights)


def minimum_norm_base(f: SubmodularFunction, weights: ArrayLike = 1) -> Array:
    """The x in the base polyhedron of f - f(∅) with the least Σ x²/weights."""
    found = parametric_minimizers(f, weights)
    base: Array = 0.0 - found.thresholds * found._weights.reshape(found.thresholds.shape)
    return base


def prox(f: SubmodularFunction, y: ArrayLike, strength: float = 1) -> Array:
    """The x that minimises ½‖x - y‖² + strength·F(x), where F is the Lovász extension of `f`.

    With pairwise terms alone, this is total-variation denoising.
    """
    energy, given = energy_of("f", f), as_numbers("y", y, finite=True)
    scale = as_weight("strength", strength)
    shape = given.shape if given.shape == (energy.size,) else energy.shape
    point = spread("y", given, shape).astype(float)
    if scale:
        point = (
            scale * _decompose(replace(energy, unary=energy.unary - point / scale), 1).thresholds
        )
    return point.reshape(shape)


def _decompose(energy: Energy, weights: ArrayLike) -> ParametricMinimizers:
    w = spread("weights", as_numbers("weights", weights, finite=True), energy.shape).astype(float)
    for node in np.flatnonzero(w <= 0)[:1]:
        raise ValueError(f"weights: entry {node} is {w[node]}, but all must be positive")
    grid = _grid_for(energy)
    model, _, allowance = energy.on_grid(grid)
    decomposition = Decomposition(model, w)
    decomposition.run()
    noise = _SAME * grid.unit
    resolution = noise / w.max(initial=0) if len(w) else 0.0
    levels, which = np.unique(decomposition.thresholds * grid.unit + 0.0, return_inverse=True)
    distinct = np.diff(levels, prepend=-np.inf) > resolution + ROUNDING * abs(levels)
    thresholds = levels[distinct][np.cumsum(distinct) - 1][which].reshape(energy.shape)
    certificate = in_user_units(decomposition.flows(), grid, integral=False)
    evidence = Evidence(energy, certificate, 2 * allowance + 4 * energy.size * noise, False)
    return ParametricMinimizers(thresholds, levels[distinct], w, resolution, evidence)


def _grid_for(energy: Energy) -> Grid:
    """No minimiser has a higher value than both ∅ and all nodes have, which bounds the costs."""
    regret = max(energy.evaluate(np.full(energy.size, side))[1] for side in (False, True))
    if regret == math.inf:
        raise ValueError("f: must be finite on the empty and the full set, so no node may be fixed")
    cap = energy.cap_above(2 * regret)
    # λ is a float, so a finer grid than 50 bits for a typical node would gain nothing.
    exponent = exponent_for(energy.magnitude(cap) + cap, min(60, 49 + energy.size.bit_length()))
    grid = Grid(int(max([exponent, *(terms.finest_exponent for terms in energy.terms)])), cap)
    costs = np.concatenate(
        [abs(x[:: len(x) // 4096 + 1]) for x in (energy.unary, energy.edges.forward)]
    )
    costs = costs[costs > 0]
    if len(costs) and np.quantile(costs, 0.75, method="lower") < 2.0**16 * grid.unit:
        raise ValueError(f"f: costs of up to {regret:g} would drown the others; make them smaller")
    return grid
