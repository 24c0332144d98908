"""How the uses of flows with costs grow, and what each method for costs takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import sfflow
from sfflow import reductions

from . import problems
from .measuring import header, race, require_equal, row


def star(size: int, method: str = "auto") -> Callable[[], Any]:
    """One node serves all others, whose intakes one strictly concave term bounds."""
    curve = np.append(0, np.cumsum(np.arange(size, 0, -1)))
    g = sfflow.SubmodularFunction(size + 1)
    g.add_unary(0, -curve[-1])
    g.add_cardinality([np.arange(1, size + 1)], curve)
    problem = sfflow.SubmodularFlow(g)
    costs = np.random.default_rng(0).integers(size, size=size)
    problem.add_arcs(0, np.arange(1, size + 1), np.inf, cost=costs)
    return partial(sfflow.solve, problem, method)


def transport(size: int, method: str = "auto") -> Callable[[], Any]:
    """A random network in which each four neighbours may trade a little among themselves."""
    random, g = np.random.default_rng(0), sfflow.SubmodularFunction(size)
    g.add_cardinality(g.nodes.reshape(-1, 4), "clique", 20)
    problem = sfflow.SubmodularFlow(g)
    tails, heads = random.integers(size, size=(2, 5 * size))
    upper, cost = random.integers(1, 100, 5 * size), random.integers(-50, 100, 5 * size)
    problem.add_arcs(tails, heads, upper, cost=cost)
    return partial(sfflow.solve, problem, method)


def matroids(size: int, real: bool = False, *, graphic: bool) -> Callable[[], Any]:
    random = np.random.default_rng(0)
    ends, parts = random.integers(size // 4, size=(size, 2)), random.integers(size // 4, size=size)
    first = reductions.GraphicMatroid(ends) if graphic else reductions.PartitionMatroid(ends[:, 0])
    weights = random.uniform(1, 1000, size) if real else random.integers(1, 1000, size)
    return partial(
        reductions.matroid_intersection, first, reductions.PartitionMatroid(parts), weights
    )


def orientation(size: int, real: bool = False) -> Callable[[], Any]:
    random, ring = np.random.default_rng(0), np.arange(size)
    edges = np.vstack(
        [np.stack([ring, (ring + 1) % size], 1), random.integers(size, size=(2 * size, 2))]
    )
    costs = random.uniform(0, 100, (2, 3 * size))
    return partial(
        reductions.cheapest_orientation, edges, 1, *(costs if real else costs.astype(int))
    )


def densest(size: int) -> Callable[[], Any]:
    sizes = np.random.default_rng(0).integers(2, 6, 2 * size)
    return partial(reductions.densest_subhypergraph, problems.hypergraph(size, sizes, 10))


def growth() -> None:
    header("work", "n", "s", "ten times n, s", "ratio", "with floats, s")
    for name, size, make in [
        ("one concave term on n nodes", 1000, star),
        ("two partition matroids of n elements", 10_000, partial(matroids, graphic=False)),
        ("a graphic and a partition matroid", 400, partial(matroids, graphic=True)),
        ("orientation, n nodes and 3n edges", 100, orientation),
        ("densest sub-hypergraph, 2n local hyperedges", 10_000, densest),
    ]:
        (small, _), (large, found) = race(make(size), make(10 * size))
        found.verify()
        real = "-" if make in (star, densest) else race(make(10 * size, True))[0][0]
        row(name, f"{size:,}", small, large, large / small, real)
    print()
    names = ["cost-scaling", "primal-dual", "relaxation-scaling"]
    header("seconds", *names)
    for name, make in [
        ("one concave term on 300 nodes", partial(star, 300)),
        ("2,000 nodes, 10,000 arcs and 500 small terms", partial(transport, 2000)),
    ]:
        runs = race(*map(make, names))
        require_equal(name, **{each: run[1].cost for each, run in zip(names, runs, strict=True)})
        row(name, *(seconds for seconds, _ in runs))
