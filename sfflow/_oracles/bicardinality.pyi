from .._types import Array
from .ranked import RankedOracle

class BicardinalityOracle(RankedOracle):
    def __init__(
        self,
        nodes: Array,
        side_starts: Array,
        flow: Array,
        matrices: Array | None = None,
        which: Array | None = None,
        weights: Array | None = None,
    ) -> None: ...
