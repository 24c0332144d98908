from .._types import Array, Mask

def spread(
    reached: Mask,
    tails: Array,
    heads: Array,
    gates: Array | None = None,
    steps: Array | None = None,
) -> None: ...
def open_gates(gates: Array, bit: int, nodes: Array, chosen: Array) -> None: ...
