from ..._types import Array
from .wiring import Wiring

def incidences(nodes: Array, size: int) -> tuple[Array, Array]: ...

class ScaledLinks:
    wiring: Wiring
    def __init__(self, wiring: Wiring, unit: float, cap: float) -> None: ...
