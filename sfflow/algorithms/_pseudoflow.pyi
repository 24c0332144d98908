from .._network.network import Network
from .._types import Stats

def pseudoflow(network: Network) -> Stats: ...
