from .._flow.network import ResidualNetwork

class Path:
    def __init__(self, network: ResidualNetwork) -> None: ...
