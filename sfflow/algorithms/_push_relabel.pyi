from .._flow.network import ResidualNetwork
from .._types import Stats

def push_relabel(network: ResidualNetwork) -> Stats: ...
