from .._flow.network import Network
from .._types import Mask

def extreme_sets(network: Network) -> tuple[Mask, Mask]: ...
