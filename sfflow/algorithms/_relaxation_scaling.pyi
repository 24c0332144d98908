from .._network.network import Network
from .._types import Stats

def relaxation_scaling(network: Network) -> Stats: ...
