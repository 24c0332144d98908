from .._flow.network import ResidualNetwork

class Forest:
    orphan_total: int
    def __init__(self, network: ResidualNetwork, whole: Forest | None = None) -> None: ...
