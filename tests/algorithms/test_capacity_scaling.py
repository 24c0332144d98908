"""Iwata's capacity scaling, with the paper's invariants and its bound."""

import itertools

import numpy as np
import pytest
from conformance import Conformance
from models import Model, TableOracle, assert_optimal, lookup, random_table
from watched import Watched

import sfflow
from sfflow._network.contracted import ContractedNetwork
from sfflow._network.layout import Layout
from sfflow.algorithms._capacity_scaling import phases


class TestCapacityScaling(Conformance):
    method = "capacity-scaling"


TERMS = ["cardinality", "bicardinality", "product", "table"]


@pytest.mark.parametrize("family", [*TERMS, "mixed"])
def test_every_phase_keeps_its_flows_in_the_scaled_polyhedra(family):
    for seed in range(12):
        families = TERMS if family == "mixed" else [family]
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


class ScaledTable(TableOracle):
    """With the scaled function, straight from the definition."""

    def slack(self, flow, delta):
        values, count = self.table - self.table[0], self.sets.sum(axis=1)
        scaled = delta * (values // delta + count * count[::-1]) if delta else values
        return scaled - self.sets @ flow

    def scaled_capacity(self, flow, i, j, delta):
        return self.slack(flow, delta)[self.sets[:, i] & ~self.sets[:, j]].min()


class Minimising:
    def smallest_minimizer(self, flow, i, delta):
        slack = np.where(self.sets[:, i], ScaledTable.slack(self, flow, delta), np.inf)
        return self.sets[slack == slack.min()].all(axis=0)


class MinimisingTable(Minimising, TableOracle):
    pass


class FullTable(Minimising, ScaledTable):
    pass


@pytest.mark.parametrize("kind", [ScaledTable, MinimisingTable, FullTable])
@pytest.mark.parametrize("real", [False, True])
def test_an_oracle_with_hooks(kind, real):
    for seed in range(12):
        model = Model(seed, size=7, scale=[2, 300][seed % 2], real=real, terms=1)
        for _ in range(2):
            scope, table = model.rng.permutation(7)[:4], random_table(model.rng, 4, model.scale)
            table = table * model.factor()
            sfflow.testing.check_oracle(kind(table), 4, trials=4)
            model.f.add_oracle(scope, kind(table))
            model.values = model.values + lookup(table, model.sets[:, scope])
        for method in ("iwata", "auto"):
            assert_optimal(sfflow.minimize(model.f, method), model.values, exact=not real)


def test_the_check_finds_wrong_hooks():
    class Unscaled(TableOracle):
        def scaled_capacity(self, flow, i, j, delta):
            return self.exchange_capacity(flow, i, j)

    class Largest(TableOracle):
        def smallest_minimizer(self, flow, i, delta):
            return np.ones(len(flow), bool)

    table = random_table(np.random.default_rng(0), 4, 20)
    for kind, hook in ((Unscaled, "scaled_capacity"), (Largest, "smallest_minimizer")):
        with pytest.raises(sfflow.VerificationError, match=hook):
            sfflow.testing.check_oracle(kind(table), 4)


def zadeh(family, side, rounds):
    """Zadeh's network (1972), whose shortest paths cross all side² unit links in every round."""
    left, right = np.arange(2 * side).reshape(2, -1)
    inward, outward = 2 * side + np.arange(4 * rounds).reshape(2, -1)
    f, wide = sfflow.SubmodularFunction(2 * side + 4 * rounds), rounds * side**2
    f.add_unary([inward[0], outward[0]], [-wide, wide])
    f.add_pairwise([inward[:-1], outward[1:]], [inward[1:], outward[:-1]], wide, 0)
    for turn in range(rounds):
        near, far = (right, left) if turn % 2 else (left, right)
        f.add_pairwise(inward[2 * turn], near, side, 0)
        f.add_pairwise(far, outward[2 * turn], side, 0)
    pairs = np.array(list(itertools.product(left, right)))
    if family == "pairwise":
        f.add_pairwise(*pairs.T, 1, 0)
    elif family == "table":
        f.add_table(pairs, [0, 1, 0, 0])
    elif family == "cardinality":
        f.add_cardinality(pairs, [0, 1, 1])
        f.add_unary(right, -side)
    elif family == "bicardinality":
        f.add_bicardinality(pairs[:, :1], pairs[:, 1:], [[0, 0], [1, 0]])
    else:
        for pair in pairs:
            f.add_oracle(pair, FullTable([0, 1, 0, 0]))
    return f


@pytest.mark.parametrize("family", ["pairwise", "cardinality", "bicardinality", "table", "oracle"])
def test_each_phase_keeps_to_the_papers_bound_where_unscaled_paths_do_not(family):
    f = zadeh(family, 12, 24)
    sizes = np.concatenate([[], *(terms.sizes for terms in f._energy.terms)])
    alphas = 3 * (sizes - 1) if family == "cardinality" else sizes**2
    bound = 2 * f.nodes.size + 2 * len(f._energy.edges) + alphas.sum()
    scaled, plain = (sfflow.minimize(f, method) for method in ("iwata", "fujishige"))
    stats = scaled.stats
    assert scaled.value == plain.value
    assert max(stats["phase_augmentations"]) <= bound < plain.stats["augmentations"]
    assert sum(stats["phase_augmentations"]) == stats["augmentations"]
    assert stats["phase_deltas"] == [2.0**power for power in range(stats["phases"] - 2, -2, -1)]
