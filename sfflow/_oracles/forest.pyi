from .._types import Array
from .base import Oracle

class ForestOracle(Oracle):
    def __init__(self, nodes: Array, ends: Array, vertices: int, outside: bool) -> None: ...
