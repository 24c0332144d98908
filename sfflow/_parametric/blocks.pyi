from .._types import Array, Mask

class Sums:
    def __init__(self, count: int) -> None: ...
    def add(self, group: Array, values: Array) -> None: ...
    def add_outflow(self, group: Array, tails: Array, heads: Array, flow: Array) -> None: ...
    def values(self) -> Array: ...

class Flow:
    def __init__(self, forward: Array, backward: Array, flow: Array) -> None: ...
    def withdraw(self, tails: Array, heads: Array, excess: Array) -> Array: ...
    def rooms(self, tails: Array, ids: Array, unit: Array) -> Array: ...
    def send(
        self,
        tails: Array,
        heads: Array,
        ids: Array,
        sent: Array,
        unit: Array,
        key: Array,
        excess: Array,
    ) -> None: ...
    def against_the_order(self, tails: Array, heads: Array, level: Array, share: float) -> Mask: ...

def balance(
    block: Array,
    count: int,
    weights: Array,
    level: Array,
    excess: Array,
    dust: Array,
    lightest: float,
    share: float,
) -> Array: ...
def keep_inner_edges(
    tails: Array, heads: Array, ids: Array, block: Array, renamed: Array
) -> tuple[Array, Array, Array]: ...
