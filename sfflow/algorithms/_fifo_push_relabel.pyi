from .._network.network import Network
from .._types import Stats

def fifo_push_relabel(network: Network) -> Stats: ...
