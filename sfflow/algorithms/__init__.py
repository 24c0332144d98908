"""The registry of methods, and the network against which a new one is written."""

from .._flow.network import Link, ResidualNetwork
from ._registry import register

__all__ = ["Link", "ResidualNetwork", "register"]
