"""Unary costs and fixed nodes."""

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import as_array, as_mask, as_nodes, as_numbers, precision, spread
from .._inputs.mistakes import check_node_ids
from .._native.kernels import capped_sum
from .._numbers.scale import refuse_overflow
from .._types import Array
from .energy import INSIDE, OUTSIDE

_KEPT_IDS, _MOST_REMAKES = 1 << 16, 12


def _no_ids() -> None:
    return None


def select_nodes(name: str, nodes: Any, shape: tuple[int, ...]) -> Array:
    """Node ids, from ids or from a boolean mask."""
    array = as_array(name, nodes)
    if array.dtype == bool and array.size:
        return np.flatnonzero(as_mask(name, array, shape))
    ids = as_nodes(name, array, math.prod(shape))
    check_node_ids(name, nodes, ids, shape)
    return ids


class NodeCosts:
    """Dense arrays that are copied only when they change while a snapshot shares them."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.unary: Array = np.zeros(self.size, np.int64)
        self.fixed: Array | None = None
        self.integer_total = 0.0
        self.precision = precision(0.0)
        self._nodes: Callable[[], Array | None] = _no_ids
        self._kept: Array | None = None
        self._made, self._shared = 0, False

    def __getstate__(self) -> dict[str, Any]:
        """A copy's arrays may be these very ones, a pickle's buffers or a read-only map."""
        self._shared = True
        return self.__dict__ | {"_nodes": _no_ids, "_kept": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_shared": True}

    @property
    def nodes(self) -> Array:
        if (nodes := self._nodes()) is None:
            nodes = np.arange(self.size).reshape(self.shape)
            nodes.flags.writeable = False
            # A volume's ids are kept only while the user keeps them, or keeps asking.
            self._nodes, self._made = weakref.ref(nodes), self._made + 1
            self._kept = nodes if self.size <= _KEPT_IDS or self._made > _MOST_REMAKES else None
        return nodes

    def share(self) -> tuple[Array, Array | None]:
        self._shared = True
        return self.unary, self.fixed

    def adopt(self, unary: Array, fixed: Array | None) -> None:
        self.unary, self.fixed, self._shared = unary, fixed, True
        self.integer_total = capped_sum(unary, math.inf) if unary.dtype.kind == "i" else 0.0

    def select(self, name: str, nodes: Any) -> Array:
        if nodes is self._nodes() and nodes is not None:
            return self.nodes
        return select_nodes(name, nodes, self.shape)

    def add(self, method: str, nodes: Any, costs: Any, other_integers: float) -> Array:
        """Add costs, and return the nodes that they reached."""
        ids = self.select(f"{method}: nodes", nodes)
        values = as_numbers(f"{method}: costs", costs, copy=False)
        values = spread(f"{method}: costs", values, ids.shape)
        flat = ids.ravel()
        if values.dtype.kind == "i":
            total = self.integer_total + capped_sum(values, math.inf)
            refuse_overflow(method, total + other_integers)
            self.integer_total = total
        elif not np.isfinite(values).all():
            hard = np.isinf(values)
            self._mark(flat[hard], values[hard] < 0)
            values = np.where(hard, 0, values)
        self._own()
        self.precision = max(self.precision, precision(costs))
        self.unary = self.unary.astype(np.result_type(self.unary, values), copy=False)
        if ids is self._nodes():
            self.unary += values
        else:
            np.add.at(self.unary, flat, values.astype(self.unary.dtype, copy=False))
        return flat

    def merge(self, unary: Array, fixed: Array | None, other_integers: float) -> None:
        """Add the costs and the fixed nodes of another function."""
        self.add("f + g", self.nodes, unary.reshape(self.shape), other_integers)
        if fixed is not None:
            self.fixed = fixed.copy() if self.fixed is None else self.fixed | fixed

    def fix(self, nodes: Any, inside: Any) -> Array:
        ids, sides = self._select_sides(nodes, inside)
        self._mark(ids, sides)
        return ids

    def refix(self, nodes: Any, inside: Any) -> Array:
        """Fix nodes, whatever they were fixed to before."""
        ids, sides = self._select_sides(nodes, inside)
        self.release(ids)
        self._mark(ids, sides)
        return ids

    def release(self, nodes: Any) -> Array:
        ids = self.select("release: nodes", nodes).ravel()
        self._own()
        if self.fixed is not None:
            self.fixed[ids] = 0
        return ids

    def _select_sides(self, nodes: Any, inside: Any) -> tuple[Array, Array]:
        ids = self.select("fix: nodes", nodes)
        sides = spread("fix: inside", as_array("fix: inside", inside), ids.shape)
        return ids.ravel(), as_mask("fix: inside", sides, sides.shape)

    def _mark(self, ids: Array, inside: Array) -> None:
        if len(ids):
            self._own()
            if self.fixed is None:
                self.fixed = np.zeros(self.size, np.uint8)
            self.fixed[ids[inside]] |= INSIDE
            self.fixed[ids[~inside]] |= OUTSIDE

    def _own(self) -> None:
        if self._shared:
            self.unary = self.unary.copy()
            self.fixed = None if self.fixed is None else self.fixed.copy()
            self._shared = False
