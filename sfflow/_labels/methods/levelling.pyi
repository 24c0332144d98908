from ..._network.monitor import Monitor
from ..._types import Array

def level_counts(
    kept: Array,
    unary: Array,
    nodes: Array,
    starts: Array,
    slopes: Array,
    flows: Array,
    monitor: Monitor,
    begin: int,
    end: int,
) -> None: ...
