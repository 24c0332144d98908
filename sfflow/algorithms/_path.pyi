from .._network.network import Network

class Path:
    def __init__(self, network: Network) -> None: ...
