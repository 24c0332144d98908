"""The paper's maximum-flow LP (section 2), and the LP of a submodular flow problem."""

from typing import Any

import numpy as np

from .._function import SubmodularFunction, energy_of
from .._problem import SubmodularFlow, arcs_of, as_floats
from .._terms.base import Terms, owners, places
from .._terms.energy import Energy
from .._types import Array
from ._polyhedra import constrain, refuse_large
from ._program import Program


def cooper_lp(f: SubmodularFunction, *, balance: bool = True) -> Any:
    """The maximum-flow LP as a `cvxpy.Problem`. Its optimal value is the minimum of `f`.

    `balance=False` drops the constraint that each term's flow adds up to 0, as Cooper does. Hard
    constraints become costs that no optimum pays.
    """
    energy = energy_of("f", f)
    refuse_large("f", energy)
    energy.require_consistent()
    return maximum_flow_program(energy.clamped(energy.safe_cap), balance=balance).to_cvxpy()


def flow_lp(problem: SubmodularFlow) -> Any:
    """The LP of `problem` as a `cvxpy.Problem`. Its variable starts with the flow by arc."""
    return flow_program(problem).to_cvxpy(negated=True)


def maximum_flow_program(energy: Energy, *, balance: bool) -> Program:
    """`energy` is finite. A term's normalised flow φ_Q is z_Q less the greedy vertex."""
    program = Program()
    greedy = np.zeros(energy.size)
    for terms in energy.terms:
        np.add.at(greedy, terms.nodes, _greedy_vertex(terms))
    edges = energy.edges
    greedy += edges.outflow(edges.forward, energy.size)
    unary = energy.unary + greedy
    program.constant = energy.evaluate(np.zeros(energy.size, bool))[0] + unary[unary < 0].sum()
    conserved = program.rows(greedy, True)
    program.add(conserved, program.variables(energy.size, 0, np.maximum(-unary, 0), gains=1), -1)
    program.add(conserved, program.variables(energy.size, 0, np.maximum(unary, 0)))
    _add_terms(program, energy, conserved, balance=balance)
    return program


def flow_program(problem: SubmodularFlow) -> Program:
    """It maximises the negated cost."""
    arcs, energy, program = arcs_of("problem", problem), problem._energy, Program()
    refuse_large("problem", energy, len(arcs))
    flow = program.variables(len(arcs), as_floats(arcs.lower), as_floats(arcs.upper), -arcs.cost)
    conserved = program.rows(-energy.unary, True)
    program.add(conserved[arcs.heads], flow, -1)
    program.add(conserved[arcs.tails], flow)
    _add_terms(program, energy, conserved, balance=True)
    return program


def _add_terms(program: Program, energy: Energy, conserved: Array, *, balance: bool) -> None:
    edges = energy.edges
    ends = program.variables((2, len(edges)), upper=np.stack([edges.forward, edges.backward]))
    program.add(program.rows(np.zeros(len(edges)), balance), ends)
    program.add(conserved[np.stack([edges.tails, edges.heads])], ends)
    for terms in energy.terms:
        z = program.variables(len(terms.nodes))
        program.add(conserved[terms.nodes], z)
        constrain(program, terms, z, balance=balance)


def _greedy_vertex(terms: Terms) -> Array:
    place, term = places(terms.starts), owners(terms.starts)
    vertex, before = np.zeros(len(place)), terms.values(place < 0)
    for step in range(place.max() + 1):
        after = terms.values(place <= step)
        vertex[place == step] = (after - before)[term[place == step]]
        before = after
    return vertex
