"""Fujishige and Zhang's push-relabel."""

import numpy as np
import pytest
from conformance import Conformance

import sfflow


class TestPushRelabel(Conformance):
    method = "push-relabel"


@pytest.mark.parametrize("size", [30, 60, 120])
def test_pushes_and_relabels_keep_to_the_bound(size):
    rng, f = np.random.default_rng(size), sfflow.SubmodularFunction(size)
    f.add_unary(f.nodes, rng.integers(-(10**7), 10**7, size))
    for _ in range(3):
        f.add_cardinality(
            [rng.permutation(size)], np.cumsum([0, *-np.sort(rng.integers(-(10**6), 10**6, size))])
        )
    result = sfflow.minimize(f, "push-relabel")
    result.verify()
    assert 0 < result.stats["pushes"] <= size**3
    assert result.stats["relabels"] <= size**2


def test_a_term_is_scanned_in_the_order_of_its_slots():
    f = sfflow.SubmodularFunction(6)
    f.add_unary(f.nodes, [-3, 1, 1, 1, 1, 1])
    f.add_cardinality([[0, 4, 2, 5, 1, 3]], "clique")
    (flow,) = sfflow.minimize(f, "push-relabel").certificate.terms
    assert flow.tolist() == [3, -1, -1, -1, 0, 0]
