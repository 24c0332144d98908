"""`minimize`, timed from arrays to mask."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import sfflow
from sfflow.reductions import to_graph_cut

from . import peers, problems
from .measuring import header, in_fresh_process, peak_megabytes, race, require_equal, row
from .problems import Problem

_PATIENCE = 20  # seconds for a named method


def against_peers(cases: dict[str, Callable[[], Problem]], plot: Path | None = None) -> None:
    header("case", "sfflow, s", "PyMaxflow, s", "SciPy, s", "sfflow / PyMaxflow")
    times = {}
    for name, make in cases.items():
        ours, theirs, dinic = times[name] = _compare(name, make())
        row(name, ours, theirs, dinic, "-" if isinstance(theirs, str) else ours / theirs)
    if plot:
        _draw(times, plot)


def _compare(name: str, problem: Problem) -> tuple[float, float | str, float | str]:
    """The seconds of sfflow, PyMaxflow and SciPy, or why a peer has none."""
    contestants, optima = [problem.solve], {}
    theirs = dinic = "-"
    if problem.expandable:
        cut = to_graph_cut(problem.build())
        peer, dinic, theirs = peers.PyMaxflow(cut), peers.scipy_dinic(cut), f"over {peers.PATIENCE}"
        if in_fresh_process(peer, timeout=peers.PATIENCE) is not None:
            contestants.append(peer)
        if not isinstance(dinic, str):
            dinic, optima["scipy"] = dinic
    (ours, result), *others = race(*contestants)
    if others:
        theirs, optima["pymaxflow"] = others[0]
    if problem.optimum:
        optima["published"] = problem.optimum
    result.verify()
    require_equal(name, sfflow=result.value, **optima)
    return ours, theirs, dinic


def _draw(times: dict[str, tuple[float | str, ...]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 5), layout="constrained")
    axes = figure.subplots()
    for column, (solver, marker) in enumerate(
        [("sfflow", "o"), ("PyMaxflow", "s"), ("SciPy", "^")]
    ):
        seconds = [np.nan if isinstance(t[column], str) else t[column] for t in times.values()]
        axes.plot(seconds, list(times), marker, label=solver, markersize=8, zorder=5 - column)
    axes.set(xscale="log", xlabel="seconds from arrays to mask; left is faster")
    axes.invert_yaxis()
    axes.grid(alpha=0.4)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110)


def named_methods() -> None:
    names = ["auto", "incremental-bfs", "push-relabel", "augmenting-path", "capacity-scaling"]
    cases = {
        "grid, 214x320": problems.grid(problems.photograph(2)),
        "superpixels, clique, 214x320": problems.regions("clique", 2),
        "2x2 tables, 214x320": problems.patches(2, 2),
        "netlist, 20,000 nodes": problems.netlist(20_000),
        "co-segmentation, 2x50x75": problems.colour_pairs(10),
    }
    header("seconds", *names)
    for case, problem in cases.items():
        f = problem.build()
        runs = race(*(partial(sfflow.minimize, f, name, time_limit=_PATIENCE) for name in names))
        require_equal(
            case, **{name: r.value for name, (_, r) in zip(names, runs, strict=True) if r.proven}
        )
        row(case, *(seconds if result.proven else f"over {_PATIENCE}" for seconds, result in runs))


def growth() -> None:
    header(
        "case", "273,280 pixels, s", "ten times that, s", "ratio", "MB", "ten times, MB", "ratio"
    )
    for name, make in [
        ("superpixels, clique", partial(problems.regions, "clique")),
        ("2x2 tables", partial(problems.patches, 2)),
    ]:
        both = make(), make(copies=(5, 2))
        (small, _), (large, _) = race(*(problem.solve for problem in both))
        few, many = (round(in_fresh_process(_peak_of, problem)) for problem in both)
        row(name, small, large, large / small, few, many, many / few)
    print()
    header("one term on 100,000 nodes", "s", "MB")
    costs = np.random.default_rng(0).integers(-(10**5), 10**5, 10**5)
    for g, weight in [("clique", 1), ("sqrt", 10**6)]:
        problem = Problem(costs).plus("add_cardinality", np.arange(10**5)[None], g, weight)
        row(g, race(problem.solve)[0][0], round(in_fresh_process(_peak_of, problem)))


def _peak_of(problem: Problem) -> float:
    """The whole process: Python, NumPy, SciPy, the input and the solve."""
    problem.solve()
    return peak_megabytes()


def warm_restarts() -> None:
    header("1% of the costs change", "cold, s", "warm, s", "speed-up")
    for name in ("grid, 427x640", "superpixels, clique", "2x2 tables"):
        problem = problems.GENERATED[name]()
        solver = sfflow.Solver(problem.build())
        solver.solve()
        warm = partial(_change_and_solve, solver, problem.costs, np.random.default_rng(0))
        (after, result), (cold, fresh) = race(warm, lambda s=solver: sfflow.minimize(s.function))
        require_equal(name, warm=result.value, cold=fresh.value)
        row(name, cold, after, cold / after)


def _change_and_solve(
    solver: sfflow.Solver, costs: np.ndarray, random: np.random.Generator
) -> sfflow.Result:
    """Turn the costs of a random square around."""
    side = round((costs.size / 100) ** 0.5)
    rows, columns = (np.arange(side) + random.integers(length - side) for length in costs.shape)
    nodes = rows[:, None] * costs.shape[1] + columns
    solver.add_unary(nodes, -2 * costs.flat[nodes])
    return solver.solve()
