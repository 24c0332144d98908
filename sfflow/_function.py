"""The class in which users collect their terms."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import MAX_NODES, as_count, as_mask, as_numbers, precision
from ._numbers.scale import refuse_overflow
from ._oracles.plugin import TermOracle
from ._terms.base import Terms, arrange
from ._terms.bicardinality import make_bicardinality
from ._terms.blackbox import TABULATED_NODES, BlackBoxTerm, PluginTerm, as_scope, call, survey
from ._terms.cardinality import make_cardinality
from ._terms.energy import Energy
from ._terms.pairwise import Edges, join_edges, make_edges, make_grid_edges
from ._terms.table import all_subsets, make_table
from ._terms.unary import NodeCosts
from ._types import Array, Mask


class SubmodularFunction:
    """A sum of submodular terms over `shape` nodes: a count, or a shape such as (427, 640).

    Every `add_*` method takes whole arrays, checks them and keeps its own copy. A refused call
    changes nothing.

    >>> f = SubmodularFunction(3)
    >>> f.add_unary(f.nodes, [-4, 1, 3])
    >>> f.add_pairwise([0, 1], [1, 2], 2)
    >>> f([True, True, False])
    -1
    """

    def __init__(self, shape: int | Sequence[int]) -> None:
        lengths = shape if isinstance(shape, list | tuple) or np.ndim(shape) == 1 else [shape]
        dimensions = tuple(as_count("shape", length) for length in np.array(lengths, object))
        if not dimensions or math.prod(dimensions) > MAX_NODES:
            raise ValueError(f"shape: expected at most {MAX_NODES:,} nodes, not {shape}")
        self._costs = NodeCosts(dimensions)
        self._constant: float = 0
        self._edges: list[Edges] = []
        self._terms: list[Terms] = []
        self._integer_total = 0.0  # the magnitude of the integer terms, against overflow
        self._precision = precision(0.0)
        self._frozen: Energy | None = None

    @property
    def nodes(self) -> Array:
        """The node ids, as a read-only array of the function's shape."""
        return self._costs.nodes

    def __repr__(self) -> str:
        pairs, others = (sum(map(len, parts)) for parts in (self._edges, self._terms))
        return f"<SubmodularFunction {self._costs.shape}: {pairs} pairwise, {others} other terms>"

    def __call__(self, mask: ArrayLike) -> float:
        """The value of a set: an int if all terms are integers, and inf if it is infeasible."""
        return self._energy.evaluate(as_mask("mask", mask, self._costs.shape))[0]

    def __copy__(self) -> "SubmodularFunction":
        return from_energy(self._energy)

    def add_constant(self, c: float) -> None:
        value = c if isinstance(c, int) else as_numbers("add_constant: c", c, finite=True)
        if np.ndim(value):
            raise ValueError(f"add_constant: c: expected one number, not shape {np.shape(value)}")
        self._add("add_constant", constant=value if isinstance(value, int) else value.item())

    def add_unary(self, nodes: ArrayLike, costs: ArrayLike) -> None:
        """Pay `costs` for the `nodes` that are in the set. `nodes` may also be a boolean mask.

        A cost of inf fixes its node outside, and one of -inf fixes it inside.
        """
        self._costs.add("add_unary", nodes, costs, self._integer_total)
        self._frozen = None

    def fix(self, nodes: ArrayLike, inside: ArrayLike = True) -> None:
        """Force `nodes` into the set, or out of it."""
        self._costs.fix(nodes, inside)
        self._frozen = None

    def add_pairwise(
        self, i: ArrayLike, j: ArrayLike, weight: ArrayLike, reverse: ArrayLike | None = None
    ) -> None:
        """Pay `weight` if i is in the set and j is not, and `reverse` the other way round.

        `reverse` defaults to `weight`. Their sum must not be negative.
        """
        edges = make_edges("add_pairwise", i, j, weight, reverse, self._costs.size)
        self._add("add_pairwise", edges=edges, given=(weight, reverse))

    def add_grid(self, weights: Any, connectivity: int = 1) -> None:
        """Pay `weights` for each two neighbours of the grid that the set separates.

        Neighbours differ along at most `connectivity` axes. `weights` is a number; an array of
        the grid's shape, whose entry serves the edges to that node's later neighbours; a
        vectorised callable `weights(i, j)`; or a list with a number or an array for each direction.
        """
        self._add(
            "add_grid", edges=make_grid_edges(self.nodes, weights, connectivity), given=[weights]
        )

    def add_cardinality(self, groups: Any, g: Any, weight: ArrayLike = 1) -> None:
        """Pay weight·g(k) for each group of m nodes of which k are in the set.

        `groups` is a list of index sequences, a 2-D index array or a sparse matrix with a row for
        each group. `g` is concave: "clique", "linear", "sqrt", "all-or-nothing", a vectorised
        callable `g(k, m)` or the values g(0..m).
        """
        terms, edges, constant = make_cardinality(groups, g, weight, self._costs.size)
        self._add("add_cardinality", [terms] if len(terms) else [], edges, constant, (g, weight))

    def add_bicardinality(self, first: Any, second: Any, g: Any, weight: ArrayLike = 1) -> None:
        """Pay weight·g(k1, k2) for the counts in each row of `first` and that of `second`.

        `g` is "product" (-k1·k2), a vectorised callable `g(k1, k2)` or a matrix of values.
        """
        batches, constant = make_bicardinality(first, second, g, weight, self._costs.size)
        self._add("add_bicardinality", batches, constant=constant, given=(g, weight))

    def add_table(self, scopes: ArrayLike, table: ArrayLike) -> None:
        """Pay table[Σ 2**b for the scope's nodes b in the set], for each row of `scopes`.

        `scopes` has shape (T, k), and `table` has shape (2**k,) or (T, 2**k).
        """
        self._add_table("add_table", scopes, table)

    def add_function(self, nodes: ArrayLike, fn: Callable[[Mask], float]) -> None:
        """Pay fn(mask), where the mask has one boolean for each of `nodes`.

        Up to 12 nodes, `fn` is tabulated and fully checked. Above that it is only spot-checked.
        """
        scope = as_scope("add_function", nodes, self._costs.size)
        name = "add_function: fn"
        if not callable(fn):
            raise ValueError(f"{name}: expected a callable, not {fn!r}")
        if len(scope) <= TABULATED_NODES:
            table = [call(name, fn, mask, finite=False) for mask in all_subsets(len(scope))]
            self._add_table("add_function", scope[None], table)
        else:
            self._add("add_function", [BlackBoxTerm(scope, fn, *survey(name, fn, len(scope)))])

    def add_oracle(self, nodes: ArrayLike, oracle: TermOracle) -> None:
        """Pay oracle.value(mask) on `nodes`, and solve with the oracle's exchange capacities."""
        scope = as_scope("add_oracle", nodes, self._costs.size)
        if not isinstance(oracle, TermOracle):
            raise ValueError(f"add_oracle: oracle: expected a TermOracle, not {oracle!r}")
        name = f"add_oracle: {type(oracle).__name__}.value"
        if len(scope) == 0:
            self._add("add_oracle", constant=call(name, oracle.value, np.zeros(0, bool)))
        else:
            term = PluginTerm(scope, oracle, *survey(name, oracle.value, len(scope)))
            self._add("add_oracle", [term])

    def _add_table(self, method: str, scopes: ArrayLike, table: ArrayLike) -> None:
        terms, constant = make_table(method, scopes, table, self._costs.size)
        self._add(method, [terms] if terms else [], constant=constant, given=[table])

    def _add(
        self,
        method: str,
        terms: Sequence[Terms] = (),
        edges: Edges | None = None,
        constant: float = 0,
        given: Sequence[object] = (),
    ) -> None:
        """The last check, and then the only place where terms are stored.

        `given` has the user's own numbers, whose type tells how precise they are.
        """
        new_edges = [edges] if edges else []
        parts: list[Terms | Edges] = [*terms, *new_edges]
        total = self._integer_total + sum(p.magnitude(math.inf) for p in parts if p.integral)
        refuse_overflow(method, total + self._costs.integer_total)
        if abs(constant) == math.inf:
            raise ValueError(f"{method}: a term without nodes is infinite")
        self._integer_total = total
        self._constant += constant
        self._precision = max([self._precision, *map(precision, given)])
        self._terms += terms
        self._edges += new_edges
        self._frozen = None

    @property
    def _energy(self) -> Energy:
        """A snapshot that later changes do not reach."""
        if self._frozen is None:
            self._terms = arrange(self._terms)
            self._edges = [join_edges(self._edges)]
            unary, fixed = self._costs.share()
            self._frozen = Energy(
                self._costs.shape,
                self._constant,
                unary,
                self._edges[0],
                tuple(self._terms),
                fixed,
                max(self._precision, self._costs.precision),
            )
        return self._frozen


def energy_of(name: str, f: SubmodularFunction) -> Energy:
    if not isinstance(f, SubmodularFunction):
        raise ValueError(f"{name}: expected a SubmodularFunction, not {type(f).__name__}")
    return f._energy


def from_energy(energy: Energy) -> SubmodularFunction:
    """A function with the terms of `energy`, which were checked before."""
    f = SubmodularFunction(energy.shape)
    f._costs.adopt(energy.unary, energy.fixed)
    f._add("function", energy.terms, energy.edges, energy.constant)
    f._precision = energy.precision
    return f
