"""Iwata's capacity scaling, as the paper refines it (sections 5 and 6)."""

from collections.abc import Iterator

import numpy as np

from .._network.contracted import withdraw
from .._network.monitor import Stopped
from .._network.network import Network
from .._types import Stats
from ._augmenting_path import augment_along_shortest_paths


def capacity_scaling(network: Network) -> Stats:
    """Iwata's capacity scaling: augmenting paths of one size, which each phase halves."""
    counts = dict(phases(network))
    return {
        "augmentations": sum(counts.values()),
        "phases": len(counts),
        "phase_deltas": [delta or 0.5 for delta in counts],
        "phase_augmentations": list(counts.values()),
    }


def phases(network: Network) -> Iterator[tuple[int, int]]:
    """Run one phase at a time, and yield its Δ and augmentations. The last, exact one has Δ = 0."""
    # Any scaled phase starts the terms from no flow. Only then is the largest excess known.
    _adjust_flow(network, 1)
    delta = _first_delta(network)
    while True:
        _adjust_flow(network, delta)
        try:
            count = augment_along_shortest_paths(network, delta)["augmentations"]
        except Stopped:
            _adjust_flow(network, 0)  # A bound needs flows in B(f), not in B(f^Δ).
            raise
        yield delta, count
        if delta == 0:
            return
        delta //= 2


def _first_delta(network: Network) -> int:
    """The power of two from the largest excess up, unless Δ·|S|·|Q - S| would then overflow."""
    largest = int(abs(network.excess).max(initial=1))
    load = np.ones(network.size)
    for oracle in network.oracles:
        sizes = np.diff(oracle.starts)
        np.add.at(load, oracle.nodes, np.repeat(sizes.astype(float) ** 2, sizes))
    headroom = 59 - int(load.max(initial=1)).bit_length()
    return 1 << max(min((largest - 1).bit_length(), headroom), 0)


def _adjust_flow(network: Network, delta: int) -> None:
    """Step S0. What the terms give back or take goes to the terminal arcs: the excesses."""
    for oracle in network.oracles:
        if oracle.delta != delta:
            before = oracle.flow.copy()
            oracle.rescale(delta)
            withdraw(network.excess, oracle.nodes, oracle.flow - before)
