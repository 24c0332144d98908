"""One term of an oracle, beside the paper's definitions."""

import itertools

import numpy as np
from models import subsets

from sfflow._oracles.cardinality import CardinalityOracle


class Watched:
    """One term of an oracle, with the normalised values of all its subsets."""

    def __init__(self, terms, oracle, term=0):
        self.oracle = oracle
        self.slots = np.arange(oracle.starts[term], oracle.starts[term + 1])
        self.sets = subsets(len(self.slots))
        bits, values = np.zeros(len(terms.nodes), bool), []
        for row in self.sets:
            bits[self.slots] = row
            values.append(terms.values(bits)[term])
        offset = np.broadcast_to(oracle.offset, len(bits))[self.slots]
        self.values = np.array(values) - values[0] - self.sets @ offset
        self.counts_only = isinstance(oracle, CardinalityOracle)

    def slack(self):
        """f^Δ(S) - φ(S). The paper leaves cardinality terms unscaled."""
        delta, values, count = self.oracle.delta, self.values, self.sets.sum(axis=1)
        if delta and not self.counts_only:
            values = values // delta * delta + delta * count * count[::-1]
        return values - self.sets @ self.oracle.flow[self.slots]

    def capacity(self, i, j):
        return self.slack()[self.sets[:, i] & ~self.sets[:, j]].min()

    def arcs(self):
        """The paper's arc set, as a matrix."""
        size, delta, z = len(self.slots), self.oracle.delta, self.oracle.flow[self.slots]
        slack, count = self.slack(), self.sets.sum(axis=1)
        arcs = np.zeros((size, size), bool)
        for i, j in itertools.permutations(range(size), 2):
            if delta and self.counts_only:
                between = (count > (z > z[i]).sum()) & (count < (z >= z[j]).sum())
                arcs[i, j] = z[i] < z[j] or 2 * slack[between].min() >= 3 * delta
            else:
                arcs[i, j] = self.capacity(i, j) > 0
        return arcs

    def assert_in_base(self):
        slack, flow = self.slack(), self.oracle.flow[self.slots]
        assert slack.min() >= 0
        assert not (flow % max(self.oracle.delta, 1)).any()
        assert flow.sum() == 0 if self.oracle.delta else slack[-1] == 0

    def assert_get_neighbors(self, rng):
        """A search returns each neighbour of the nodes that it asks about, and each just once."""
        first, every = self.slots[0], self.arcs()
        for forward, arcs in ((True, every), (False, every.T)):
            order, reached = rng.permutation(len(self.slots)), set()
            for i, fresh in zip(
                order, self.oracle.search_from(first + order, forward), strict=True
            ):
                expected = set(self.slots[arcs[i]].tolist())
                assert set(self.oracle.neighbors_of(first + i, forward)) == expected
                reached.add(first + i)
                assert sorted(fresh) == sorted(expected - reached)
                reached |= expected
