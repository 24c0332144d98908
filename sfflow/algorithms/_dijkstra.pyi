from .._flow.network import Network
from .._types import Array

def distances_to_deficits(network: Network, cost: Array, potential: Array) -> Array | None: ...
