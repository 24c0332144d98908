"""Each oracle against the definitions, and the invariants of capacity scaling.

These look inside the package: the paper's objects are not public.
"""

import itertools

import numpy as np
import pytest
from models import Model, subsets

import sfflow
from sfflow._flow.contracted import ContractedNetwork
from sfflow._flow.layout import Layout
from sfflow._oracles.cardinality import CardinalityOracle
from sfflow._terms.blackbox import BlackBoxTerm
from sfflow.algorithms._capacity_scaling import phases

FAMILIES = ["cardinality", "bicardinality", "product", "table"]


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


def one_batch(seed, family):
    for attempt in itertools.count():
        model = Model(
            [seed, attempt], size=7, families=[family.replace("blackbox", "table")], terms=1
        )
        for terms in model.f._energy.terms:
            if family != "blackbox":
                return terms
            return BlackBoxTerm(terms.nodes, lambda m, t=terms: t.values(m)[0], "integral", 10**4)


@pytest.mark.parametrize("family", [*FAMILIES, "blackbox"])
def test_exchange_capacities_along_a_random_walk(family):
    for seed in range(6 if family == "blackbox" else 25):
        rng, terms = np.random.default_rng(seed), one_batch(seed, family)
        term = Watched(terms, oracle := terms.oracle())
        pairs = list(itertools.permutations(term.slots.tolist(), 2))
        for _ in range(8):
            term.assert_in_base()
            term.assert_get_neighbors(rng)
            capacities = [oracle.exchange_capacity(i, j) for i, j in pairs]
            assert capacities == [term.capacity(i, j) for i, j in pairs]
            if room := max(capacities):
                pick = rng.choice(np.flatnonzero(capacities))
                oracle.push(*pairs[pick], min(capacities[pick], rng.integers(1, room + 1)))


@pytest.mark.parametrize("family", [*FAMILIES, "mixed"])
def test_every_phase_keeps_its_flows_in_the_scaled_polyhedra(family):
    for seed in range(12):
        families = FAMILIES if family == "mixed" else [family]
        energy = Model(seed, size=7, families=families, scale=200, terms=3).f._energy
        rng = np.random.default_rng(seed)
        network = ContractedNetwork(-energy.unary, Layout(energy.edges), energy.terms).network
        watched = [
            Watched(terms, oracle, term)
            for terms, oracle in zip(energy.terms, network.oracles, strict=True)
            for term in range(len(terms))
        ]
        for _ in phases(network):
            for term in watched:
                term.assert_in_base()
                term.assert_get_neighbors(rng)


@pytest.mark.parametrize("family", ["pairwise", *FAMILIES])
def test_each_phase_keeps_to_the_papers_bound(family):
    for seed in range(40):
        f = Model(seed, size=12, families=[family], scale=10**6).f
        stats = sfflow.minimize(f, "capacity-scaling").stats
        sizes = np.concatenate([[], *(terms.sizes for terms in f._energy.terms)])
        alphas = 3 * (sizes - 1) if family == "cardinality" else sizes**2
        assert max(stats["phase_augmentations"]) <= 2 * 12 + 2 * len(f._energy.edges) + alphas.sum()
        assert sum(stats["phase_augmentations"]) == stats["augmentations"]
        assert stats["phase_deltas"] == [2.0**power for power in range(stats["phases"] - 2, -2, -1)]
