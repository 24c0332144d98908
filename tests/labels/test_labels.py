"""Energies with many labels, against a table of all labellings that is computed without sfflow."""

import dataclasses
import itertools

import numpy as np
import pytest
from label_models import KINDS, Labelled

import sfflow


@pytest.mark.parametrize("seed", range(120))
def test_no_expansion_improves(seed):
    kinds = ["potts", "linear", "truncated", "metric"]
    model = Labelled(seed, kinds, counts=seed % 2, real=seed % 5 == 0)
    result = model.solve("expansion")
    for label in range(model.count):
        model.assert_no_better(result, (model.all == result.labels) | (model.all == label))


@pytest.mark.parametrize("seed", range(80))
def test_no_swap_improves(seed):
    model = Labelled(seed, KINDS[:-1], counts=seed % 2, real=seed % 5 == 0)
    result = model.solve("swap")
    for pair in itertools.combinations(range(model.count), 2):
        traded = np.isin(model.all, pair) & np.isin(result.labels, pair)
        model.assert_no_better(result, (model.all == result.labels) | traded)


@pytest.mark.parametrize("seed", range(80))
def test_layers_find_the_optimum(seed):
    two = seed % 4 == 3
    kinds = ["linear", "quadratic", "ordered"]
    model = Labelled(seed, kinds, counts=two, real=seed % 5 == 0, count=2 if two else None)
    model.energy.add_grid(2, distance="linear")
    model.values = model.values + 2 * abs(np.diff(model.all)).sum(axis=1)
    result = model.solve("layers" if seed % 3 else "auto")
    assert result.proven
    assert result.lower_bound == pytest.approx(result.value, abs=1e-5 * model.real)


@pytest.mark.parametrize("method", ["auto", "expansion", "swap"])
@pytest.mark.parametrize("seed", range(30))
def test_no_move_raises_the_energy_under_any_distance(method, seed):
    model = Labelled(seed, ["any", "semimetric", "quadratic"], counts=seed % 2, real=seed % 5 == 0)
    start = model.rng.choice(np.flatnonzero(np.isfinite(model.values)))
    assert model.solve(method, start=model.all[start]).value <= model.values[start] + model.slack


def picture(counts):
    rng, shape = np.random.default_rng(0), (110, 100)
    truth = np.add.outer(np.arange(shape[0]) // 30, np.arange(shape[1]) // 40) % 5
    e = sfflow.LabelEnergy(shape, 5)
    e.add_unary(rng.integers(0, 40, (*shape, 5)) + 9 * (truth[..., None] != np.arange(5)))
    e.add_grid(9)
    if counts:
        blocks = np.add.outer(np.arange(shape[0]) // 10 * 10, np.arange(shape[1]) // 10)
        e.add_cardinality(sfflow.groups_from_labels(blocks), "sqrt", 7)
    return e, truth


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("method", ["expansion", "swap"])
def test_a_picture_gives_the_same_labels_in_any_number_of_threads(method, counts):
    e, truth = picture(counts)
    one, *others = (sfflow.minimize_labels(e, method, threads=count) for count in (1, 2, 8))
    one.verify()
    assert (one.labels == truth).mean() > 0.85
    assert all(np.array_equal(one.labels, other.labels) for other in others)


@pytest.mark.parametrize("method", ["expansion", "swap"])
@pytest.mark.parametrize("size", [300, 5000, 40_000])
@pytest.mark.parametrize("share", [1e-3, 0.05, 30])
def test_float_label_costs_on_many_nodes(method, size, share):
    """With two labels and nothing else, either both are used or one is."""
    unary, costs = np.random.default_rng(size).random((size, 2)), np.array([0.7, 1]) * share * size
    e = sfflow.LabelEnergy(size, 2)
    e.add_unary(unary)
    e.add_label_costs(costs)
    result = sfflow.minimize_labels(e, method)
    result.verify()
    best = min(unary.min(axis=1).sum() + costs.sum(), *(unary.sum(axis=0) + costs))
    assert result.value == pytest.approx(best, rel=1e-12)


def test_time_limit_and_progress():
    e, reports = picture(False)[0], []
    best, cut = sfflow.minimize_labels(e, progress=reports.append), None
    assert reports[-1].excess > 0
    e.add_grid(1, distance="linear")
    cut = sfflow.minimize_labels(e, time_limit=0)
    assert (cut.converged, cut.proven, cut.value) == (False, False, e(cut.labels))
    assert cut.lower_bound <= e(best.labels)
    with pytest.raises(sfflow.VerificationError, match="time limit"):
        cut.verify()


@pytest.mark.parametrize(("method", "kind"), [("expansion", "potts"), ("layers", "linear")])
def test_false_claims_fail(method, kind):
    model = Labelled(2, [kind])
    result, worst = model.solve(method), model.all[model.values.argmax()]
    changes = [{"value": result.value - 1}, {"lower_bound": model.values.min() + 1}]
    changes += [{"labels": worst, "value": model.values.max()}, {"labels": result.labels + 9}]
    for change in changes:
        with pytest.raises(sfflow.VerificationError):
            dataclasses.replace(result, **change).verify()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.add_unary(np.zeros((3, 2, 4))), "labels last"),
        (lambda e: e.add_unary([0, np.nan, 0]), "NaN"),
        (lambda e: e.add_unary([0, -np.inf, 0]), "-inf"),
        (lambda e: e.add_unary([2**61] * 3), "overflow"),
        (lambda e: e.add_pairwise(0, 8, 1), "out of range"),
        (lambda e: e.add_pairwise(0, 1, -1), "weight"),
        (lambda e: e.add_grid(1, distance="cubic"), "the names are"),
        (lambda e: e.add_grid(1, distance="truncated-linear"), "truncation"),
        (lambda e: e.add_grid(1, distance=np.ones((2, 2))), "shape"),
        (lambda e: e.add_cardinality([[0, 1]], [0, 1, 3]), "not concave"),
        (lambda e: e.add_cardinality([[0, 1]], "linear", np.inf), "finite"),
        (lambda e: e.add_label_costs([1, -1, 0]), "below 0"),
        (lambda e: e.add_label_costs([2**55, 0, 0]), "add_label_costs: the integers would"),
        (lambda e: e.fix(0, 3), "not one of the labels"),
        (lambda e: e(np.zeros(7)), "shape"),
        (lambda e: sfflow.minimize_labels(e, "fusion"), "expansion, swap, layers"),
        (lambda e: sfflow.minimize_labels(e, start=np.full(8, 0.5)), "start"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    e = sfflow.LabelEnergy((2, 4), 3)
    with pytest.raises(ValueError, match=message):
        call(e)
    assert repr(e(e.nodes % 3)) == "0"


def test_edge_cases():
    for shape, count, method in itertools.product([0, 3], [1, 3], ["auto", "expansion", "swap"]):
        result = sfflow.minimize_labels(sfflow.LabelEnergy(shape, count), method)
        result.verify()
        assert (result.value, result.proven) == (0, True)
    e = sfflow.LabelEnergy(2, 3)
    e.add_grid(1)
    with pytest.raises(ValueError, match="not convex"):
        sfflow.minimize_labels(e, "layers")
    e.fix([0, 0], [1, 2])
    with pytest.raises(sfflow.InfeasibleError, match="node 0"):
        sfflow.minimize_labels(e)
