from .._flow.network import Network
from .._types import Stats

def push_relabel(network: Network) -> Stats: ...
