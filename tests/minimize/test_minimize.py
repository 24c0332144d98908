"""`minimize` against brute force."""

import copy
import math

import numpy as np
import pytest
from conformance import Conformance
from models import BUILT_IN, Model, assert_optimal

import sfflow


class TestAuto(Conformance):
    method = "auto"


def test_the_value_of_every_set():
    for seed in range(20):
        model = Model(seed, size=6)
        assert [model.f(mask) for mask in model.sets] == model.values.tolist()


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


@pytest.mark.parametrize(
    ("authors", "name"),
    [
        ("fujishige", "augmenting-path"),
        ("iwata", "capacity-scaling"),
        ("fujishige-zhang", "push-relabel"),
    ],
)
def test_the_authors_name_their_methods(authors, name):
    model = Model(3, size=8)
    reduction = sfflow.reductions.to_submodular_flow(model.f)
    for result in (
        sfflow.minimize(model.f, authors),
        sfflow.Solver(model.f, authors).solve(),
        reduction.decode(sfflow.solve(reduction.problem, authors)),
    ):
        assert_optimal(result, model.values)
        assert result.method == name
    assert sfflow.reductions.maximum_flow([[0, 4], [0, 0]], 0, 1, method=authors).value == 4
    sfflow.testing.check_algorithm(authors, trials=1)
    assert authors not in sfflow.methods()
