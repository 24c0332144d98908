from ..._network.network import Network

class Forest:
    orphan_total: int
    def __init__(self, network: Network, whole: Forest | None = None) -> None: ...
