from .._types import Array
from .ranked import RankedOracle

class CardinalityOracle(RankedOracle):
    def __init__(self, nodes: Array, starts: Array, slopes: Array, flow: Array) -> None: ...
