from .._flow.network import ResidualNetwork
from .._types import Array

def distances_to_deficits(
    network: ResidualNetwork, cost: Array, potential: Array
) -> Array | None: ...
