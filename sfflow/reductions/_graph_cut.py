"""The way out: an s-t graph for the terms that have one."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from .._function import SubmodularFunction, energy_of
from .._terms.base import Terms, places, starts_of
from .._terms.bicardinality import MatrixTerms, ProductTerms
from .._terms.cardinality import CardinalityTerms
from .._terms.energy import Energy
from .._terms.table import TableTerms, all_subsets
from .._types import Array

MAX_ARCS = 200_000_000


@dataclass(frozen=True, eq=False)
class GraphCut:
    """A graph whose cuts are the values of a function.

    The function's nodes keep their numbers, and auxiliary nodes follow. f(S) is `constant` plus
    the least capacity of a cut with S on the source side and the other nodes of f on the sink side.

    Attributes:
        matrix: The capacities, as a sparse matrix; integers if the function's terms are.
        source: The node s.
        sink: The node t.
        constant: See above.
    """

    matrix: sp.csr_array = field(repr=False)
    source: int
    sink: int
    constant: float


def to_graph_cut(f: SubmodularFunction) -> GraphCut:
    """Express `f` as a graph cut, or raise a ValueError that names a term without one.

    Pairwise, cardinality and product terms have one, and so have tables of degree three or less.
    Hard constraints become capacities that no minimum cut pays.
    """
    energy = energy_of("f", f)
    energy.require_consistent()
    model = energy.clamped(energy.safe_cap)
    graph = _Builder(model)
    for terms in model.terms:
        if isinstance(terms, CardinalityTerms):
            _add_cardinality(graph, terms)
        elif isinstance(terms, ProductTerms):
            _add_products(graph, terms)
        elif isinstance(terms, TableTerms):
            _add_tables(graph, terms)
        else:
            kind = "bi-cardinality matrix" if isinstance(terms, MatrixTerms) else "black-box term"
            raise _refusal(kind, terms, 0, "no construction is known for its family")
    return graph.finish(model.evaluate(np.zeros(model.size, bool))[0])


class _Builder:
    """Collects unary costs and arcs, all of which are 0 on the empty set."""

    def __init__(self, model: Energy) -> None:
        self.size, self.dtype = model.size, np.int64 if model.integral else np.float64
        edges, shift = model.edges.normalised()
        self.unary = [(np.arange(model.size), model.unary + edges.outflow(shift, model.size))]
        self.arcs = [
            (edges.tails, edges.heads, edges.forward),
            (edges.heads, edges.tails, edges.backward),
        ]
        self.arc_count = 0

    def reserve(self, count: float) -> None:
        self.arc_count += int(count)
        if self.arc_count > MAX_ARCS:
            raise ValueError(
                f"f: the graph needs {self.arc_count:,} arcs; the limit is {MAX_ARCS:,}"
            )

    def add_rewards(self, i: Array, j: Array, reward: Array) -> None:
        """-reward if both nodes are in the set."""
        self.unary.append((i, -reward))
        self.arcs.append((i, j, reward))

    def add_bends(self, members: Array, sizes: Array, drop: Array, knee: Array | int) -> None:
        """-drop·max(k - knee, 0) for each group, with one new node (Kohli, Ladický and Torr)."""
        hubs = self.size + np.arange(len(sizes))
        self.size += len(sizes)
        self.unary += [(hubs, drop * knee), (members, -np.repeat(drop, sizes))]
        self.arcs.append((members, np.repeat(hubs, sizes), np.repeat(drop, sizes)))

    def finish(self, empty: float) -> GraphCut:
        unary, nodes = np.zeros(self.size, self.dtype), np.arange(self.size)
        for members, costs in self.unary:
            np.add.at(unary, members, costs)
        source, sink = self.size, self.size + 1
        terminal = [
            (np.full(self.size, source), nodes, -unary),
            (nodes, np.full(self.size, sink), unary),
        ]
        tails, heads, sizes = (np.concatenate(x) for x in zip(*self.arcs, *terminal, strict=True))
        keep = (sizes > 0) & (tails != heads)
        ends = (tails[keep].astype(np.int32), heads[keep].astype(np.int32))
        matrix = sp.csr_array((sizes[keep], ends), shape=(sink + 1, sink + 1))
        return GraphCut(matrix, source, sink, empty + unary[unary < 0].sum().item())


def _add_cardinality(graph: _Builder, terms: CardinalityTerms) -> None:
    slots, term, drop = terms.bends()
    sizes = terms.sizes[term]
    graph.reserve(sizes.sum())
    graph.unary.append((terms.nodes, np.repeat(terms.slopes[terms.starts[:-1]], terms.sizes)))
    members = terms.nodes[np.repeat(terms.starts[term], sizes) + places(starts_of(sizes))]
    graph.add_bends(members, sizes, drop, slots - terms.starts[term])


def _add_products(graph: _Builder, terms: ProductTerms) -> None:
    graph.reserve(terms.side_sizes.prod(axis=1).sum())
    first, second, weights = terms.pairs()
    graph.add_rewards(terms.nodes[first], terms.nodes[second], weights)


def _add_tables(graph: _Builder, terms: TableTerms) -> None:
    """One monomial at a time, after Billionnet and Minoux."""
    monomials = terms.cubes.copy()
    for axis in range(1, monomials.ndim):
        chain = np.moveaxis(monomials, axis, 0)
        chain[1] -= chain[0]
    rows, sets = monomials.reshape(len(monomials), -1), all_subsets(terms.width)
    noise = (
        0 if terms.integral else 2.0 ** (terms.width - 48) * abs(terms.rows).max(axis=1)[:, None]
    )
    rows[abs(rows) <= noise] = 0
    degree, scopes = sets.sum(axis=1), terms.nodes.reshape(-1, terms.width)
    # A positive xyz is xy + yz + xz - max(x + y + z - 1, 0).
    for cubic in np.flatnonzero((degree == 3) & (rows > 0).any(axis=0)):
        rows[:, cubic - (1 << np.flatnonzero(sets[cubic]))] += np.maximum(rows[:, [cubic]], 0)
    for cube in np.flatnonzero(((rows > noise) & (degree > 1) & (degree != 3)).any(axis=1))[:1]:
        why = "as a polynomial it has a degree above three, and not only negative monomials"
        raise _refusal("table", terms, int((terms.which == cube).argmax()), why)
    for subset in np.flatnonzero(rows.any(axis=0) & (degree > 0)):
        used = rows[terms.which, subset] != 0
        factor, members = rows[terms.which[used], subset], scopes[used][:, sets[subset]]
        graph.reserve(members.size)
        if degree[subset] == 1:
            graph.unary.append((members[:, 0], factor))
        elif degree[subset] == 2:
            graph.add_rewards(members[:, 0], members[:, 1], -factor)
        else:
            knee = np.where(factor > 0, 1, degree[subset] - 1)
            graph.add_bends(
                members.ravel(), np.full(len(factor), degree[subset]), abs(factor), knee
            )


def _refusal(kind: str, terms: Terms, term: int, why: str) -> ValueError:
    nodes = np.array2string(terms.nodes[terms.starts[term] : terms.starts[term + 1]], threshold=20)
    return ValueError(f"f: cannot express the {kind} (term {term}) on the nodes {nodes}: {why}")
