"""Fujishige's shortest augmenting paths (section 4), which also serve each Δ-phase."""

import numpy as np

from .._network.network cimport Network, Step
from .._oracles.base cimport amount, index
from ._distances cimport Distances
from ._path cimport Path


cdef class ShortestPaths(Distances):
    cdef Path path
    cdef bint scaling
    cdef amount augmentations

    cdef int run(self, index* sources) except -1 nogil:
        cdef index count, k
        while True:
            count = self.search(sources)
            if count == 0:
                return 0
            for k in range(count):
                while (
                    self.sign * self.network.balance[sources[k]] >= self.unit
                    and self.find_path(sources[k])
                ):
                    self.augment()

    cdef int find_path(self, index source) except -1 nogil:
        """Follow falling labels to a target, and step back from each node that is relabelled."""
        cdef index node = source, length = 0
        cdef Step* step
        while self.sign * self.network.balance[node] > -self.unit:
            if self.label[source] == self.dead or self.stale():
                return False
            # Working backward, the path grows towards its beginning.
            step = self.path.steps + (length if self.forward else -1 - length)
            if self.label[node] < self.dead and self.admissible(node, step):
                node = step.head if self.forward else step.tail
                length += 1
            elif length:
                node = (step - 1).tail if self.forward else (step + 1).head
                length -= 1
        self.path.begin = 0 if self.forward else -length
        self.path.end = self.path.begin + length
        return True

    cdef int augment(self) except -1 nogil:
        # Exact labels leave no shortcuts. Those of a Δ-phase can, as the 3Δ/2 rule opens arcs.
        self.path.remove_shortcuts()
        cdef amount size = self.path.bottleneck() & -self.unit
        if self.scaling and self.path.repeats:
            size = self.unit
        self.augmentations += 1
        return self.path.augment(size)


def augment_along_shortest_paths(Network network, amount delta):
    """Send multiples of `delta` until no path is left. A `delta` of 0 is the exact network."""
    cdef ShortestPaths method = ShortestPaths(network, None, max(delta, 1))
    cdef index[::1] sources = np.empty(network.size + 1, np.int32)
    method.path = Path(network)
    method.scaling = delta > 0
    with nogil:
        method.run(&sources[0])
    return {
        "augmentations": method.augmentations,
        "relabels": method.relabels,
        "searches": method.searches,
    }


def augmenting_path(Network network):
    """Fujishige's shortest augmenting paths, with distance labels kept between them."""
    return augment_along_shortest_paths(network, 0)
