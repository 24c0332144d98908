"""Input as users bring it: floats, no order, infinite arcs, overlapping terms, and tiny calls."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import slic

import sfflow
from sfflow.reductions import to_graph_cut

from . import peers
from .measuring import header, race, row
from .problems import Problem, grid, photograph, robust_potts


def cloud(size: int) -> Problem:
    """Points in the order of their drawing, each tied to its five nearest."""
    random = np.random.default_rng(0)
    points = random.random((size, 3)) * [1, 1, 0.02]
    far, near = (each[:, 1:] for each in KDTree(points).query(points, 6))
    costs = np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1]) + random.normal(0, 2, size)
    tails = np.broadcast_to(np.arange(size)[:, None], near.shape)
    return Problem(costs).plus("add_pairwise", tails, near, np.exp(-far / far.mean()))


def seeded_scan(side: int) -> Problem:
    """A noisy ball, painted on four slices."""
    radius = np.linalg.norm(np.indices((side,) * 3) / side - 0.45, axis=0)
    noise = np.random.default_rng(0).normal(0, 0.4, radius.shape)
    scan, costs = ndimage.gaussian_filter((radius < 0.3) + noise, 1), np.zeros(radius.shape)
    costs[:: side // 4] = 10.0 * ((radius > 0.4).astype(int) - (radius < 0.2))[:: side // 4]
    return Problem(costs).plus("add_grid", sfflow.contrast_weights(scan))


def terrain(width: int, depth: int) -> Problem:
    """The cheapest surface whose slope is at most one: a closure problem."""
    random, nodes = np.random.default_rng(0), np.arange(width**2 * depth).reshape(width, width, -1)
    ground = depth / 2 + 40 * ndimage.gaussian_filter(random.normal(size=(width, width, 1)), 6)
    costs = np.where(np.arange(depth) < ground, -20, 20) + random.integers(-99, 100, nodes.shape)
    problem, high, low = Problem(costs), nodes[..., 1:], nodes[..., :-1]
    problem.plus("add_pairwise", high, low, np.inf, 0)
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        problem.plus("add_pairwise", high[one], low[other], np.inf, 0)
        problem.plus("add_pairwise", high[other], low[one], np.inf, 0)
    return problem


def overlapping_superpixels() -> Problem:
    pixels = photograph()
    problem = grid(pixels, 25)
    for count in (150, 500, 1500):
        groups = sfflow.groups_from_labels(slic(pixels.astype(np.uint8), count, 30))
        problem.plus("add_cardinality", groups, robust_potts)
    return problem


def power_law(size: int) -> Problem:
    """Small hyperedges, in many of which a few nodes take part."""
    random = np.random.default_rng(0)
    edge = np.repeat(np.arange(size), 1 + random.geometric(0.3, size))
    members = random.permutation(size)[(size * random.random(len(edge)) ** 2.5).astype(int)]
    groups = sp.csr_array((np.ones(len(edge), bool), (edge, members)), shape=(size, size))
    costs = random.integers(-100, 100, size)
    return Problem(costs).plus("add_cardinality", groups.astype(int), "all-or-nothing", 15)


CASES: dict[str, Callable[[], Problem]] = {
    "point cloud, 300,000 points": partial(cloud, 300_000),
    "seeded scan, 96³": partial(seeded_scan, 96),
    "surface, 60x60x64": partial(terrain, 60, 64),
    "three layers of superpixels": overlapping_superpixels,
    "power-law hypergraph, 200,000 nodes": partial(power_law, 200_000),
}


def fixed_costs() -> None:
    header("milliseconds", "sfflow", "the mark", "ratio")
    problem = cloud(300)
    calls = problem.solve, peers.PyMaxflow(to_graph_cut(problem.build()))
    ours, theirs = (t for t, _ in race(*(lambda f=f: [f() for _ in range(1000)] for f in calls)))
    row("300 nodes, against PyMaxflow", ours, theirs, ours / theirs)
    solve = "import sfflow; f = sfflow.SubmodularFunction(2); f.add_grid(1); sfflow.minimize(f)"
    with tempfile.TemporaryDirectory() as cache:  # An installed package has its bytecode too.
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        commands = ([sys.executable, "-c", code] for code in (solve, "import numpy"))
        starts = [partial(subprocess.check_call, each, env=settings) for each in commands]
        starts[0]()
        ours, theirs = (1000 * seconds for seconds, _ in race(*starts))
    row("a first solve in a new process, against importing NumPy", ours, theirs, ours / theirs)
