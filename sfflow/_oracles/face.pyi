from .._types import Array
from .base import Oracle

class FaceOracle(Oracle):
    def __init__(
        self, inner: Oracle, nodes: Array, block: Array, linked: Array | None = None
    ) -> None: ...
