"""The functions to minimise, as the arrays that a user would hold."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import scipy.io
import scipy.sparse as sp
import skimage.data
from numpy.typing import NDArray
from scipy import ndimage
from skimage.segmentation import slic

import sfflow

Array = NDArray[Any]


@dataclass
class Problem:
    """Unary costs, and the calls that add the other terms."""

    costs: Array
    calls: list[tuple[Any, ...]] = field(default_factory=list)
    expandable: bool = True  # False if its graph would need gigabytes, or does not exist
    optimum: float | None = None  # where one is published

    def plus(self, method: str, *arguments: Any) -> Self:
        self.calls.append((method, *arguments))
        return self

    def build(self) -> sfflow.SubmodularFunction:
        f = sfflow.SubmodularFunction(self.costs.shape)
        f.add_unary(f.nodes, self.costs)
        for method, *arguments in self.calls:
            getattr(f, method)(*arguments)
        return f

    def solve(self, threads: int | None = None) -> sfflow.Result:
        return sfflow.minimize(self.build(), threads=threads)


def photograph(step: int = 1) -> Array:
    """427 x 640 pixels."""
    return skimage.data.stereo_motorcycle()[0][40:467:step, 70:710:step].astype(np.int64)


def redness(pixels: Array) -> Array:
    """Noisy costs that favour the warm colours."""
    noise = np.random.default_rng(0).normal(0, 25, pixels.shape[:2])
    return np.clip(25 - pixels[..., 0] + pixels[..., 2], -30, 30) + noise.astype(np.int64)


def grid(pixels: Array, weight: int = 60) -> Problem:
    contrasts = (np.abs(np.diff(pixels, axis=axis)).sum(axis=2) for axis in (0, 1))
    return Problem(redness(pixels)).plus("add_grid", [weight * 40 // (40 + c) for c in contrasts])


def robust_potts(k: Array, m: int) -> Array:
    return 8 * np.minimum(np.minimum(k, m - k), m // 4)


def regions(g: Any, step: int = 1, copies: tuple[int, int] = (1, 1)) -> Problem:
    """About 500 superpixels for each copy of the photograph."""
    pixels = photograph(step)
    labels = slic(pixels.astype(np.uint8), 500, 30)
    offsets = np.arange(np.prod(copies)).reshape(copies) * labels.max()
    labels = np.tile(labels, copies) + np.kron(offsets, np.ones_like(labels))
    problem = grid(np.tile(pixels, (*copies, 1)), 25)
    problem.expandable = g != "clique" or step > 2
    if g == "clique":
        # A clique costs its weight for each split pair, so scale the rest to the regions' size.
        scale = 100 // step**2
        problem.costs *= scale
        problem.calls = [("add_grid", [scale * each for each in problem.calls[0][1]])]
    return problem.plus("add_cardinality", sfflow.groups_from_labels(labels), g)


def patches(side: int, step: int = 1, copies: tuple[int, int] = (1, 1)) -> Problem:
    """A 2x2 window pays the root of its cut; a 3x3 one a concave function of a weighted count."""
    costs = redness(np.tile(photograph(step), (*copies, 1)))
    bits = (np.arange(1 << side**2)[:, None] >> np.arange(side**2) & 1).reshape(-1, side, side)
    if side == 2:
        table = 30 * np.sqrt(sum(abs(np.diff(bits, axis=axis)).sum(axis=(1, 2)) for axis in (1, 2)))
    else:
        count = bits.sum(axis=(1, 2)) + 2 * bits[:, 1, 1]
        table = count * (count.max() - count)
    nodes = np.arange(costs.size).reshape(costs.shape)
    scopes = np.lib.stride_tricks.sliding_window_view(nodes, (side, side)).reshape(-1, side**2)
    return Problem(costs, expandable=side > 2).plus("add_table", scopes, table.astype(np.int64))


def volume(side: int, weight: int) -> Problem:
    random = np.random.default_rng(0)
    shapes = ndimage.uniform_filter(random.normal(size=(side,) * 3), 13) > 0
    costs = np.where(shapes, -15, 15) + random.integers(-90, 91, shapes.shape)
    return Problem(costs).plus(
        "add_grid", random.integers(weight // 2, 3 * weight // 2, shapes.shape)
    )


def pulled_apart(groups: sp.csr_array, g: str, weight: int, pull: int) -> Problem:
    """A hypergraph whose nodes are drawn to either side, neighbours mostly to the same."""
    side = np.random.default_rng(0).normal(size=groups.shape[1])
    degree = np.maximum(groups.sum(axis=0), 1)
    for _ in range(10):
        side = (groups @ side / groups.sum(axis=1)) @ groups / degree
    costs = np.rint(pull * degree * (side - side.mean()) / side.std()).astype(np.int64)
    return Problem(costs).plus("add_cardinality", groups, g, weight)


def hypergraph(nodes: int, sizes: Array, reach: int) -> sp.csr_array:
    """Each hyperedge draws its members from around one place on a ring."""
    random = np.random.default_rng(0)
    edge = np.repeat(np.arange(len(sizes)), sizes)
    places = random.integers(nodes, size=len(sizes))[edge] + random.laplace(0, reach, len(edge))
    entries = np.ones(len(edge), bool), (edge, places.astype(np.int64) % nodes)
    return sp.csr_array(entries, shape=(len(sizes), nodes)).astype(np.int64)


def netlist(nodes: int) -> Problem:
    sizes = 1 + np.random.default_rng(0).geometric(0.35, nodes)
    return pulled_apart(hypergraph(nodes, sizes, 40), "all-or-nothing", 100, 25)


def committees(count: int) -> Problem:
    sizes = np.random.default_rng(0).integers(5, 120, count)
    return pulled_apart(hypergraph(1500, sizes, 150), "clique", 1, 25)


def colour_pairs(step: int) -> Problem:
    """Co-segmentation of two views, side by side, with a product term for each colour."""
    pixels = np.hstack([view[::step, ::step] for view in skimage.data.stereo_motorcycle()[:2]])
    problem = grid(pixels.astype(np.int64), 6000)
    bins = sfflow.groups_from_labels(pixels // 20 @ [1, 16, 256])
    left = np.indices(pixels.shape[:2])[1].ravel() < pixels.shape[1] // 2
    first, second = bins.multiply(left).tocsr(), bins.multiply(~left).tocsr()
    balance = (second.sum(axis=1) @ first + first.sum(axis=1) @ second).reshape(pixels.shape[:2])
    problem.costs = 100 * problem.costs + balance
    return problem.plus("add_bicardinality", first, second, "product", 2)


def chain(length: int) -> Problem:
    """All flow must travel far."""
    costs = np.zeros(length, np.int64)
    costs[: length // 20], costs[-length // 20 :] = -1, 1
    return Problem(costs).plus("add_grid", length)


def one_term(kind: str, side: int) -> Problem:
    size = side**2
    problem = Problem(np.random.default_rng(0).integers(-size, size, (side, side)))
    problem.plus("add_grid", size // 5)
    if kind == "clique":
        return problem.plus("add_cardinality", np.arange(size), "clique")
    problem.costs += size // 2
    return problem.plus("add_bicardinality", *np.arange(size).reshape(2, -1), "product", 2)


def seeded(problem: Problem, share: float = 0.01) -> Problem:
    """Only the strongest pulls stay, as seeds."""
    order, count = np.argsort(problem.costs, None, "stable"), int(share * problem.costs.size) + 1
    problem.costs = np.zeros_like(problem.costs)
    return problem.plus("fix", order[:count], True).plus("fix", order[-count:], False)


def scribbled(problem: Problem) -> Problem:
    """One stroke in the middle, and the frame."""
    frame = np.pad(np.zeros(np.subtract(problem.costs.shape, 2), bool), 1, constant_values=True)
    (rows, columns), stroke = problem.costs.shape, np.zeros_like(frame)
    stroke[rows // 3 : 2 * rows // 3, 2 * columns // 5 : 3 * columns // 5] = True
    problem.costs = np.zeros_like(problem.costs)
    return problem.plus("fix", stroke, True).plus("fix", frame, False)


def strip(length: int, width: int) -> Problem:
    weights = np.random.default_rng(0).integers(1, 100, (2, length, width))
    problem = Problem(np.zeros((length, width), np.int64)).plus("add_grid", list(weights))
    return problem.plus("fix", np.arange(width), True).plus(
        "fix", length * width - 1 - np.arange(width), False
    )


def frames(side: int, count: int) -> Problem:
    """Goldfarb and Grigoriadis's family: wide grids, joined by narrow random matchings."""
    random, nodes = np.random.default_rng(0), np.arange(count * side**2).reshape(count, -1)
    problem = Problem(np.zeros((count, side, side), np.int64))
    problem.plus("add_grid", [0, 1000 * side**2, 1000 * side**2])
    onward = random.permuted(nodes[1:], axis=1)
    problem.plus("add_pairwise", nodes[:-1], onward, random.integers(1, 1000, onward.shape), 0)
    return problem.plus("fix", [0, nodes.size - 1], [True, False])


def bands(nodes: int) -> Problem:
    problem = Problem(np.zeros(nodes, np.int64), expandable=False)
    problem.plus("add_cardinality", hypergraph(nodes, np.full(nodes // 10, 40), 30), "sqrt", 100)
    return problem.plus("fix", np.arange(100), True).plus("fix", nodes // 2 + np.arange(100), False)


def random_mix(seed: int) -> Problem:
    """Any shape, strength and family, with costs everywhere, scattered, or a few seeds."""
    random = np.random.default_rng(seed)
    shape = [(200, 200), (4000, 10), (34, 34, 34), (40_000,)][random.integers(4)]
    trend = ndimage.gaussian_filter(random.normal(size=shape), 5)
    costs = np.rint(30 * trend / trend.std() + random.normal(0, 40, shape)).astype(np.int64)
    strength, nodes = int(10 ** random.uniform(0.7, 3)), np.arange(costs.size).reshape(shape)
    problem = Problem(costs).plus("add_grid", random.integers(1, 2 * strength, shape))
    side, family = int(random.choice([2, 4, 10]) ** (2 / len(shape))), random.integers(5)
    blocks = sfflow.groups_from_labels(np.ravel_multi_index(np.indices(shape) // side, shape))
    if family < 3:
        g = ["sqrt", "linear", "clique"][family]
        problem.plus(
            "add_cardinality", blocks, g, strength // (1 if family < 2 else side ** len(shape)) + 1
        )
    elif family == 3:
        runs = np.lib.stride_tricks.sliding_window_view(nodes.ravel(), 4)[::2]
        problem.plus("add_table", runs, [0] + [strength] * 14 + [0])
    if random.random() < 0.5:
        problem.costs = np.rint(1000 * trend / trend.std()).astype(np.int64)
        return seeded(problem)
    if random.random() < 0.3:
        share = 10 ** random.uniform(-2.5, -0.5)
        problem.costs = 100 * costs * (random.random(shape) < share)
    return problem


FAR: dict[str, Callable[[], Problem]] = {
    "scribbles, 427x640": lambda: scribbled(grid(photograph())),
    "the same, with robust P^n": lambda: scribbled(regions(robust_potts)),
    "strip, 10,000x10": partial(strip, 10_000, 10),
    "frames, 20x20x200": partial(frames, 20, 200),
    "chain, 20,000 nodes": partial(chain, 20_000),
    "seeded netlist, 70,000 nodes": lambda: seeded(netlist(70_000)),
    "seeded square-root hyperedges": partial(bands, 30_000),
}

GENERATED: dict[str, Callable[[], Problem]] = {
    "grid, 427x640": lambda: grid(photograph()),
    "volume, 100³": partial(volume, 100, 25),
    "volume, 60³, strong edges": partial(volume, 60, 250),
    "superpixels, robust P^n": partial(regions, robust_potts),
    "superpixels, clique": partial(regions, "clique"),
    "superpixels, clique, 143x214": partial(regions, "clique", 3),
    "2x2 tables": partial(patches, 2),
    "3x3 tables, 214x320": partial(patches, 3, 2),
    "netlist, 70,000 nodes": partial(netlist, 70_000),
    "500 large hyperedges, clique": partial(committees, 500),
    "co-segmentation, 2x63x93": partial(colour_pairs, 8),
    "grid, 14x20": lambda: grid(photograph(32)),
}

# The file, the superpixels, the two weights, and the optimum of Veldt, Benson and Kleinberg.
_IMAGES = {
    "plant-500": ("020_smallplant", 500, 0.08, 0.008, 24376.90971315),
    "plant-200": ("020_smallplant", 200, 0.3, 0.002, 35702.54624035),
    "octopus-500": ("001_oct", 500, 0.01, 0.008, 58687.25738742),
    "octopus-200": ("001_oct", 200, 0.1, 0.002, 68494.07715708),
}


def published(folder: Path) -> dict[str, Callable[[], Problem]]:
    """The instances that are anywhere below `folder`."""
    found: dict[str, Callable[[], Problem]] = {}
    for name, (stem, *settings) in _IMAGES.items():
        for path in folder.rglob(f"{stem}_wts.mat"):
            found[name] = partial(_published_image, path, *settings)
    for path in sorted(folder.rglob("ibm??.hgr")):
        found[path.stem] = lambda p=path: pulled_apart(
            sfflow.io.read_hmetis(p).groups, "all-or-nothing", 100, 25
        )
    for path in folder.rglob("hyperedges-*.txt"):
        found[path.stem.removeprefix("hyperedges-")] = lambda p=path: pulled_apart(
            sfflow.io.read_hyperedges(p).groups, "clique", 1, 25
        )
    return found


def _published_image(
    path: Path, count: int, smooth: float, weight: float, optimum: float
) -> Problem:
    terms = scipy.io.loadmat(path)
    labels = scipy.io.loadmat(path.with_name(path.name.replace("wts", f"p{count}")))["sup_img"]
    costs = np.ascontiguousarray(terms["unary"].reshape(labels.shape, order="F"))
    problem = Problem(costs, expandable=False, optimum=optimum)
    problem.plus("add_constant", np.maximum(-costs, 0).sum())
    problem.plus("add_grid", [smooth * terms["W1"][:426], smooth * terms["W2"][:, :639]])
    return problem.plus("add_cardinality", sfflow.groups_from_labels(labels), "clique", weight)
