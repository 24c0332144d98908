from .._types import Array
from .base import Oracle

class TableOracle(Oracle):
    def __init__(self, nodes: Array, starts: Array, tables: Array, which: Array) -> None: ...
