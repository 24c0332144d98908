"""Solves the LPs, in units that suit a floating-point solver."""

import math
from dataclasses import replace

import numpy as np

from .._errors import InfeasibleError, UnboundedError
from .._function import SubmodularFunction, energy_of
from .._problem import SubmodularFlow
from .._terms.energy import Energy
from .._terms.grid import exponent_for
from ._models import flow_program, maximum_flow_program
from ._polyhedra import refuse_large
from ._program import Program

_ACCURACY = 1e-9  # of a solve, relative to the largest number in it
_HIGHS_ROWS = 12_000  # HiGHS ends on an exact vertex, but above this Clarabel is much faster.
_ROUNDS = 8  # Each gains a factor of up to 1 / _ACCURACY.


def lp_value(
    model: SubmodularFunction | SubmodularFlow, *, balance: bool = True, solver: str | None = None
) -> float:
    """The minimum of a function, or the least cost of a flow problem, by linear programming.

    `solver` is a name that cvxpy knows. The default is HiGHS, or Clarabel for a large LP. Any
    status but optimal raises an exception.
    """
    if isinstance(model, SubmodularFlow):
        return 0.0 - _maximise(flow_program(model), solver)
    return minimum_and_error(energy_of("model", model), balance=balance, solver=solver)[0]


def minimum_and_error(energy: Energy, *, balance: bool, solver: str | None) -> tuple[float, float]:
    """Huge costs would drown the others, so cut them down to the regret and solve again."""
    refuse_large("f", energy)
    energy.require_consistent()
    cap = energy.safe_cap
    for _ in range(_ROUNDS):
        clamped = energy.clamped(cap)
        program = maximum_flow_program(replace(clamped, constant=0), balance=balance)
        value, error = _maximise(program, solver), _ACCURACY * program.largest
        floors = [np.minimum(clamped.unary, 0), *(p.floor for p in clamped.parts)]
        regret = value - sum(float(floor.sum(dtype=float)) for floor in floors)
        if regret > 0.75 * energy.safe_cap:
            raise InfeasibleError("every set breaks a hard constraint")
        finer = energy.cap_above(4 * (max(regret, 0) + error))
        if 256 * finer > min(program.largest, cap):
            break
        cap = finer
    return clamped.constant + value, error


def _maximise(program: Program, solver: str | None) -> float:
    import cvxpy as cp

    unit, gain_unit = (
        math.ldexp(1, exponent_for(size or 1, bits))
        for size, bits in [(program.largest, 14), (program.largest_gain, 1)]
    )
    problem = program.to_cvxpy(unit, gain_unit)
    solver = solver or (cp.SCIPY if program.height <= _HIGHS_ROWS else cp.CLARABEL)
    # The simplex method stalls on sorting networks, which are very degenerate.
    options = {"scipy_options": {"method": "highs-ipm"}} if solver == cp.SCIPY else {}
    try:
        problem.solve(solver=solver, **options)
    except cp.SolverError as error:
        raise RuntimeError(f"solver: {solver} failed on the LP: {error}") from error
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError("the LP is infeasible")
    if problem.status == cp.UNBOUNDED:
        raise UnboundedError("the LP is unbounded")
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"solver: {solver} ended with the status {problem.status!r}")
    return float(problem.value) * unit * gain_unit
