from .._types import Array

def cheapest_arcs(
    tails: Array,
    heads: Array,
    costs: Array,
    whole: bool,
    potentials: Array,
    listed: Array,
    count: int,
    first: int,
    last: int,
) -> tuple[Array, Array, int, float]: ...
