"""What every family of higher-order terms provides."""

import copy
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from .._oracles.base import Oracle
from .._types import Array, Mask
from .grid import Grid


class Terms(ABC):
    """An immutable batch of terms. Term t owns the slots starts[t]:starts[t + 1], never none.

    `bits` is a set given slot by slot, and `z` a vector with one entry for each slot.
    """

    def __init__(self, nodes: Array, starts: Array) -> None:
        self.nodes = nodes
        self.starts = starts

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    @property
    @abstractmethod
    def integral(self) -> bool:
        """Whether the values have an integer type."""

    @property
    @abstractmethod
    def whole(self) -> bool:
        """Whether the finite values are whole numbers, of any type."""

    @property
    def has_infinite(self) -> bool:
        return False

    @abstractmethod
    def values(self, bits: Mask) -> Array:
        """Each term's value."""

    def values_on(self, mask: Mask) -> Array:
        """The same, for a set given node by node."""
        return self.values(mask.take(self.nodes))

    @abstractmethod
    def minima(self, z: Array) -> Array:
        """Each term's least f_Q(S) - z(S). Certificates rest on this, so it uses no oracle."""

    def check_error(self, minima: Array) -> float:
        """A bound on the error of `minima` in floats, beyond that of adding up z."""
        return 2.0**-48 * float(abs(minima).sum())

    @cached_property
    def floor(self) -> Array:
        """Each term's least value, or a bound below it."""
        return self.minima(np.zeros(len(self.nodes), np.int64))

    @abstractmethod
    def magnitude(self, cap: float) -> float:
        """A bound on the numbers that the oracle adds up, once costs are clamped to `cap`.

        It is at least the sum of the terms' ranges. An infinite `cap` leaves out infinite costs.
        """

    @property
    def finest_exponent(self) -> float:
        """The finest grid that the oracle can resolve."""
        return -math.inf

    @abstractmethod
    def clamped(self, cap: float) -> "Terms":
        """Submodular terms that, measured from the floor, are equal up to `cap` and then lie
        between `cap` and these."""

    @abstractmethod
    def on_grid(self, grid: Grid) -> tuple["Terms", float]:
        """Submodular integer terms, and by how much rounding can change a difference of values."""

    @abstractmethod
    def oracle(self) -> Oracle:
        """A new oracle for integer terms, normalised and at a first base."""

    @abstractmethod
    def mirrored(self) -> "Terms":
        """The terms S -> f_Q(Q - S)."""

    def moved(self, nodes: Array) -> Self:
        """The same terms on other nodes."""
        twin = copy.copy(self)
        twin.nodes = nodes.astype(np.int32)
        return twin

    def sums(self, z: Array) -> Array:
        return segment_sums(z, self.starts)

    def chain_slack(self, z: Array, level: Array) -> float:
        """The largest slack f_Q(S) - f_Q(∅) - z(S) among the sets of slots below some level."""
        term = owners(self.starts)
        order = np.lexsort((level, term))
        steps = np.cumsum(np.diff(level[order], prepend=level[order[0]]) != 0)
        rank = np.empty_like(steps)
        rank[order] = steps - steps[self.starts[term]]
        empty = self.values(rank < 0)
        chain = (rank <= step for step in range(rank.max() + 1))
        return float(max((self.values(bits) - empty - self.sums(z * bits)).max() for bits in chain))


def owners(starts: Array) -> Array:
    """The segment of each place."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def places(starts: Array) -> Array:
    """The position of each place within its segment."""
    positions: Array = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
    return positions


def starts_of(sizes: Array) -> Array:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def segment_sums(values: Array, starts: Array) -> Array:
    """No segment may be empty."""
    return np.add.reduceat(values, starts[:-1], dtype=np.result_type(values, np.int64))


def rows_by_size(starts: Array) -> list[tuple[Array, Array]]:
    """For each size, the segments of that size and their places, as the rows of a matrix."""
    sizes = np.diff(starts)
    order = np.argsort(sizes, kind="stable")
    batches = np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1) if len(order) else []
    return [(rows, starts[rows, None] + np.arange(sizes[rows[0]])) for rows in batches]


def top_sums(rows: Array) -> Array:
    """For each row and each k from 0, the sum of its k largest entries."""
    return np.pad(np.cumsum(np.sort(rows)[:, ::-1], axis=1), ((0, 0), (1, 0)))


def even_shares(total: Array, starts: Array) -> tuple[Array, Array]:
    """Split each segment's total into an equal share, and a 0 or 1 for each place."""
    sizes = np.diff(starts)
    share, remainder = np.divmod(total, sizes)
    return share, (places(starts) < np.repeat(remainder, sizes)).astype(np.int64)
