"""From the arguments of `add_grid` to edges."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._inputs.arrays import as_array, as_mask, as_numbers
from .._inputs.mistakes import warn
from .._numbers.scale import weigh
from .._types import Array
from .grid_edges import Direction, GridEdges, Part, narrowed
from .pairwise import Edges, join_edges, make_edges
from .stencils import (
    Offset,
    Shape,
    choose_offsets,
    offset_slices,
    opposite,
    region,
    runs,
    stencil_entries,
)

LEAN_NODES = 20_000  # Below this, listed edges take little memory and less time.
_METHOD = "add_grid"
_MOST_EDGES = 2**30


class Grid:
    """A direction's weights are one number, or an array with an entry for each of its tails."""

    def __init__(self, shape: Shape, periodic: Any = False, spacing: Any = None, mask: Any = None):
        self.shape, self.size = shape, math.prod(shape)
        self.periodic = (False,) * len(shape)
        if periodic is not False:
            flags = self._by_axis("periodic", as_array(f"{_METHOD}: periodic", periodic))
            self.periodic = tuple(as_mask(f"{_METHOD}: periodic", flags, flags.shape).tolist())
        self.spacing = self.mask = None
        if spacing is not None:
            lengths = as_numbers(f"{_METHOD}: spacing", spacing, finite=True)
            self.spacing = self._by_axis("spacing", lengths)
            if (self.spacing <= 0).any():
                raise ValueError(f"{_METHOD}: spacing: expected lengths above 0, not {spacing}")
        if mask is not None:
            self.mask = as_mask(f"{_METHOD}: mask", mask, shape).reshape(shape)

    def _by_axis(self, name: str, given: Array) -> Array:
        if given.shape not in ((), (len(self.shape),)):
            raise ValueError(f"{_METHOD}: {name}: expected one entry, or one for each axis")
        return np.broadcast_to(given, len(self.shape))

    def _straight(self, offset: Offset) -> Offset:
        """The part of an offset that can leave the grid."""
        return tuple(
            0 if wraps else step for step, wraps in zip(offset, self.periodic, strict=True)
        )

    def tail_shape(self, offset: Offset) -> Shape:
        return region(self.shape, self._straight(offset))

    def at_ends(self, values: Array, offset: Offset) -> tuple[Array, Array]:
        """An array by node, at the tails and at the heads. It may have further axes."""
        here, there = offset_slices(self._straight(offset))
        axes = [axis for axis, wraps in enumerate(self.periodic) if wraps and offset[axis]]
        ahead = np.roll(values, [-offset[axis] for axis in axes], axes) if axes else values
        return values[here], ahead[there]

    def ids(self, offset: Offset) -> tuple[Array, Array]:
        return self.at_ends(np.arange(self.size).reshape(self.shape), offset)

    def edges(
        self, weights: Any, reverse: Any, connectivity: int, offsets: Any, stencil: Any
    ) -> Edges:
        if stencil is None:
            chosen = choose_offsets(_METHOD, self.shape, connectivity, offsets)
            plain = offsets is reverse is self.spacing is self.mask is None and not any(
                self.periodic
            )
            plain &= self.size * len(chosen) < LEAN_NODES
            if plain and (edges := _small_edges(self.shape, chosen, weights)):
                return edges
            if offsets is not None and reverse is None and set(map(opposite, chosen)) & set(chosen):
                warn(f"{_METHOD}: offsets: two are opposite, so their pairs are paid for twice")
            directions = self._from_offsets(chosen, weights, reverse)
        elif offsets is not None or connectivity != 1:
            raise ValueError(f"{_METHOD}: stencil: give it without connectivity and offsets")
        else:
            directions = self._from_stencil(stencil, weights, reverse)
        parts = [part for direction in directions for part in self._parts(*direction) if len(part)]
        if all(isinstance(part, Edges) for part in parts):
            return join_edges([part for part in parts if isinstance(part, Edges)])
        return GridEdges(parts)

    def _from_offsets(
        self, offsets: tuple[Offset, ...], weights: Any, reverse: Any
    ) -> Iterator[tuple[Offset, Array, Array]]:
        self._limit(offsets)
        forward = self._reader("weights", weights, offsets)
        backward = None if reverse is None else self._reader("reverse", reverse, offsets)
        for offset in offsets:
            given = forward(offset)
            yield offset, given, backward(offset) if backward else given

    def _from_stencil(
        self, stencil: Any, weights: Any, reverse: Any
    ) -> Iterator[tuple[Offset, Array, Array]]:
        """Two opposite entries become one direction."""
        entries = stencil_entries(_METHOD, self.shape, stencil)
        merged = sorted({max(offset, opposite(offset)) for offset in entries}, reverse=True)
        self._limit(tuple(merged))
        readers = [self._reader("weights", weights, tuple(entries))]
        readers += [] if reverse is None else [self._reader("reverse", reverse, tuple(entries))]
        for offset in merged:
            sides: list[Array] = [np.zeros((), np.int64)] * 2
            for flipped, own in enumerate((offset, opposite(offset))):
                for side, read in enumerate(readers if own in entries else ()):
                    values = as_numbers(f"{_METHOD}: weights", read(own))
                    values = weigh(_METHOD, entries[own], values.ravel()).reshape(values.shape)
                    if flipped and values.ndim:  # From the heads to the tails.
                        axes = [axis for axis, wraps in enumerate(self.periodic) if wraps]
                        values = np.roll(values, [own[k] for k in axes], axes) if axes else values
                    sides[side ^ flipped] = np.asarray(sides[side ^ flipped] + values)
            yield offset, sides[0], sides[0] if np.array_equal(sides[0], sides[1]) else sides[1]

    def _limit(self, offsets: tuple[Offset, ...]) -> None:
        if self.size * len(offsets) >= _MOST_EDGES:
            count = sum(math.prod(self.tail_shape(offset)) for offset in offsets)
            if count >= _MOST_EDGES:
                raise ValueError(f"{_METHOD}: this makes {count:,} edges; the limit is 2**30")

    def _reader(
        self, name: str, given: Any, offsets: tuple[Offset, ...]
    ) -> Callable[[Offset], Array]:
        """Gives the weights of one direction after the other, in the user's own type."""
        name = f"{_METHOD}: {name}"
        waiting: dict[Offset, list[Any]] = {}
        for offset, entry in zip(
            offsets, self._by_direction(name, given, len(offsets)), strict=True
        ):
            waiting.setdefault(offset, []).append(entry)

        def read(offset: Offset) -> Array:
            entry, shape = waiting[offset].pop(0), self.tail_shape(offset)
            values = as_array(name, entry(*self.ids(offset)) if callable(entry) else entry)
            if values.shape == self.shape:
                return values[offset_slices(self._straight(offset))[0]]
            try:
                return np.broadcast_to(values, shape) if values.ndim else values
            except ValueError:
                raise ValueError(
                    f"{name}: the direction {offset} needs the shape {shape} or {self.shape},"
                    f" not {values.shape}"
                ) from None

        return read

    def _by_direction(self, name: str, given: Any, count: int) -> list[Any]:
        if not isinstance(given, list | tuple | np.ndarray):
            return [given] * count
        if isinstance(given, np.ndarray):
            shape = given.shape
        else:  # Stacking the entries would copy them.
            inner = {as_array(name, each).shape if not callable(each) else () for each in given}
            shape = (len(given), *(inner.pop() if len(inner) == 1 else (-1,)))
        if shape != self.shape and shape[:1] == (count,):
            return list(given)
        if shape not in (self.shape, ()) and count > 1:
            raise ValueError(
                f"{name}: expected a number, an array of shape {self.shape}, a callable or one"
                f" entry for each of the {count} directions, not shape {shape}"
            )
        return [given] * count

    def _parts(self, offset: Offset, forward: Array, backward: Array) -> list[Part]:
        """Edges across a periodic border are listed, and so are any with a negative weight."""
        sides = [forward] if forward is backward else [forward, backward]
        sides = [self._adjusted(side, offset) for side in sides]
        inner = region(self.shape, offset)
        if not all(self.tail_shape(offset)):
            return []
        sound = all(side.size == 0 or 0 <= side.min() <= side.max() for side in sides)
        sound &= all(side.dtype != np.uint64 for side in sides)
        if self.size < LEAN_NODES or not sound or not all(inner):
            return [self._listed(*self.ids(offset), sides)]
        if len({side.dtype.kind == "f" for side in sides}) > 1:
            sides = [side.astype(float) for side in sides]
        wrapped = tuple(
            step - own for step, own in zip(offset, self._straight(offset), strict=True)
        )
        within = offset_slices(wrapped)[0]
        kept = [_stored(side[within] if side.ndim else side) for side in sides]
        parts: list[Part] = [Direction(*runs(self.shape, offset), kept[0], kept[-1])]
        if any(wrapped):
            border = np.ones(self.tail_shape(offset), bool)
            border[within] = False
            tails, heads = (ids[border] for ids in self.ids(offset))
            parts.append(self._listed(tails, heads, [s[border] if s.ndim else s for s in sides]))
        return parts

    def _adjusted(self, weights: Array, offset: Offset) -> Array:
        if self.spacing is not None:
            weights = np.asarray(
                np.divide(weights, math.hypot(*(self.spacing * offset)), dtype=float)
            )
        if self.mask is not None:
            if not weights.ndim and weights.dtype.kind == "i" and weights >= 0:
                weights = narrowed(weights)
            weights = np.where(np.logical_and(*self.at_ends(self.mask, offset)), weights, 0)
        return weights

    def _listed(self, tails: Array, heads: Array, sides: list[Array]) -> Edges:
        as_numbers(f"{_METHOD}: weights", sides[0])  # For the argument's name in an error.
        reverse = sides[1] if len(sides) > 1 else None
        return make_edges(_METHOD, tails, heads, sides[0], reverse, self.size)


def _stored(weights: Array) -> Array:
    """Our own flat copy."""
    if weights.dtype.kind == "f":
        copy = weights.astype(np.float32 if weights.itemsize <= 4 else float, order="C")
    else:
        copy = narrowed(weights)
    return copy.ravel() if copy.ndim else copy


def _small_edges(shape: Shape, offsets: tuple[Offset, ...], given: Any) -> Edges | None:
    """A short way for the usual forms of weights, since small grids tend to come many times."""
    tails, heads, shapes = _small_grid(shape, offsets)
    if type(given) in (int, float) and 0 <= given < 2**53:
        weights = np.empty(len(tails), np.int64 if isinstance(given, int) else float)
        weights.fill(given)
    elif type(given) is np.ndarray and given.shape == shape:
        weights = given.take(tails)
    elif (
        type(given) is list
        and len(shape) > 1
        and shapes == [type(each) is np.ndarray and each.shape for each in given]
    ):
        weights = np.concatenate(given, None)
    else:
        return None
    if weights.dtype.kind not in "if" or not (len(weights) and weights[weights.argmin()] >= 0):
        return None
    weights = weights.astype(np.int64 if weights.dtype.kind == "i" else float, copy=False)
    edges = Edges(tails, heads, weights, weights)
    edges.signed = False
    return edges


@lru_cache(maxsize=16)
def _small_grid(shape: Shape, offsets: tuple[Offset, ...]) -> tuple[Array, Array, list[Shape]]:
    ends = [Grid(shape).ids(offset) for offset in offsets]
    tails, heads = (np.concatenate(each, None).astype(np.int32) for each in zip(*ends, strict=True))
    return tails, heads, [each.shape for each, _ in ends]
