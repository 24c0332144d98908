from ..._network.monitor import Monitor
from ..._types import Array
from .links import ScaledLinks

class Local:
    def __init__(
        self,
        links: ScaledLinks,
        unary: Array,
        counts: tuple[Array, Array, Array],
        labels: Array,
        monitor: Monitor,
    ) -> None: ...
    def descend(self, nodes: Array, noise: float) -> int: ...
    def anneal(self, nodes: Array, temperatures: Array) -> None: ...
