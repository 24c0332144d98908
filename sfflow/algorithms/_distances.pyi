from .._flow.network import ResidualNetwork
from .._types import Mask

def extreme_sets(network: ResidualNetwork) -> tuple[Mask, Mask]: ...
