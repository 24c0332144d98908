"""Each family's base polyhedron as linear constraints, and how large those are."""

from collections.abc import Iterator

import numpy as np

from .._terms.base import Terms, rows_by_size
from .._terms.bicardinality import MatrixTerms, ProductTerms
from .._terms.cardinality import CardinalityTerms
from .._terms.energy import Energy
from .._terms.table import TableTerms, all_subsets
from .._types import Array
from ._program import Program

MAX_ENTRIES = 2_000_000  # nonzeros in the constraint matrix


def refuse_large(name: str, energy: Energy, arcs: int = 0) -> None:
    entries = 2.0 * (energy.size + arcs) + 4 * len(energy.edges) + sum(map(_entries, energy.terms))
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"{name}: too large for the LP, which would have about {entries:.2g} nonzeros; the"
            f" limit is {MAX_ENTRIES:,}. result.verify() checks a solution of any size"
        )


def _entries(terms: Terms) -> float:
    sizes = terms.sizes.astype(float)
    if isinstance(terms, CardinalityTerms | MatrixTerms | ProductTerms):
        depth = np.ceil(np.log2(sizes))
        total = float((sizes * (4 + 2 * depth * depth)).sum())
        if isinstance(terms, ProductTerms):
            return total + 2 * float((terms.side_sizes + 1.0).prod(axis=1).sum())
        return total + (
            2 * len(terms) * terms.cubes[0].size if isinstance(terms, MatrixTerms) else 0
        )
    return float((sizes * 2 ** np.minimum(sizes - 1, 200)).sum())


def constrain(program: Program, terms: Terms, z: Array, *, balance: bool) -> None:
    """z(S) <= f_Q(S) - f_Q(∅) for the variables z, and with `balance` equality for all of Q."""

    def limits(values: Array) -> Array:
        """One row for each term and each set, where the last set is Q."""
        flat = values.reshape(len(values), -1)
        equal = balance & (np.arange(flat.shape[1]) == flat.shape[1] - 1)
        return program.rows(flat - flat[:, :1], equal).reshape(values.shape)

    def two_counts(values: Array, first: Array, second: Array) -> None:
        rows = limits(values)
        program.add(rows[:, 1:], _top_sums(program, first)[:, :, None])
        program.add(rows[:, :, 1:], _top_sums(program, second)[:, None])

    if isinstance(terms, CardinalityTerms):
        for which, slots in rows_by_size(terms.starts):
            counts = terms.curve_starts[which, None] + np.arange(slots.shape[1] + 1)
            program.add(limits(terms.curves[counts])[:, 1:], _top_sums(program, z[slots]))
    elif isinstance(terms, MatrixTerms):
        two_counts(terms.cubes[terms.which], *terms.halves(z))
    elif isinstance(terms, ProductTerms):
        for shape in np.unique(terms.side_sizes, axis=0):
            which = np.flatnonzero((terms.side_sizes == shape).all(axis=1))
            product = np.indices(shape + 1).prod(axis=0)
            values = -terms.weights[which, None, None] * (
                product[::-1, ::-1] if terms.outside else product
            )
            slots = terms.starts[which, None] + np.arange(shape.sum())
            two_counts(values, *np.split(z[slots], shape[:1], axis=1))
    else:
        sets = all_subsets(int(terms.sizes[0]))
        if isinstance(terms, TableTerms):
            values = terms.rows[terms.which]
        else:
            values = np.array([terms.values(bits) for bits in sets]).T
        subset, bit = np.nonzero(sets)
        program.add(limits(values)[:, subset], z.reshape(len(terms), -1)[:, bit])


def _top_sums(program: Program, z: Array) -> Array:
    """Variables that bound the sum of each row's k largest entries from above, for k = 1..m.

    They come from a sorting network whose comparators need only put at least the larger input on
    top (Goemans, 2015). That takes O(m log² m) constraints, and the last sum is exact.
    """
    wires = z.copy()
    for upper, lower in _comparators(z.shape[1]):
        a, b = wires[:, upper], wires[:, lower]
        high, low = program.variables((2, *a.shape))
        kept, above = program.rows(np.zeros(a.shape), True), program.rows(np.zeros((2, *a.shape)))
        program.add(kept, np.stack([a, b]))
        program.add(kept, np.stack([high, low]), -1)
        program.add(above, np.stack([a, b]))
        program.add(above, high, -1)
        wires[:, upper], wires[:, lower] = high, low
    sums, steps = program.variables(z.shape), program.rows(np.zeros(z.shape), True)
    program.add(steps, wires)
    program.add(steps[:, 1:], sums[:, :-1])
    program.add(steps, sums, -1)
    return sums


def _comparators(size: int) -> Iterator[tuple[Array, Array]]:
    """The layers of Batcher's odd-even merge sort."""
    for level in range((size - 1).bit_length()):
        for gap in (1 << power for power in range(level, -1, -1)):
            wire = np.arange(size - gap)
            leads = (wire // gap % 2 == 0) == (gap == 1 << level)
            upper = wire[leads & (wire >> level + 1 == wire + gap >> level + 1)]
            yield upper, upper + gap
