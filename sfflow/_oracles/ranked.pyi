from .._types import Array
from .base import Oracle

class RankedOracle(Oracle):
    def __init__(self, nodes: Array, side_starts: Array, sides: int, flow: Array) -> None: ...
