"""NetworkX graphs as arrays, without importing NetworkX."""

import math
from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np

from .._types import Array


class Plain(int):
    """A default that is a number, even where a graph has an attribute with that key."""


def is_networkx(graph: object) -> bool:
    return hasattr(graph, "is_multigraph")


def is_key(given: Any, attributes: list[dict[Any, Any]]) -> bool:
    """NetworkX takes any hashable for a key. A number that is nobody's key stands for itself."""
    if isinstance(given, Plain) or not isinstance(given, Hashable):
        return False
    try:
        return isinstance(given, str) or any(given in each for each in attributes)
    except TypeError:  # a tuple of lists
        return False


def graph_weights(name: str, graph: Any, given: Any, default: float = 1) -> Any:
    """By edge, the attribute that `given` names. Numbers come back as they are."""
    attributes = [data for *_, data in graph.edges(data=True)]
    return [data.get(given, default) for data in attributes] if is_key(given, attributes) else given


def graph_ends(name: str, graph: Any, shape: int | tuple[int, ...]) -> tuple[Array, Array]:
    """Each edge's two node ids.

    A graph's nodes are ids if all are in range, or else coordinates in `shape` if all are. Other
    names count in the graph's own order, which needs one for each node.
    """
    shape = (shape,) if isinstance(shape, int) else shape
    labels, size = list(graph), math.prod(shape)
    if all(_is_below(label, size) for label in labels):
        ids = labels
    elif all(_is_point(label, shape) for label in labels):
        ids = np.ravel_multi_index(tuple(np.transpose(labels)), shape).tolist()
    elif len(labels) == size:
        ids = list(range(size))
    else:
        stray = next(label for label in labels if not _is_below(label, size))
        raise ValueError(
            f"{name}: the graph's node {stray!r} is no node id, and its {len(labels)} nodes cannot"
            f" stand in order for {size}; see networkx.relabel_nodes"
        )
    number = dict(zip(labels, ids, strict=True))
    ends = np.array([(number[u], number[v]) for u, v in graph.edges()], np.int32).reshape(-1, 2)
    return ends[:, 0].copy(), ends[:, 1].copy()


def _is_below(label: Any, size: int) -> bool:
    return isinstance(label, Integral) and 0 <= int(label) < size


def _is_point(label: Any, shape: tuple[int, ...]) -> bool:
    fits = isinstance(label, tuple) and len(label) == len(shape)
    return fits and all(map(_is_below, label, shape))
