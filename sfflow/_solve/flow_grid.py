"""Brings a submodular flow problem onto integers: its bounds, its function and its costs."""

import math

import numpy as np

from .._errors import TooLargeError
from .._flow.contracted import Layout, contract
from .._problem import Arcs, as_floats
from .._terms.energy import Energy
from .._terms.grid import Grid, exponent_for, is_whole
from .._terms.pairwise import Edges, join_edges
from .._types import Array

_GAP = 1024  # Bounds this many times the sum of all smaller ones are probably meant as infinite.
_COST_BITS = 48
_INPUT_NOISE = 2.0**-46  # Supplies of 0.1 + 0.2 and a demand of 0.3 are meant to balance.


def forced_flow(energy: Energy, arcs: Arcs) -> float:
    """If there is a feasible flow, there is one that carries at most this much on every arc."""
    least = np.clip(0, as_floats(arcs.lower), as_floats(arcs.upper))
    return energy.magnitude() + float(abs(least).sum())


def flow_limits(energy: Energy, arcs: Arcs) -> list[float]:
    """Rising limits at which to cut off the bounds, so that huge ones do not coarsen the grid.

    No limit changes feasibility. The last lies above some optimal flow, if there is one.
    """
    sizes = np.concatenate([as_floats(arcs.upper), -as_floats(arcs.lower)])
    sizes = np.sort(sizes[(sizes > 0) & (sizes < math.inf)])
    totals = forced_flow(energy, arcs) + np.concatenate([[0], np.cumsum(sizes)])
    below_gap = totals[:-1][(sizes / _GAP > totals[:-1]) & (totals[:-1] > 0)]
    return [2 * float(total) or 1.0 for total in (*below_gap, totals[-1])]


class RoundedFlow:
    """The problem in integers, with its bounds cut off at `limit`."""

    def __init__(self, energy: Energy, arcs: Arcs, limit: float) -> None:
        self.energy, self.arcs = energy, arcs
        self.cut_above, self.cut_below = arcs.upper > limit, arcs.lower < -limit
        cut = self.cut_above | self.cut_below
        degree = np.bincount(np.concatenate([arcs.tails[cut], arcs.heads[cut]])).max(initial=0)
        exponent = exponent_for(limit * (2 + float(degree)), 60)
        self.exact = (
            exponent <= 0 and energy.whole and is_whole(arcs.lower) and is_whole(arcs.upper)
        )
        if self.exact:
            exponent = 0
        elif energy.integral and arcs.integral:
            raise TooLargeError("the flow could overflow 64 bits; scale it down or pass floats")
        else:
            exponent = int(max([exponent, *(terms.finest_exponent for terms in energy.terms)]))
        self.grid = Grid(exponent, limit)
        self.lower, self.upper = (self.grid.round(x, capped=True) for x in (arcs.lower, arcs.upper))
        self.model, _, allowance = energy.on_grid(Grid(exponent))
        noise = (
            _INPUT_NOISE * forced_flow(energy, arcs) + (energy.size + len(arcs)) * self.grid.unit
        )
        self.tolerance = 0.0 if self.exact else allowance + noise

    def lay_out(self, lower: Array, upper: Array, *, relax: bool) -> Layout:
        """The network's edges are those of g, and then the arcs."""
        model, arcs = self.model, self.arcs
        edges = join_edges([model.edges, Edges(arcs.tails, arcs.heads, upper, -lower)])
        return contract(Energy(model.shape, 0, model.unary, edges, model.terms), relax=relax)


def round_costs(cost: Array, size: int) -> tuple[Array, Grid]:
    """Integer costs that leave room for potentials, which add up to `size` of them."""
    largest, bits = float(np.abs(cost, dtype=float).max(initial=0)), 58 - size.bit_length()
    if is_whole(cost) and exponent_for(largest, bits) <= 0:
        grid = Grid(0)
    elif cost.dtype.kind == "i":
        raise TooLargeError("cost: paths could overflow 64 bits; scale it down or pass floats")
    else:
        grid = Grid(exponent_for(largest, min(bits, _COST_BITS)))
    return grid.round(cost), grid
