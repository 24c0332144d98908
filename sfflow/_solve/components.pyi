from .._types import Array

class Components:
    def __init__(self, key: Array) -> None: ...
    def join_edges(self, tails: Array, heads: Array) -> None: ...
    def join_terms(self, nodes: Array, starts: Array) -> None: ...
    def labels(self) -> Array: ...

def keep_inner_edges(
    tails: Array,
    heads: Array,
    forward: Array,
    backward: Array,
    ids: Array,
    key: Array,
    renamed: Array,
) -> int: ...
