from ..._types import Array, Mask

class Paths:
    edge_count: int
    path_count: int
    def __init__(
        self,
        tails: Array,
        heads: Array,
        forward: Array,
        backward: Array,
        weights: Array,
        taken: Mask,
    ) -> None: ...
    def solve(self, supply: Array, kept: Array, final: bool, first: int, last: int) -> None: ...
    def write(self, flow: Array) -> None: ...
