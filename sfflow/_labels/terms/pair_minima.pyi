from ..._network.monitor import Monitor
from ..._types import Array

def pass_pairs(
    tables: Array,
    which: Array,
    weights: Array,
    unit: float,
    to_head: Array,
    both: Array,
    limit: int,
    huge: float,
    monitor: Monitor,
) -> None: ...
def add_rows(total: Array, rows: Array, values: Array) -> None: ...
