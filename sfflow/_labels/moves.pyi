from .._types import Array

class Moves:
    labels: Array
    label_stamps: Array
    clock: int
    def __init__(
        self,
        labels: Array,
        unary: Array,
        pairs: tuple[Array, Array, Array, Array, Array],
        groups: tuple[Array, Array, Array, Array | None],
        cap: int,
    ) -> None: ...
    def borrow(self, lender: int, first: int, last: int) -> None: ...
    def begin(self, target: int, source: int) -> None: ...
    def unsettled(self, first: int, last: int, since: int, steps: int) -> Array: ...
    def switch(self, nodes: Array) -> None: ...
