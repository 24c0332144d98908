from .._network.network import Network
from .._types import Stats

def push_relabel(network: Network) -> Stats: ...
