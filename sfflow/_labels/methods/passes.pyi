from ..._network.monitor import Monitor
from ..._types import Array
from .links import ScaledLinks

def aligned_zeros(shape: tuple[int, ...], dtype: str) -> Array: ...

class Passes:
    unary: Array
    messages: Array
    slot_messages: Array
    keeps: Array
    def __init__(self, links: ScaledLinks, unary: Array) -> None: ...
    def visit(
        self,
        nodes: Array,
        forward: bool,
        labels: Array | None,
        kept: Array | None,
        monitor: Monitor,
    ) -> int: ...
