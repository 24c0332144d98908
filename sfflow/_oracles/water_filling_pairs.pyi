from .._types import Array

def level_pairs(
    excess: Array,
    nodes: Array,
    side_starts: Array,
    flow: Array,
    matrices: Array | None,
    which: Array | None,
    weights: Array | None,
) -> None: ...
