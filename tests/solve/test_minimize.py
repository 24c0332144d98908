"""`minimize` against brute force."""

import copy
import math

import numpy as np
import pytest
from models import BUILT_IN, FAMILIES, METHODS, Model, assert_optimal, random_table, subsets

import sfflow


@pytest.mark.parametrize("method", METHODS)
def test_mixed_overlapping_terms(method):
    ties = 0
    for seed in range(200):
        model = Model(seed, scale=1 if seed % 2 else None)
        result = sfflow.minimize(model.f, method)
        assert_optimal(result, model.values)
        assert type(result.value) is int
        ties += (result.mask != result.largest).any()
    assert ties > 40


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_alone(method, family):
    for seed in range(25):
        model = Model(seed, size=12, families=[family])
        assert_optimal(sfflow.minimize(model.f, method), model.values)


@pytest.mark.parametrize("method", METHODS)
def test_real_numbers(method):
    for seed in range(40):
        model = Model(seed, real=True)
        assert_optimal(sfflow.minimize(model.f, method), model.values, exact=False)


@pytest.mark.parametrize("method", METHODS)
def test_large_integers_stay_exact(method):
    for seed in range(20):
        model = Model(seed, scale=10**13, size=8)
        assert_optimal(sfflow.minimize(model.f, method), model.values)


@pytest.mark.parametrize("method", METHODS)
def test_fixed_nodes(method):
    for seed in range(30):
        model = Model(seed, size=8)
        model.fix(seed % 7, seed % 2 == 0)
        model.fix(7, seed % 3 == 0)
        assert_optimal(sfflow.minimize(model.f, method), model.values)


def test_the_value_of_every_set():
    for seed in range(20):
        model = Model(seed, size=6)
        assert [model.f(mask) for mask in model.sets] == model.values.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_table_on_sixteen_nodes(method):
    rng = np.random.default_rng(1)
    table = random_table(rng, 16, 20) + 3 * subsets(16).sum(1) * (16 - subsets(16).sum(1))
    costs = rng.integers(-70, 70, 16)
    f = sfflow.SubmodularFunction(16)
    f.add_table(f.nodes, table)
    f.add_unary(f.nodes, costs)
    assert_optimal(sfflow.minimize(f, method), table + subsets(16) @ costs)


@pytest.mark.parametrize("must", [1e9, 1e30, math.inf])
@pytest.mark.parametrize("method", METHODS)
def test_small_weights_survive_beside_musts(method, must):
    sets = subsets(8)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        costs, weights = rng.normal(0, 2e-3, 8), rng.uniform(0, 1e-3, 7)
        f = sfflow.SubmodularFunction(8)
        f.add_unary(f.nodes, costs)
        f.add_grid([weights])
        f.add_unary(0, must)
        f.add_pairwise(1, 5, must, 0)
        f.add_cardinality([[2, 4, 6, 7]], "all-or-nothing", must)
        f.add_table([3, 1], [0, must, 1e-3, 0])
        broken = sets[:, 0] | (sets[:, 1] & ~sets[:, 5]) | (sets[:, 3] & ~sets[:, 1])
        broken |= sets[:, [2, 4, 6, 7]].sum(1) % 4 > 0
        values = sets @ costs + np.diff(sets) @ weights + 1e-3 * (sets[:, 1] & ~sets[:, 3])
        result = sfflow.minimize(f, method)
        result.verify()
        assert result.value == pytest.approx(values[~broken].min(), abs=1e-12)
        assert result.value - 1e-9 < result.lower_bound <= result.value


def test_contradicting_constraints_are_infeasible():
    f = sfflow.SubmodularFunction(2)
    f.fix([0, 1], [True, False])
    f.add_pairwise(0, 1, math.inf)
    with pytest.raises(sfflow.InfeasibleError):
        sfflow.minimize(f)


def test_a_linear_g_in_floats_is_accepted():
    f = sfflow.SubmodularFunction(30)
    f.add_cardinality([f.nodes], -0.1 * np.arange(31))
    assert sfflow.minimize(f).value == pytest.approx(-3)


def test_methods_and_unknown_names():
    assert set(BUILT_IN) <= set(sfflow.methods())
    with pytest.raises(ValueError, match=r"'simplex'.*augmenting-path, capacity-scaling"):
        sfflow.minimize(sfflow.SubmodularFunction(1), "simplex")


@pytest.mark.parametrize("method", BUILT_IN)
def test_a_named_method_is_the_one_that_runs(method):
    result = sfflow.minimize(Model(3, size=10).f, method)
    assert result.method == method
    assert result.stats


def test_a_result_outlives_changes_to_its_function():
    model = Model(5)
    result = sfflow.minimize(model.f)
    model.f.add_unary(model.f.nodes, 1000)
    assert_optimal(result, model.values)


@pytest.mark.parametrize("real", [False, True])
def test_tampering_fails_verification(real):
    for seed in range(30):
        model = Model(seed, size=7, real=real)
        honest = sfflow.minimize(model.f)
        forgeries = [copy.deepcopy(honest) for _ in range(4)]
        forgeries[0].mask = forgeries[0].largest = model.sets[model.values.argmax()]
        forgeries[0].value = model.values.max()
        forgeries[1].value -= 1
        forgeries[2].lower_bound += 1
        certificate = forgeries[3].certificate
        vector = certificate.terms[0] if certificate.terms else certificate.edges
        vector[0] += 1 if certificate.terms else 10**6
        for forged in forgeries:
            with pytest.raises(sfflow.VerificationError):
                forged.verify()
