"""The registry of methods, and the network against which a new one is written."""

from ._registry import register
from ._residual_network import Link, ResidualNetwork

__all__ = ["Link", "ResidualNetwork", "register"]
