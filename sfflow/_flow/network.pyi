from collections.abc import Iterable
from typing import NamedTuple

from .._oracles.base import Oracle
from .._types import Array
from .monitor import Monitor

class Link(NamedTuple):
    tail: int
    head: int
    key: object

class ResidualNetwork:
    _oracles: tuple[Oracle, ...]
    _monitor: Monitor
    _costs: Array | None
    _potentials: Array
    _excess: Array
    _tails: Array
    _heads: Array
    def __init__(
        self,
        excess: Array,
        tails: Array,
        heads: Array,
        forward: Array,
        backward: Array,
        oracles: Iterable[Oracle] = (),
        spare_nodes: int = 0,
    ) -> None: ...
    @property
    def _residuals(self) -> Array: ...
    def _edge_arcs(self) -> Array: ...
    def _edge_flows(self, forward: Array) -> Array: ...
    @property
    def size(self) -> int: ...
    @property
    def excess(self) -> Array: ...
    def links(self, node: int, reverse: bool = False) -> list[Link]: ...
    def capacity(self, link: Link) -> int: ...
    def push(self, link: Link, size: int) -> None: ...
