from ..._network.network import Network
from ..._types import Array

def exact_potentials(network: Network, costs: Array, prices: Array, patience: int) -> bool: ...
