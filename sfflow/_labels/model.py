"""What a `LabelEnergy` held at one moment."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._errors import InfeasibleError, first_true
from .._numbers.exact import add_up
from .._numbers.scale import is_whole
from .._terms.cardinality import CardinalityTerms
from .._terms.segments import owners
from .._types import Array, Mask


class Pairs(NamedTuple):
    """Each edge costs its weight times distance[label of the tail, label of the head]."""

    tails: Array
    heads: Array
    weights: Array
    distance: Array

    def costs(self, labels: Array) -> Array:
        costs: Array = self.weights * self.distance.take(
            labels.take(self.tails) * len(self.distance) + labels.take(self.heads)
        )
        return costs

    @property
    def is_metric(self) -> bool:
        """Whether every expansion move is submodular, up to the rounding of floats."""
        d = self.distance
        noise = 0 if d.dtype.kind == "i" else 2.0**-48 * abs(d).max()
        return all((d + d[c, c] <= d[:, c, None] + d[c] + noise).all() for c in range(len(d)))

    @property
    def bends(self) -> Array:
        """Minus the mixed second differences. None is negative if the distance is convex."""
        bends: Array = -np.diff(np.diff(self.distance, axis=0), axis=1)
        if bends.dtype.kind == "f":
            bends[abs(bends) <= 2.0**-48 * abs(self.distance).max()] = 0
        return bends


@dataclass(frozen=True, eq=False)
class FrozenLabelEnergy:
    """Nodes are flat. Each of the `groups` is paid once for each label, at that label's count."""

    shape: tuple[int, ...]
    constant: float
    unary: Array  # finite, with a row for each node
    forbidden: Mask | None
    pairs: tuple[Pairs, ...]
    groups: CardinalityTerms | None
    label_costs: Array
    precision: float

    @property
    def size(self) -> int:
        return len(self.unary)

    @property
    def label_count(self) -> int:
        return len(self.label_costs)

    @property
    def edge_count(self) -> int:
        return sum(len(pairs.tails) for pairs in self.pairs)

    @property
    def has_counts(self) -> bool:
        return self.groups is not None or bool(self.label_costs.any())

    @property
    def _numbers(self) -> list[Array]:
        numbers = [self.unary, self.label_costs, *(x for p in self.pairs for x in p[2:])]
        return numbers + ([self.groups.curves] if self.groups else [])

    @cached_property
    def integral(self) -> bool:
        return all(each.dtype.kind == "i" for each in self._numbers)

    @cached_property
    def whole(self) -> bool:
        return all(map(is_whole, self._numbers))

    @cached_property
    def best_labels(self) -> Array:
        """Each node's cheapest."""
        if self.forbidden is None:
            return np.asarray(self.unary.argmin(axis=1))
        if (node := first_true(self.forbidden.all(axis=1))) is not None:
            raise InfeasibleError(f"node {node} has no label left: all are forbidden or fixed away")
        return np.asarray(np.where(self.forbidden, _worst(self.unary), self.unary).argmin(axis=1))

    def unary_of(self, labels: Array) -> Array:
        return self.unary.take(np.arange(self.size) * self.label_count + labels)

    def unary_blocks(self) -> Iterator[tuple[slice, Array]]:
        """The costs above each node's least, for as many nodes at a time as stay in the cache."""
        least, step = self.unary_of(self.best_labels), max(2**16 // self.label_count, 1)
        for first in range(0, self.size, step):
            part = slice(first, first + step)
            yield part, self.unary[part] - least[part, None]

    def allows(self, labels: Array) -> Mask:
        if self.forbidden is None:
            return np.ones(self.size, bool)
        return ~np.take_along_axis(self.forbidden, labels[:, None], 1).ravel()

    def tallies(self, labels: Array) -> tuple[Array, Array, Array]:
        """Each pair of a group and a label that occurs, its count, and each slot's pair."""
        assert self.groups is not None
        keys = owners(self.groups.starts) * self.label_count + labels[self.groups.nodes]
        pairs, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return pairs, counts, which

    def evaluate(self, labels: Array) -> tuple[float, float]:
        """The value, and its regret: how far all terms together are above their least."""
        if not self.allows(labels).all():
            return math.inf, math.inf
        own, used = self.unary_of(labels), np.bincount(labels, minlength=self.label_count) > 0
        values = [own, self.label_costs[used]]
        regrets = [own - self.unary_of(self.best_labels), values[1]]
        for pairs in self.pairs:
            values.append(pairs.costs(labels))
            least = pairs.distance.min()
            above = pairs._replace(distance=pairs.distance - least)
            regrets.append(above.costs(labels) if least else values[-1])
        if groups := self.groups:
            keys, counts, _ = self.tallies(labels)
            group, first = keys // self.label_count, groups.curve_starts[:-1]
            found, empty = groups.curves[first[group] + counts], groups.curves[first]
            absent = self.label_count - np.bincount(group, minlength=len(groups))
            values += [found, absent * empty]
            # The least is that of one label for all.
            by_group = np.add.reduceat(
                found - empty[group], np.searchsorted(group, range(len(groups)))
            )
            regrets.append(by_group - (groups.curves[first + groups.sizes] - empty))
        return self.constant + sum(map(add_up, values)), max(sum(map(add_up, regrets)), 0)

    def magnitude(self, cap: float = math.inf) -> float:
        """A bound on every regret, and on what a move adds up, once costs are cut at `cap`."""
        total = np.minimum(self._unary_spreads, cap).sum() + np.minimum(self.label_costs, cap).sum()
        for pairs in self.pairs:
            total += 2 * np.minimum(pairs.weights * float(np.ptp(pairs.distance)), cap).sum()
        return float(total) + (2 * self.level_groups.magnitude(cap) if self.groups else 0)

    @cached_property
    def _unary_spreads(self) -> Array:
        spreads: Array = self.unary.max(axis=1) - self.unary_of(self.best_labels).astype(float)
        return spreads

    @cached_property
    def level_groups(self) -> CardinalityTerms:
        """The groups less a linear part, which adds up to the same under all labels."""
        groups = self.groups
        assert groups is not None
        first, sizes = groups.curve_starts[:-1], groups.sizes
        rise = groups.curves[first + sizes] - groups.curves[first]
        slope = rise // sizes if self.whole else rise / sizes
        counts = np.arange(len(groups.curves)) - np.repeat(first, sizes + 1)
        line = np.repeat(groups.curves[first], sizes + 1) + np.repeat(slope, sizes + 1) * counts
        return CardinalityTerms(groups.nodes, groups.starts, groups.curves - line)


def _worst(values: Array) -> float:
    return math.inf if values.dtype.kind == "f" else 2**62
