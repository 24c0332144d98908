"""A first flow for large bi-cardinality terms, whose exchanges are slow.

Such a term does not change when nodes swap within a group. So with any of its bases, the base
polyhedron also holds all permutations of it within each group, and their convex hull. That hull
belongs to two cardinality terms, which hubs solve fast. The oracle then has little left to do.
"""

from dataclasses import replace

import numpy as np

from .._flow.contracted import Certificate
from .._terms.base import owners, places
from .._terms.bicardinality import MatrixTerms, ProductTerms
from .._terms.cardinality import CardinalityTerms, from_slopes, join_cardinality
from .._terms.energy import Energy
from .._types import Array

_LARGE = 16


class InnerModel:
    """An integer function with cardinality terms in place of its bi-cardinality terms."""

    def __init__(self, model: Energy) -> None:
        self.outer = model
        self._merged = [
            isinstance(t, CardinalityTerms | MatrixTerms | ProductTerms) for t in model.terms
        ]
        counts = [
            _chain_terms(terms) if isinstance(terms, MatrixTerms | ProductTerms) else terms
            for terms in model.terms
        ]
        joined = join_cardinality(
            [terms for terms in counts if isinstance(terms, CardinalityTerms)]
        )
        others = [
            terms for terms, merged in zip(model.terms, self._merged, strict=True) if not merged
        ]
        self.model = replace(model, terms=(joined, *others))

    @staticmethod
    def pays(model: Energy) -> bool:
        return any(
            isinstance(t, MatrixTerms | ProductTerms) and t.sizes.max() > _LARGE
            for t in model.terms
        )

    def lift(self, flows: Certificate) -> Certificate:
        """Its flow, as one of the true function."""
        sizes = [
            len(t.nodes) for t, merged in zip(self.outer.terms, self._merged, strict=True) if merged
        ]
        pieces, others = iter(np.split(flows.terms[0], np.cumsum(sizes))), iter(flows.terms[1:])
        return Certificate(flows.edges, tuple(next(pieces if m else others) for m in self._merged))


def _chain_terms(terms: MatrixTerms | ProductTerms) -> CardinalityTerms:
    """The greedy vertex of the chain that fills both groups in step."""
    starts = terms.side_starts
    side, count = owners(starts), places(starts)
    time = (count + 0.5) / np.diff(starts)[side]
    rank = np.empty_like(count)
    rank[np.lexsort((time, side // 2))] = places(terms.starts)
    second = side % 2
    k1, k2 = np.where(second, [rank - count, count], [count, rank - count])
    slopes: Array = terms.at(side // 2, k1 + 1 - second, k2 + second) - terms.at(side // 2, k1, k2)
    return from_slopes(terms.nodes, starts, slopes)
