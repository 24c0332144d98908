"""Functions of the counts in two disjoint groups. A term's slots list the first group first."""

from functools import cached_property
from typing import Any

import numpy as np

from .._errors import NotSubmodularError
from .._inputs import as_groups, as_numbers, precision, refuse_repeats, spread
from .._oracles.base import Oracle
from .._oracles.bicardinality import BicardinalityOracle
from .._types import Array, Mask
from .base import Terms, even_shares, owners, places, segment_sums, starts_of, top_sums
from .cardinality import CardinalityTerms
from .grid import Grid, is_whole, weigh
from .kernels import capped_sum
from .lattice import LatticeTerms, SubmodularityCheck

_METHOD = "add_bicardinality"
MAX_MATRIX_ENTRIES = 10**8


class MatrixTerms(LatticeTerms):
    """`cubes[c, k1, k2]` is g(k1, k2). All terms of a batch have groups of the same two sizes."""

    def halves(self, by_slot: Array) -> list[Array]:
        return np.split(by_slot.reshape(-1, self.width), [self.cubes.shape[1] - 1], axis=1)

    @property
    def side_starts(self) -> Array:
        return starts_of(np.tile(np.array(self.cubes.shape[1:]) - 1, len(self)))

    def at(self, term: Array | slice, first: Array, second: Array) -> Array:
        """The values of these terms at these counts."""
        values: Array = self.cubes[self.which[term], first, second]
        return values

    def values(self, bits: Mask) -> Array:
        return self.at(slice(None), *(half.sum(axis=1) for half in self.halves(bits)))

    def minima(self, z: Array) -> Array:
        first, second = (top_sums(half) for half in self.halves(z))
        rows = (
            (self.cubes[self.which, count] - second).min(axis=1) - first[:, count]
            for count in range(first.shape[1])
        )
        least: Array = np.min(list(rows), axis=0)
        return least

    def oracle(self) -> Oracle:
        # Greedy by groups, and even within each, so that the terms stay functions of two counts.
        cubes = self.cubes - self.cubes[:, :1, :1]
        sizes = np.array(cubes.shape[1:]) - 1
        totals = np.stack([cubes[:, -1, 0], cubes[:, -1, -1] - cubes[:, -1, 0]], axis=1)
        side_starts = self.side_starts
        shares, extra = even_shares(totals[self.which].ravel(), side_starts)
        linear = np.tensordot(totals // sizes, np.indices(cubes.shape[1:]), 1)
        oracle = BicardinalityOracle(self.nodes, side_starts, extra, cubes - linear, self.which)
        oracle.offset = np.repeat(shares, np.diff(side_starts))
        return oracle


class ProductTerms(Terms):
    """-weight·k1·k2, where the counts are of the nodes in S, or if `outside` of the others."""

    def __init__(
        self, nodes: Array, side_starts: Array, weights: Array, outside: bool = False
    ) -> None:
        super().__init__(nodes, side_starts[::2].copy())
        self.side_starts = side_starts
        self.weights = weights
        self.outside = outside

    @property
    def side_sizes(self) -> Array:
        return np.diff(self.side_starts).reshape(-1, 2)

    @property
    def integral(self) -> bool:
        return self.weights.dtype.kind == "i"

    @property
    def whole(self) -> bool:
        return is_whole(self.weights)

    @cached_property
    def floor(self) -> Array:
        floor: Array = -self.weights * self.side_sizes.prod(axis=1)
        return floor

    def pairs(self) -> tuple[Array, Array, Array]:
        """Each slot of a first group with each of its second group, and their term's weight."""
        starts = starts_of(self.side_sizes.prod(axis=1))
        term = owners(starts)
        row, column = np.divmod(places(starts), self.side_sizes[term, 1])
        first, second = self.side_starts[2 * term], self.side_starts[2 * term + 1]
        return first + row, second + column, self.weights[term]

    def with_weights(self, weights: Array) -> "ProductTerms":
        return ProductTerms(self.nodes, self.side_starts, weights, self.outside)

    def at(self, term: Array | slice, first: Array, second: Array) -> Array:
        """The values of these terms at these counts of nodes in S."""
        if self.outside:
            first, second = self.side_sizes[term].T - [first, second]
        values: Array = -self.weights[term] * first * second
        return values

    def values(self, bits: Mask) -> Array:
        return self.at(slice(None), *segment_sums(bits, self.side_starts).reshape(-1, 2).T)

    def minima(self, z: Array) -> Array:
        sides = np.split(-z if self.outside else z, self.side_starts[1:-1])
        least = []
        for weight, first, second in zip(self.weights, sides[::2], sides[1::2], strict=True):
            # With k1 fixed, a node of the second group is worth taking if z > -weight·k1.
            reward = weight * np.arange(len(first) + 1)
            taken = len(second) - np.searchsorted(np.sort(second), -reward, "right")
            gain = top_sums(first[None])[0] + top_sums(second[None])[0, taken] + reward * taken
            least.append(-gain.max())
        minima: Array = np.array(least) - self.outside * self.sums(z)
        return minima

    def magnitude(self, cap: float) -> float:
        return 2 * capped_sum(np.minimum(self.weights, cap) * self.side_sizes.prod(axis=1), np.inf)

    def clamped(self, cap: float) -> Terms:
        return self.with_weights(np.minimum(self.weights, cap))

    def on_grid(self, grid: Grid) -> tuple[Terms, float]:
        weights = grid.round(self.weights, capped=True)
        error = abs(weights * grid.unit - np.minimum(self.weights, grid.cap))
        return self.with_weights(weights), float((error * self.side_sizes.prod(axis=1)).sum())

    def oracle(self) -> Oracle:
        # Normalised, a term is weight·k1·(m2 - k2): an arc from each node of the first group to
        # each of the second. Start with those arcs half full, where there is room both ways.
        sizes = self.side_sizes
        half = self.weights * sizes.prod(axis=1) // 2
        shares, extra = even_shares(np.stack([half, -half], axis=1).ravel(), self.side_starts)
        flow = np.repeat(shares, sizes.ravel()) + extra
        oracle = BicardinalityOracle(self.nodes, self.side_starts, flow, weights=self.weights)
        linear = self.weights[:, None] * sizes[:, ::-1] * ([0, 1] if self.outside else [-1, 0])
        oracle.offset = np.repeat(linear.ravel(), sizes.ravel())
        return oracle

    def mirrored(self) -> Terms:
        return ProductTerms(self.nodes, self.side_starts, self.weights, not self.outside)


def make_bicardinality(
    first: Any, second: Any, g: Any, weight: Any, size: int
) -> tuple[list[Terms], float]:
    """The batches of terms, and the value of those that have no nodes."""
    first_nodes, first_starts = as_groups(f"{_METHOD}: first", first, size)
    second_nodes, second_starts = as_groups(f"{_METHOD}: second", second, size)
    if len(first_starts) != len(second_starts):
        raise ValueError(
            f"{_METHOD}: first has {len(first_starts) - 1} groups but second has"
            f" {len(second_starts) - 1}"
        )
    sizes = np.stack([np.diff(first_starts), np.diff(second_starts)], axis=1)
    order = np.argsort(np.concatenate([owners(first_starts), owners(second_starts)]), kind="stable")
    nodes, starts = np.concatenate([first_nodes, second_nodes])[order], first_starts + second_starts
    refuse_repeats(f"{_METHOD}: first and second", nodes, starts, size)
    name = f"{_METHOD}: weight"
    weights = spread(name, as_numbers(name, weight, finite=isinstance(g, str)), (len(sizes),))
    if isinstance(g, str):
        return make_products(g, nodes, sizes, weights), 0
    batches: list[Terms] = []
    constant: float = 0
    for shape in np.unique(sizes, axis=0):
        terms = np.flatnonzero((sizes == shape).all(axis=1))
        matrix, noise = _evaluate_matrix(g, terms[0], *shape)
        distinct, which = np.unique(weights[terms], return_inverse=True)
        cubes = weigh(_METHOD, distinct[:, None, None], matrix)
        members = nodes[starts[terms, None] + np.arange(shape.sum())].ravel()
        batch = MatrixTerms(members, cubes, which)
        check_matrices(batch, terms, noise)
        if shape.all():
            batches.append(batch)
        elif shape.any():
            batches.append(CardinalityTerms(members, batch.starts, cubes[which].ravel()))
        else:
            constant = sum(cubes[which].ravel().tolist())
    return batches, constant


def check_matrices(batch: MatrixTerms, numbers: Array, noise: float) -> None:
    """`numbers` has the user's number of each term."""
    check = SubmodularityCheck(batch, lambda t: f"{_METHOD}: term {numbers[t]}", lambda k: f"g{k}")
    check.run(noise)


def make_products(g: str, nodes: Array, sizes: Array, weights: Array) -> list[Terms]:
    if g != "product":
        raise ValueError(f"{_METHOD}: g: unknown name {g!r}; the only name is 'product'")
    keep = sizes.all(axis=1) & (weights != 0)
    for term in np.flatnonzero(keep & (weights < 0))[:1]:
        raise NotSubmodularError(
            f"{_METHOD}: term {term} is not submodular: g(1, 0) + g(0, 1) >= g(0, 0) + g(1, 1)"
            f" fails for a product with the weight {weights[term]}"
        )
    if not keep.any():
        return []
    members = nodes[np.repeat(keep, sizes.sum(axis=1))]
    return [ProductTerms(members, starts_of(sizes[keep].ravel()), weights[keep])]


def _evaluate_matrix(g: Any, term: int, first: int, second: int) -> tuple[Array, float]:
    name, shape = f"{_METHOD}: g", (int(first) + 1, int(second) + 1)
    if shape[0] * shape[1] > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"{name}: term {term} needs {shape[0]} x {shape[1]} values, and the limit is"
            f" {MAX_MATRIX_ENTRIES:,}; only 'product' needs no matrix"
        )
    given = g(*np.indices(shape)) if callable(g) else g
    matrix = as_numbers(name, given)
    if matrix.shape != shape and not (callable(g) and matrix.ndim == 0):
        raise ValueError(f"{name}: term {term} needs values of shape {shape}, not {matrix.shape}")
    return np.broadcast_to(matrix, shape), precision(given)
