"""The densest sub-hypergraph: the last nonempty minimiser of λ·w(S) - (hyperedges within S)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._errors import require
from .._function import SubmodularFunction
from .._inputs import MAX_NODES, as_count, as_groups, as_numbers, is_sparse, spread
from .._types import Array, Mask
from ._parametric import ParametricMinimizers, parametric_minimizers


@dataclass(eq=False)
class DensestSubhypergraph:
    """The largest set of the highest density.

    Attributes:
        mask: The set.
        density: The weight of the hyperedges within it, divided by the weight of its nodes.
    """

    mask: Mask = field(repr=False)
    density: float
    _function: SubmodularFunction = field(repr=False)
    _family: ParametricMinimizers = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless no set is denser."""
        family = self._family
        family.verify()
        top = family.thresholds == family.breakpoints[-1]
        require(np.array_equal(self.mask, top), "mask is not the last minimiser")
        require(self.density == _density(self._function, top, family._weights), "density is wrong")


def densest_subhypergraph(
    groups: Any, weights: ArrayLike = 1, node_weights: ArrayLike = 1, *, size: int | None = None
) -> DensestSubhypergraph:
    """Maximise the `weights` of the `groups` within a set, divided by its `node_weights`.

    `groups` is as in `add_cardinality`. `size` is the number of nodes, if the groups do not tell.

    >>> found = densest_subhypergraph([[0, 1], [1, 2], [0, 2], [0, 1, 2], [2, 3, 4]])
    >>> found.mask.tolist(), round(found.density, 3)
    ([True, True, True, False, False], 1.333)
    """
    if size is None and (is_sparse(groups) or np.ndim(node_weights)):
        size = groups.shape[-1] if is_sparse(groups) else np.size(node_weights)
    nodes, starts = as_groups(
        "groups", groups, MAX_NODES if size is None else as_count("size", size)
    )
    size = int(nodes.max(initial=-1)) + 1 if size is None else size
    if size == 0:
        raise ValueError("groups: there are no nodes")
    gains = spread("weights", as_numbers("weights", weights, finite=True), (len(starts) - 1,))
    masses = spread("node_weights", as_numbers("node_weights", node_weights, finite=True), (size,))
    if (gains < 0).any() or (masses <= 0).any():
        raise ValueError("weights must be at least 0, and node_weights above 0")
    f = SubmodularFunction(size)
    members = sp.csr_array((np.ones(len(nodes), np.int8), nodes, starts), shape=(len(gains), size))
    f.add_cardinality(members, lambda k, m: -1 * ((k == m) & (m > 0)), gains)
    family = parametric_minimizers(f, masses)
    mask = family.thresholds == family.breakpoints[-1]
    return DensestSubhypergraph(mask, _density(f, mask, masses), f, family)


def _density(f: SubmodularFunction, mask: Mask, masses: Array) -> float:
    return (0 - f(mask)) / float(masses[mask].sum(dtype=float))
