"""Fujishige's shortest augmenting paths."""

from conformance import Conformance

import sfflow


class TestAugmentingPath(Conformance):
    method = "augmenting-path"


def test_a_path_carries_its_whole_bottleneck():
    f = sfflow.SubmodularFunction(50)
    f.add_unary([0, 49], [-(10**9), 10**9])
    f.add_grid(10**6)
    result = sfflow.minimize(f, "augmenting-path")
    assert (result.value, result.stats["augmentations"]) == (10**6 - 10**9, 1)
