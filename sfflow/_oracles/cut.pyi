from .._types import Array, Mask
from .base import Oracle

class CutOracle(Oracle):
    rooms: Array
    def __init__(
        self, ends: Array, rooms: Array, demand: int, flow: Array, unit: int = 1
    ) -> None: ...
    def shortfall(self) -> tuple[int, Mask] | None: ...
