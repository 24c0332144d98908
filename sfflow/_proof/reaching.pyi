from .._types import Array, Mask

def spread(
    reached: Mask,
    tails: Array,
    heads: Array,
    gates: Array | None = None,
    steps: Array | None = None,
) -> None: ...
