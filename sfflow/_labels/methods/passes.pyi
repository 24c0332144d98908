from ..._network.monitor import Monitor
from ..._types import Array
from .links import ScaledLinks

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
