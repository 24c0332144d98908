"""Reads the minimisers off a flow."""

from .._network.network import Network
from .._network.threads import share
from .._policy.threads import Threads
from .._types import Mask
from ._distances import reached_from


def extreme_sets(network: Network, threads: Threads) -> tuple[Mask, Mask]:
    """The nodes that an excess reaches, and those that reach no deficit.

    Once the flow is maximal, these are the smallest and the largest minimiser.
    """
    reached = {}

    def search(sides: list[bool]) -> None:
        for excess in sides:
            reached[excess] = reached_from(network, excess)

    both = threads.searches_are_shared(network)
    share([[True], [False]] if both else [[True, False]], search, network.monitor)
    return reached[True], ~reached[False]
