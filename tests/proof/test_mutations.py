"""Change each part of an honest result. `verify()` must fail whenever a claim has become false."""

import copy
import json

import numpy as np
import pytest
from exact import WideModel
from models import FAMILIES, ROOT, Model

import sfflow
from sfflow import reductions


def passes(result):
    try:
        result.verify()
    except sfflow.VerificationError:
        return False
    return True


def changed(result, **fields):
    twin = copy.copy(result)
    vars(twin).update(fields)
    return twin


@pytest.mark.parametrize("family", [*FAMILIES, "plugin"])
@pytest.mark.parametrize("factor", [1, 0.25])
def test_only_the_two_extreme_minimisers_pass(family, factor):
    rivals = 0
    for seed in range(12 if family == "plugin" else 50):
        model = Model(seed, size=6, families=[family], scale=1, terms=2)
        model.add_unary(np.zeros(6, int) * factor)
        if seed % 3 == 0:
            model.fix(0, seed % 2)
        honest = sfflow.minimize(model.f)
        honest.verify()
        for mask in model.sets[model.values <= model.values.min() + 1]:
            claims = {"value": model.f(mask), "lower_bound": model.f(mask)}
            assert passes(changed(honest, mask=mask, **claims)) == (mask == honest.mask).all()
            assert passes(changed(honest, largest=mask)) == (mask == honest.largest).all()
        rivals += (model.values == model.values.min()).sum() - 1
    assert rivals


def test_a_huge_term_hides_no_fault():
    for huge in (1e9, 1e12, 1e30, np.inf):
        f = sfflow.SubmodularFunction(6)
        f.add_unary(f.nodes, [-0.3, 0.2, -0.1, 0, 0, 0])
        f.add_table([3, 4, 5], [0, huge, huge, huge, huge, huge, huge, 0])
        f.add_pairwise([3, 4, 5], [4, 5, 3], huge)
        honest = sfflow.minimize(f)
        for node in range(3):
            mask = honest.mask ^ (f.nodes == node)
            forged = changed(honest, mask=mask, largest=mask | (f.nodes > 2), value=f(mask))
            forged.lower_bound = -9
            for circulation in (0, 1e6, 1e15, 1e20):
                forged = copy.deepcopy(forged)
                forged.certificate.edges[:] += circulation
                assert not passes(forged)


def mutations(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, list):
        places = range(0, len(value), max(len(value) // 4, 1))
        return [[*value[:k], new, *value[k + 1 :]] for k in places for new in mutations(value[k])]
    if isinstance(value, int | float):
        return [value + 1, value - 1, 1 - value, 2**61, 1e20]
    if isinstance(value, dict):
        return [value | {key: new} for key in value for new in mutations(value[key])]
    return ["changed"]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_saved_field(tmp_path, seed, real):
    model, path = Model(seed, size=4, real=real, terms=3), tmp_path / "result.json"
    sfflow.io.save(sfflow.minimize(model.f), path)
    refused = 0
    for document in mutations(json.loads(path.read_text())):
        path.write_text(json.dumps(document))
        try:
            result = sfflow.io.load(path)
            result.verify()
        except ValueError:
            refused += 1
            continue
        values = np.array([sfflow.io.read(path)(mask) for mask in model.sets], float)
        noise = 1e-9 * abs(values[np.isfinite(values)]).max() * isinstance(result.value, float)
        best = model.sets[values <= values.min() + noise]
        assert abs(result.value - values.min()) <= noise >= result.lower_bound - values.min()
        assert noise or (result.mask == best.all(0)).all() & (result.largest == best.any(0)).all()
    assert refused > 50


def test_results_that_the_first_release_saved():
    """They have musts, clamped terms, float32 tables, warm restarts and the way through G'."""
    paths = sorted((ROOT / "tests" / "stored").glob("version-1-result-*.sff"))
    assert paths
    for path in paths:
        sfflow.io.load(path).verify()


@pytest.mark.parametrize("factor", [1, 0.1])
def test_each_part_of_a_flow(factor):
    g = sfflow.SubmodularFunction(4)
    g.add_unary(0, -6 * factor)
    g.add_cardinality([[1, 2, 3]], np.array([0, 3, 5, 6]) * factor)
    problem = sfflow.SubmodularFlow(g)
    problem.add_arcs([0, 0, 0, 1, 0], [1, 2, 3, 0, 1], np.inf, cost=[4, 1, 2, -4, 4])
    honest = sfflow.solve(problem)
    honest.verify()
    for step in (factor, -factor, 2**60):
        for name in ("cost", "lower_bound"):
            bound_is_true = name == "lower_bound" and step < 0
            assert passes(changed(honest, **{name: getattr(honest, name) + step})) == bound_is_true
        for arc in np.eye(5, dtype=int):
            flow = honest.flow + step * arc
            assert not passes(changed(honest, flow=flow, cost=problem.arcs["cost"] @ (1.0 * flow)))
        for node in np.eye(4, dtype=int):
            assert not passes(changed(honest, potentials=honest.potentials + 9.0 * step * node))
    # A free cycle must not wrap, nor hide an unmet demand.
    assert not passes(changed(honest, flow=np.array([0, 3, 2, 2**60, 2**60]) * factor))


def test_each_threshold():
    for seed in range(20):
        honest = reductions.parametric_minimizers(WideModel(np.random.default_rng(seed), 5, 8).f)
        for node in np.eye(5):
            levels = honest.thresholds * (1 + 1e-4 * node)
            assert not passes(changed(honest, thresholds=levels, breakpoints=np.unique(levels)))


def test_each_part_of_the_other_reductions():
    triangle = [(0, 1), (1, 2), (0, 2)]
    forests, colours = reductions.GraphicMatroid(triangle), reductions.PartitionMatroid([0, 0, 1])
    first = sfflow.SubmodularFunction(2)
    first.add_cardinality([[0, 1]], [0, 3, 4])
    capacities = np.array([[0, 5, 1], [0, 0, 3], [0, 0, 0]])
    for honest in [
        reductions.maximum_flow(capacities, 0, 2),
        reductions.minimum_cost_flow(capacities, [-2, 0, 2], 1),
        reductions.max_flow_min_cost(capacities, 0, 2, 1),
        reductions.matroid_intersection(forests, colours, [3, 2, 1]),
        reductions.polymatroid_intersection(first, first, [2, 1]),
        reductions.cheapest_orientation(triangle, reverse_cost=[1, 1, 5]),
        reductions.minimum_dijoin(triangle, [1, 1, 5]),
        reductions.densest_subhypergraph([[0, 1], [2, 3], [4, 5, 6]]),
    ]:
        honest.verify()
        for name, value in vars(honest).items():
            if name.startswith("_") or name in ("proven", "potentials", "split"):
                continue
            if isinstance(value, np.ndarray) and value.dtype == bool:
                wrong = [value ^ node for node in np.eye(len(value), dtype=bool)]
            elif isinstance(value, list):
                wrong = [value[::-1]]
            else:
                wrong = [value - 1 if name == "upper_bound" else 2 * value + value]
            assert not any(passes(changed(honest, **{name: each})) for each in wrong), name


def test_a_densest_set_must_be_the_largest():
    honest = reductions.densest_subhypergraph([[0, 1], [2, 3]])
    assert not passes(changed(honest, mask=np.array([True, True, False, False])))
