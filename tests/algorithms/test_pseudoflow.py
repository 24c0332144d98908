"""Hochbaum's pseudoflow."""

import numpy as np
from conformance import Conformance

import sfflow


class TestPseudoflow(Conformance):
    method = "pseudoflow"


def test_a_tree_needs_no_merger():
    rng, f = np.random.default_rng(0), sfflow.SubmodularFunction(500)
    f.add_unary(f.nodes, rng.integers(-9, 10, 500))
    f.add_pairwise(np.arange(1, 500), rng.integers(np.arange(1, 500)), 4)
    result = sfflow.minimize(f, "pseudoflow")
    result.verify()
    assert result.stats["mergers"] == 0
