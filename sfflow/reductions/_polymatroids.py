"""Weighted polymatroid intersection."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InfeasibleError, require
from .._function import SubmodularFunction, energy_of, from_energy
from .._inputs import as_numbers, spread
from .._problem import SubmodularFlow
from .._solve.flow import solve
from .._solve.flow_result import FlowResult
from .._terms.energy import Energy
from .._types import Array


@dataclass(eq=False)
class PolymatroidIntersection:
    """The heaviest vector in two polymatroids.

    Attributes:
        x: The vector, in integers if both functions are whole.
        value: weights · x.
        split: Two vectors, at least 0, that add up to at least the weights. The greedy maxima of
            the one over the first polymatroid and the other over the second add up to `value`.
    """

    x: Array
    value: float
    split: tuple[Array, Array] = field(repr=False)
    _solution: FlowResult = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless `x` is feasible and optimal."""
        solution = self._solution
        solution.verify()
        require(np.array_equal(self.x.ravel(), solution.flow[: self.x.size]), "x is not the flow")
        require(self.value == -solution.cost, "value is not weights · x")
        shown = [part.ravel() for part in self.split]
        require(np.array_equal(shown, weight_split(solution)), "split is not the dual solution")


def polymatroid_intersection(
    first: SubmodularFunction, second: SubmodularFunction, weights: ArrayLike = 1
) -> PolymatroidIntersection:
    """Maximise weights · x over x >= 0 with x(S) <= f(S) - f(∅) for both functions and all S."""
    one, other = energy_of("first", first), energy_of("second", second)
    one.require_finite("first")
    other.require_finite("second")
    if one.shape != other.shape:
        raise ValueError(f"first has shape {one.shape} but second has {other.shape}")
    gains = spread("weights", as_numbers("weights", weights, finite=True), one.shape)
    try:
        solution = intersect(one, other, gains)
    except InfeasibleError:
        raise InfeasibleError("first and second: one is below f(∅) on some set") from None
    x = solution.flow[: one.size].reshape(one.shape).copy()
    on_first, on_second = (part.reshape(one.shape) for part in weight_split(solution))
    return PolymatroidIntersection(x, -solution.cost, (on_first, on_second), solution)


def intersect(first: Energy, second: Energy, weights: Array) -> FlowResult:
    """x flows from a copy of the nodes to another. A last node fills both up to a base."""
    size = first.size
    g = from_energy(first.moved(0, 2 * size + 1))
    drained = second.mirrored().moved(size, 2 * size + 1)
    g.add_unary(g.nodes, drained.unary)
    g._add("second", drained.terms, drained.edges)
    g.add_unary(2 * size, _total(second) - _total(first))
    problem, nodes = SubmodularFlow(g), np.arange(size)
    problem.add_arcs(nodes + size, nodes, math.inf, cost=-weights)
    problem.add_arcs(2 * size, nodes, math.inf)
    problem.add_arcs(nodes + size, 2 * size, math.inf)
    return solve(problem)


def weight_split(solution: FlowResult) -> tuple[Array, Array]:
    first, second = (solution.potentials[:-1] - solution.potentials[-1]).reshape(2, -1)
    return -first, second


def _total(energy: Energy) -> float:
    full, empty = (energy.evaluate(np.full(energy.size, side))[0] for side in (True, False))
    return full - empty
