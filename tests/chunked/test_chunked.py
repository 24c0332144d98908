"""Chunked solves against whole ones."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
from models import noisy_blobs, windows

import sfflow
from sfflow import chunked
from sfflow.chunked._probes import blocks_of, disagreement, plan_probes


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def smooth(costs, weight=25):
    f = sfflow.SubmodularFunction(costs.shape)
    f.add_unary(f.nodes, costs)
    f.add_grid(weight)
    return f


def everything(costs, seeds, regions):
    f = smooth(costs, np.abs(costs) % 3)
    f.fix(seeds > 0, seeds[seeds > 0] == 1)
    f.add_grid(
        np.where(seeds == 0, np.where(regions % 7, 0, np.inf), 0), offsets=[(1, -1)], reverse=0
    )
    f.add_table(windows(f.nodes, 2), [0] + [2] * 14 + [0])
    f.add_cardinality(sfflow.groups_from_labels(regions), "linear")
    f.add_bicardinality(windows(f.nodes, 2)[:, :2], windows(f.nodes, 2)[:, 2:], "product")
    f.add_unary(f.nodes, 4)
    f.add_constant(5)
    return f


def uneven(rng, shape):
    cuts = (np.unique([0, length, *rng.integers(length, size=3)]) for length in shape)
    return tuple(tuple(np.diff(each).tolist()) for each in cuts)


@pytest.mark.parametrize("seed", range(24))
def test_chunks_agree_with_the_whole(seed):
    rng, shape = np.random.default_rng(seed), (24, 27)
    costs = rng.integers(-6, 7, shape) * [1, 0.25, 1][seed % 3]  # Small numbers make ties.
    costs = costs + rng.normal(0, 1, shape) if seed % 3 == 2 else costs
    seeds = rng.choice(3, shape, p=[0.96, 0.02, 0.02])
    regions = np.add.outer(np.arange(24) // 3 * 9, np.arange(27) // 3)
    arrays = [da.from_array(each, uneven(rng, shape)) for each in (costs, seeds, regions)]
    try:
        whole = sfflow.minimize(everything(costs, seeds, regions))
    except sfflow.InfeasibleError:
        with pytest.raises(sfflow.InfeasibleError):
            chunked.minimize(everything, *arrays, depth=2)
        return
    found = chunked.minimize(everything, *arrays, depth=2, max_open=[None, 1300][seed % 2])
    assert found.proven
    assert found.value == pytest.approx(whole.value, rel=1e-12)
    assert np.array_equal(found.mask.compute(), whole.mask)


@pytest.mark.parametrize("max_open", [0, 100, 300, 8000])
def test_what_cannot_be_decided_is_named(max_open):
    costs, reports = noisy_blobs((20, 22, 24), 0), []
    whole = sfflow.minimize(smooth(costs))
    found = chunked.minimize(
        smooth, da.from_array(costs, 9), max_open=max_open, progress=reports.append
    )
    mask, undecided = found.mask.compute(), found.open.compute()
    assert found.proven == (max_open == 8000) == (not undecided.any())
    assert (found.open_count, found.value) == (undecided.sum(), smooth(costs)(mask))
    assert np.array_equal(mask, whole.mask & ~undecided)
    assert (reports[0].excess, reports[-1].excess) == (27, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offsets": [(0, 3)]}, "reaches at least 3 nodes .* depth is 1"),
        ({"periodic": True}, "reaches"),
        ({}, "disagree"),
    ],
)
def test_a_build_that_reaches_too_far_is_refused(options, message):
    def build(costs):
        f = smooth(costs)
        f.add_grid(costs.std(), **options)
        return f

    with pytest.raises(ValueError, match=message):
        chunked.minimize(build, da.from_array(noisy_blobs((12, 12), 0), 6))


def test_bad_arguments():
    costs = da.zeros((4, 4), chunks=2)
    for arrays, options, message in [
        ((), {}, "arrays"),
        ((costs, costs[1:]), {}, "number 1 has shape"),
        ((costs,), {"depth": -1}, "depth"),
        ((costs,), {"depth": (1, 1, 1)}, "depth"),
    ]:
        with pytest.raises(ValueError, match=message):
            chunked.minimize(smooth, *arrays, **options)
    with pytest.raises(ValueError, match="returned the shape"):
        chunked.minimize(lambda block: smooth(block.ravel()), costs)


def test_a_cluster_that_loses_a_worker(tmp_path):
    import zarr
    from distributed import Client, LocalCluster

    costs = noisy_blobs((40, 40, 40), 1)
    da.from_array(costs, 14).to_zarr(tmp_path / "costs.zarr")

    def build(block):
        f = sfflow.SubmodularFunction(block.shape)
        f.add_unary(f.nodes, block)
        f.add_grid(25)
        return f

    def sabotage(progress):
        if progress.excess < 20 and not killed:
            killed.append(client.restart_workers([min(client.nthreads())]))

    killed, options = [], {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        found = chunked.minimize(build, zarr.open(tmp_path / "costs.zarr"), progress=sabotage)
        assert killed
        assert np.array_equal(found.mask.compute(), sfflow.minimize(smooth(costs)).mask)


def relative(costs):
    return smooth(costs - costs.mean())


def far(costs):
    f = smooth(costs)
    f.add_grid(9, offsets=[(0, 30)])
    return f


@pytest.mark.parametrize(("build", "depth"), [(smooth, 0), (relative, 1), (far, 1)])
def test_blocks_that_disagree_prove_nothing(build, depth):
    with pytest.warns(UserWarning, match="blocks disagree"):
        found = chunked.minimize(build, da.from_array(noisy_blobs((12, 48), 0), 6), depth=depth)
    assert not found.proven


@pytest.mark.parametrize(
    ("build", "depth", "is_sound"),
    [(smooth, 1, True), (smooth, 0, False), (relative, 1, False), (far, 1, False)],
)
def test_a_few_probes_judge_a_large_array(build, depth, is_sound):
    costs = noisy_blobs((1200, 1200), 0)
    probes = list(plan_probes(costs.shape, [list(range(0, 1201, 12))] * 2, (depth, depth)))
    assert len(probes) < 10
    faults = [disagreement(build, probe, *blocks_of(probe, [costs])) for probe in probes]
    assert any(faults) != is_sound


def test_an_interrupt_stops_the_running_chunks():
    started, interrupted, ends = threading.Event(), threading.Event(), queue.Queue()

    def build(costs):
        if costs[0] == 0:
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        interrupted.wait(30)
        return smooth(costs)

    class Pool(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            future.add_done_callback(lambda done: ends.put(repr(done.result())))
            return future

    with Pool(4) as pool, dask.config.set(scheduler="threads", pool=pool):
        with pytest.raises(KeyboardInterrupt):
            chunked.minimize(build, da.arange(8, chunks=4))
        interrupted.set()
    assert any("CancelledError" in end for end in ends.queue)
