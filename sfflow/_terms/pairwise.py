"""Pairwise terms, which become the ordinary arcs of the network."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import NotSubmodularError
from .._inputs import as_count, as_ends, as_numbers, precision, spread
from .._kernels import capped_sum, cut_sum
from .._numbers.scale import Scale, is_whole
from .._types import Array, Mask


@dataclass(frozen=True, eq=False)
class Edges:
    """`forward` is paid when the tail is in S and the head is not, `backward` the other way.

    Symmetric edges share one array for both.
    """

    tails: Array
    heads: Array
    forward: Array
    backward: Array

    def __len__(self) -> int:
        return len(self.tails)

    @property
    def symmetric(self) -> bool:
        return self.forward is self.backward

    @property
    def integral(self) -> bool:
        return self.forward.dtype.kind == "i"

    @cached_property
    def whole(self) -> bool:
        return is_whole(self.forward) and is_whole(self.backward)

    @cached_property
    def signed(self) -> bool:
        """Whether some weight is negative."""
        return bool(
            self.forward.min(initial=0) < 0
            or (not self.symmetric and self.backward.min(initial=0) < 0)
        )

    @cached_property
    def has_infinite(self) -> bool:
        sides = [self.forward] if self.symmetric else [self.forward, self.backward]
        return not self.integral and any(weights.max(initial=0) == np.inf for weights in sides)

    @property
    def floor(self) -> Array:
        floor: Array = np.minimum(np.minimum(self.forward, self.backward), 0)
        return floor

    def values(self, mask: Mask) -> Array:
        tail, head = mask[self.tails], mask[self.heads]
        return np.where(tail == head, 0, np.where(tail, self.forward, self.backward))

    def evaluate(self, mask: Mask) -> tuple[float, float]:
        """The value of a set, and by how much it exceeds the sum of the edges' least values."""
        value = cut_sum(self.tails, self.heads, self.forward, self.backward, mask.view(np.uint8))
        return value, (self.values(mask) - self.floor).sum().item() if self.signed else value

    def magnitude(self, cap: float) -> float:
        forward = capped_sum(self.forward, cap)
        return forward + (forward if self.symmetric else capped_sum(self.backward, cap))

    def clamped(self, cap: float) -> "Edges":
        forward = np.clip(self.forward, -cap, cap)
        backward = forward if self.symmetric else np.clip(self.backward, -cap, cap)
        return Edges(self.tails, self.heads, forward, backward)

    def normalised(self) -> tuple["Edges", Array]:
        """The edges without negative weights, and the flow that this sends along them."""
        flow = np.minimum(self.forward, 0) - np.minimum(self.backward, 0)
        return Edges(self.tails, self.heads, self.forward - flow, self.backward + flow), flow

    def rounded(self, scale: Scale) -> "Edges":
        forward = scale.round(self.forward, capped=True)
        backward = forward if self.symmetric else scale.round(self.backward, capped=True)
        return Edges(self.tails, self.heads, forward, backward)

    def outflow(self, flow: Array, size: int) -> Array:
        """What each node sends, less what it receives."""
        total = np.zeros(size, flow.dtype)
        np.add.at(total, self.tails, flow)
        np.subtract.at(total, self.heads, flow)
        return total


def join_edges(parts: Sequence[Edges]) -> Edges:
    parts = [part for part in parts if len(part)]
    if len(parts) == 1:
        return parts[0]

    def joined(field: str, dtype: type) -> Array:
        return np.concatenate([np.zeros(0, dtype)] + [getattr(part, field) for part in parts])

    forward = joined("forward", np.int64)
    backward = forward if all(part.symmetric for part in parts) else joined("backward", np.int64)
    return Edges(joined("tails", np.int32), joined("heads", np.int32), forward, backward)


def make_edges(method: str, i: Any, j: Any, weight: Any, reverse: Any, size: int) -> Edges:
    tails, heads, shape = as_ends(method, ("i", "j"), i, j, size)
    forward = backward = spread(f"{method}: weight", as_numbers(f"{method}: weight", weight), shape)
    if reverse is not None:
        backward = spread(f"{method}: reverse", as_numbers(f"{method}: reverse", reverse), shape)
        dtype = np.result_type(forward, backward)
        forward, backward = forward.astype(dtype, copy=False), backward.astype(dtype, copy=False)
    edges = Edges(tails, heads, forward, backward)
    if not edges.signed:
        return edges
    forward, backward = (np.where(tails == heads, 0, each) for each in (forward, backward))
    low, high = np.minimum(forward, backward), np.maximum(forward, backward)
    noise = 0 if edges.integral else 4 * max(precision(weight), precision(reverse))
    wrong = (high < 0) | np.isneginf(low) | (-np.abs(high) > low * (1 - noise if noise else 1))
    for edge in np.flatnonzero(wrong)[:1]:
        raise NotSubmodularError(
            f"{method}: term {edge} (nodes {tails[edge]} and {heads[edge]}) is not submodular:"
            f" weight + reverse >= 0 fails for {forward[edge]} + {backward[edge]}"
        )
    return Edges(tails, heads, forward, np.maximum(backward, -forward))


def make_grid_edges(nodes: Array, weights: Any, connectivity: int) -> Edges:
    if as_count("add_grid: connectivity", connectivity, 1) > nodes.ndim:
        raise ValueError(f"add_grid: connectivity: at most {nodes.ndim} for shape {nodes.shape}")
    offsets = grid_offsets(nodes.ndim, connectivity)
    parts = []
    for offset, given in zip(offsets, _by_direction(weights, nodes.shape, offsets), strict=True):
        here, there = offset_slices(offset)
        weight = given(nodes[here], nodes[there]) if callable(given) else given
        weight = as_numbers("add_grid: weights", weight)
        weight = weight[here] if weight.shape == nodes.shape else weight
        parts.append(make_edges("add_grid", nodes[here], nodes[there], weight, None, nodes.size))
    return join_edges(parts)


def grid_offsets(ndim: int, connectivity: int) -> list[tuple[int, ...]]:
    """One of each two opposite directions: the axes in order, and then the diagonals."""
    steps = [step for step in itertools.product((1, 0, -1), repeat=ndim) if step > (0,) * ndim]
    return sorted((s for s in steps if np.count_nonzero(s) <= connectivity), key=np.count_nonzero)


def offset_slices(offset: tuple[int, ...]) -> list[tuple[slice, ...]]:
    """The nodes that have a neighbour at this offset, and those neighbours."""
    return [
        tuple(slice(int(sign * step < 0), -1 if sign * step > 0 else None) for step in offset)
        for sign in (1, -1)
    ]


def _by_direction(weights: Any, shape: tuple[int, ...], offsets: Sequence[object]) -> list[Any]:
    if isinstance(weights, list | tuple | np.ndarray):
        try:
            given = np.shape(weights)
        except ValueError:  # The arrays of different directions differ in shape.
            given = (len(weights),)
        if given != shape and given[:1] == (len(offsets),):
            return list(weights)
        if given not in (shape, ()) and len(offsets) > 1:
            raise ValueError(
                f"add_grid: weights: expected a number, an array of shape {shape}, a callable or"
                f" one entry for each of the {len(offsets)} directions, not shape {given}"
            )
    return [weights] * len(offsets)
