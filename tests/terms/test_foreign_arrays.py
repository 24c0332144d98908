"""Arrays that are not ours are never written to, and narrow floats mean what wide ones do."""

import copy
import pickle

import joblib
import numpy as np
import pytest
from models import METHODS, noisy_blobs, windows

import sfflow
from sfflow import reductions

SHAPE = (130, 140)  # large enough for a grid that lists no edges


def function(convert=np.asarray, shape=SHAPE):
    rng, f = np.random.default_rng(0), sfflow.SubmodularFunction(shape)
    f.add_unary(f.nodes, convert(600.0 * noisy_blobs(shape, 0).clip(-100, 100) // 32 * 32))
    f.add_grid(convert(rng.integers(9, size=shape) * 4.0), spacing=2.0**-12)
    f.add_pairwise([0, 5], [9, 7], convert([6e4, 32.0]), convert([6e4, 64.0]))
    f.add_cardinality(f.nodes[:4], "clique", convert(np.full(4, 512.0)))
    f.add_cardinality(f.nodes[:2, :2], convert([0, 6e4, 0]), convert([64.0, 8]))
    f.add_bicardinality(f.nodes[:1, :9], f.nodes[1:2, :9], "product", convert([4096.0]))
    f.add_table(windows(f.nodes[:4, :4], 2), convert([0.0] + [6e4] * 14 + [0]))
    return f


def labelled(convert=np.asarray):
    rng, e = np.random.default_rng(0), sfflow.LabelEnergy((9, 8), 4)
    e.add_unary(convert(rng.integers(1800, size=(9, 8, 4)) * 32.0))
    e.add_grid(convert(rng.integers(9, size=(9, 8)) * 4096.0), distance="linear")
    e.add_cardinality([range(20)], "linear", convert([8192.0]))
    e.add_label_costs(convert(np.full(4, 6e4)))
    return e


def read_only(item):
    """A copy whose arrays lie in immutable bytes, and a test that these are unchanged."""
    buffers = []
    head = pickle.dumps(item, 5, buffer_callback=buffers.append)
    frozen = [bytes(each.raw()) for each in buffers]
    before = [bytearray(each) for each in frozen]
    return pickle.loads(head, buffers=frozen), lambda: frozen == before


def change(f):
    f.add_unary([5], -(10**6))
    f.add_unary(getattr(f, "function", f).nodes, 1)
    f.fix([7], True)
    return f


@pytest.mark.parametrize("method", METHODS)
def test_a_function_in_read_only_buffers(method):
    shape = SHAPE if method == "auto" else (12, 14)
    f, is_untouched = read_only(change(function(shape=shape)))
    results = [sfflow.minimize(change(each), method) for each in (f, change(function(shape=shape)))]
    assert results[0].value == results[1].value
    assert is_untouched()
    for result in (results[0], read_only(results[0])[0]):
        result.verify()


def test_other_calls_on_read_only_buffers():
    f, is_untouched = read_only(function(shape=(12, 14)))
    y = read_only(noisy_blobs(f.nodes.shape, 1) * 1.0)[0]
    assert np.array_equal(reductions.prox(f, y), reductions.prox(function(shape=f.nodes.shape), y))
    solver, fresh = sfflow.Solver(f), function(shape=f.nodes.shape)
    solver.solve()
    assert change(solver).solve().value == sfflow.minimize(change(fresh)).value
    problem = reductions.to_submodular_flow(f).problem
    assert np.array_equal(sfflow.solve(read_only(problem)[0]).flow, sfflow.solve(problem).flow)
    e, is_also_untouched = read_only(labelled())
    for each in (e, wanted := labelled()):
        each.add_unary(np.arange(4))
        each.fix([3], 1)
    assert sfflow.minimize_labels(e).value == sfflow.minimize_labels(wanted).value
    assert is_untouched() and is_also_untouched()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_copies_do_not_change_each_other(duplicate):
    f = function()
    twin = duplicate(f)
    change(f)
    assert sfflow.minimize(twin).value == sfflow.minimize(function()).value


def test_a_function_in_a_joblib_worker(tmp_path):
    def solve(f):
        f.add_unary([5], -(10**6))
        return sfflow.minimize(f).value

    parallel = joblib.Parallel(n_jobs=2, max_nbytes=1000, temp_folder=tmp_path)
    assert parallel([joblib.delayed(solve)(function())] * 2) == [solve(function())] * 2


@pytest.mark.parametrize(
    "convert",
    [np.float16, np.float32, lambda x: np.asarray(x, ">f8"), lambda x: read_only(np.float64(x))[0]],
)
def test_any_float_array_means_the_same(convert):
    for shape in (SHAPE, (12, 14)):
        wanted = sfflow.minimize(function(shape=shape))
        assert sfflow.minimize(function(convert, shape)).value == wanted.value
    wanted = sfflow.minimize_labels(labelled())
    assert sfflow.minimize_labels(labelled(convert)).value == wanted.value
    y, f = noisy_blobs((12, 14), 1) * 128.0, sfflow.SubmodularFunction((12, 14))
    f.add_grid(900)
    weights = np.full(f.nodes.shape, 16.0)
    assert np.allclose(
        reductions.prox(f, convert(y), weights=convert(weights)),
        reductions.prox(f, y, weights=weights),
    )
    assert np.allclose(sfflow.contrast_weights(convert(y))[0], sfflow.contrast_weights(y)[0])
