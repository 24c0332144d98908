"""Warm restarts, limits on a solve, and many solves at once."""

import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from dask.distributed import Client
from models import FAMILIES, METHODS, Model, assert_optimal, noisy_blobs, windows

import sfflow


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("real", [False, True])
def test_warm_restarts_against_brute_force(method, real):
    for seed in range(25):
        model = Model(seed, size=9, real=real)
        rng, values, fixed = model.rng, model.values, {}
        solver, history = sfflow.Solver(model.f, method), []
        for _ in range(6):
            allowed = (model.sets[:, list(fixed)] == list(fixed.values())).all(axis=1)
            history.append((solver.solve(), np.where(allowed, values, np.inf)))
            nodes, node = rng.integers(9, size=3), int(rng.integers(9))
            costs = rng.integers(-3, 4, 3) * model.scale * rng.choice([1, 1, 1000])
            solver.add_unary(nodes, costs)
            values = values + model.sets[:, nodes] @ costs
            if rng.integers(2):
                fixed[node] = bool(rng.integers(2))
                solver.fix(node, fixed[node])
            elif fixed:
                solver.release(fixed.popitem()[0])
        # Old results are checked last, after the flow has moved on.
        for result, truth in history:
            assert_optimal(result, truth, exact=not real)
        assert_optimal(sfflow.minimize(model.f), model.values, exact=not real)


def regions(shape, seed=0):
    f = sfflow.SubmodularFunction(shape)
    f.add_unary(f.nodes, noisy_blobs(shape, seed))
    f.add_grid(15)
    rows, columns = np.indices(shape) // 10
    f.add_cardinality(sfflow.groups_from_labels(1000 * rows + columns), "clique")
    return f


def test_a_warm_solve_reuses_its_flow():
    f = regions((200, 200))
    solver = sfflow.Solver(f)
    cold = solver.solve()
    solver.add_unary(f.nodes[50:70, 50:70], 30)
    warm, fresh = solver.solve(), sfflow.minimize(solver.function)
    warm.verify()
    assert np.array_equal(warm.mask, fresh.mask)
    assert warm.stats["augmentations"] < cold.stats["augmentations"] / 10


def test_fractions_may_follow_integers():
    solver = sfflow.Solver(sfflow.SubmodularFunction(2))
    assert solver.solve().value == 0
    solver.add_unary(1, -0.25)
    assert solver.solve().value == -0.25


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_gives_a_feasible_set_and_a_true_bound(method):
    f = regions((150, 150))
    f.add_table(windows(f.nodes, 2), [0] + [9] * 14 + [0])
    f.fix([0, 1], [True, False])
    solver, best = sfflow.Solver(f, method), sfflow.minimize(f)
    early = solver.solve(time_limit=0)
    assert not early.proven
    assert early.lower_bound <= best.value <= early.value == f(early.mask) < np.inf
    with pytest.raises(sfflow.VerificationError, match="time limit"):
        early.verify()
    assert np.array_equal(solver.solve().mask, best.mask)


@pytest.mark.parametrize("options", [{"time_limit": -1}, {"time_limit": np.nan}, {"progress": 3}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sfflow.minimize(sfflow.SubmodularFunction(1), **options)


def test_progress_is_reported_and_may_raise():
    seen = []
    sfflow.minimize(regions((50, 50)), progress=seen.append)
    assert seen[-1].seconds > 0
    with pytest.raises(ZeroDivisionError):
        sfflow.minimize(regions((50, 50)), progress=lambda _: 1 / 0)


def slow_function():
    """Any named method needs minutes for it."""
    size = 200_000
    f = sfflow.SubmodularFunction(size)
    f.add_unary(f.nodes, np.random.default_rng(0).integers(-size, size, size))
    f.add_cardinality([f.nodes], "clique")
    return f


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", METHODS[1:])
def test_ctrl_c_stops_a_solve(method):
    code = (
        "import pickle, signal, sys, sfflow\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"f = pickle.load(sys.stdin.buffer); print(flush=True); sfflow.minimize(f, {method!r})"
    )
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            pickle.dump(slow_function(), child.stdin)
            child.stdin.flush()
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=20)[1]
        finally:
            child.kill()


def test_a_solve_releases_the_gil():
    options = {"f": slow_function(), "method": "push-relabel", "time_limit": 1}
    worker, wakings = threading.Thread(target=sfflow.minimize, kwargs=options), 0
    worker.start()
    while worker.is_alive():
        time.sleep(0.001)
        wakings += 1
    assert wakings > 100


def test_functions_results_and_solvers_pickle():
    model = Model(4, families=[*FAMILIES, "plugin"], terms=8)
    f, result, solver = pickle.loads(
        pickle.dumps((model.f, sfflow.minimize(model.f), sfflow.Solver(model.f)))
    )
    for each in (result, sfflow.minimize(f), solver.solve()):
        assert_optimal(each, model.values)


def test_an_infeasibility_proof_survives_pickling():
    error = pickle.loads(pickle.dumps(sfflow.InfeasibleError("no", np.array([True, False]))))
    assert error.violated_set.tolist() == [True, False]


@pytest.mark.parametrize("pool", ["threads", "processes", "dask"])
def test_a_batch_in_parallel(pool):
    models = [Model(seed) for seed in range(12)]
    shared = regions((110, 110))
    batch = [model.f for model in models] + [shared] * 3
    if pool == "dask":
        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            results = client.gather(client.map(sfflow.minimize, batch))
    else:
        spawn = multiprocessing.get_context("spawn")
        with (
            ThreadPoolExecutor(4) if pool == "threads" else ProcessPoolExecutor(2, spawn) as workers
        ):
            results = list(workers.map(sfflow.minimize, batch))
    for model, result in zip(models, results, strict=False):
        assert_optimal(result, model.values)
    assert {result.value for result in results[12:]} == {sfflow.minimize(shared).value}
