"""One function on one grid, and the search for a grid that is fine enough."""

import math
from collections.abc import Callable

import numpy as np

from .._errors import InfeasibleError
from .._flow.contracted import Certificate
from .._flow.monitor import Monitor
from .._terms.energy import INSIDE, Energy
from .._terms.grid import Grid
from .._types import Array, Mask
from ..algorithms._distances import extreme_sets
from .certificate import Proof, in_user_units
from .engine import Engine
from .result import Evidence, Result, proven_result

# Rounding that may cost this share of the regret is worth a second solve on a finer grid.
TOLERATED = 1e-9


class Attempt:
    def __init__(self, energy: Energy, grid: Grid, method: str) -> None:
        rounded = energy.on_grid(grid)
        self.energy, self.grid, self.allowance = energy, grid, rounded.allowance
        self.unary = rounded.model.unary
        self.engine = Engine.for_model(rounded.model, method)
        self.changed = np.zeros(0, np.int32)
        self.version = 0

    def run(self, monitor: Monitor) -> None:
        self.version += 1
        changed, self.changed = self.changed, self.changed[:0]
        self.smallest, self.largest = self.engine.run(monitor, changed)
        self.value, self.regret = self.energy.evaluate(self.smallest)

    def update(self, energy: Energy, nodes: Array) -> None:
        """Go on with a function that differs only in the unary costs of these distinct nodes."""
        self.version += 1
        if np.may_share_memory(self.unary, self.energy.unary):
            self.unary = self.unary.copy()
        unary = energy.rounded_unary(self.grid, nodes)
        self.engine.layout.excess[nodes] -= unary - self.unary[nodes]
        self.unary[nodes] = unary
        self.energy, self.changed = energy, nodes.astype(np.int32)

    @property
    def cap_held(self) -> bool:
        """Whether the minimiser is clear of all clamped costs."""
        return 2 * self.regret < self.grid.cap

    def finer_grid(self) -> Grid | None:
        """A much finer grid, if rounding mattered and clamping at the regret allows one."""
        if self.allowance <= TOLERATED * self.regret and not (self.energy.whole and self.allowance):
            return None
        grid = self.energy.grid(self.energy.cap_above(4 * self.regret))
        exact = self.energy.whole and grid.exponent == 0
        return grid if grid.exponent <= self.grid.exponent - (1 if exact else 8) else None

    def certifier(self) -> Callable[[], Certificate]:
        """Reads the flow when it is called. It keeps the network alive, but not the search."""
        layout, grid, integral = self.engine.layout, self.grid, self.energy.integral
        layout.network._monitor = Monitor()
        return lambda: in_user_units(layout.flows(), grid, integral)

    def certificate(self) -> Certificate:
        return self.certifier()()

    def result(self, evidence: Evidence) -> Result:
        engine = self.engine
        return proven_result(
            self.smallest, self.largest, self.value, engine.method, engine.stats, evidence
        )

    def unproven_result(self) -> Result:
        """The best of the sets that an unfinished flow suggests, and the flow's bound."""
        energy, layout = self.energy, self.engine.layout
        certificate = self.certificate()
        proof = Proof(energy, certificate)
        nothing = np.zeros(energy.size, bool)
        guesses = [
            *extreme_sets(layout.network),
            *self.engine.guesses,
            proof.best_sides,
            energy.unary < 0,
        ]
        masks = [_with_fixed(energy, g[: energy.size]) for g in (*guesses, nothing, ~nothing)]
        value, best = min((energy.evaluate(mask)[0], k) for k, mask in enumerate(masks))
        mask, bound = masks[best].reshape(energy.shape), min(proof.lower_bound(), value)
        evidence = Evidence(energy, certificate, self.allowance, True)
        engine = self.engine
        return Result(mask, mask.copy(), value, bound, engine.method, engine.stats, False, evidence)


class Search:
    """Holds the attempt under way, so that a report or a time limit can look at it."""

    def __init__(self, method: str) -> None:
        self.method = method
        self.attempt: Attempt | None = None

    def solve(self, energy: Energy, monitor: Monitor) -> Attempt:
        """Go on from the present attempt if there is one, and if its grid turns out to suffice."""
        energy.require_consistent()
        best = self.attempt
        if best:
            best.run(monitor)
        if not (best and best.cap_held):
            best = self._try(energy, energy.grid(energy.safe_cap), monitor)
            if best.regret == math.inf:
                raise InfeasibleError("every set breaks a hard constraint")
        while grid := best.finer_grid():
            finer = self._try(energy, grid, monitor)
            if finer.regret > best.regret:  # Rounding error in the terms themselves can do that.
                break
            best = finer
        self.attempt = best
        return best

    def _try(self, energy: Energy, grid: Grid, monitor: Monitor) -> Attempt:
        self.attempt = Attempt(energy, grid, self.method)
        self.attempt.run(monitor)
        return self.attempt


def _with_fixed(energy: Energy, mask: Mask) -> Mask:
    return mask if energy.fixed is None else np.where(energy.fixed, energy.fixed == INSIDE, mask)
