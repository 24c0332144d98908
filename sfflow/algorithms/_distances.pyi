from .._network.network import Network
from .._types import Mask

def reached_from(network: Network, excess: bool) -> Mask: ...
