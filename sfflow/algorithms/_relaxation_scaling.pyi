from .._flow.network import Network
from .._types import Stats

def relaxation_scaling(network: Network) -> Stats: ...
