"""The proximal operator, and reading files."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import sfflow
from sfflow import reductions

from . import problems
from .measuring import header, race, require_equal, row


def proximal_operator() -> None:
    """y is minus the unary costs, so `minimize` finds one level set of the same answer."""
    header("427x640", "minimize, s", "prox, s", "ratio")
    for name in ("grid, 427x640", "superpixels, robust P^n", "2x2 tables"):
        problem = problems.GENERATED[name]()
        penalty = problems.Problem(0 * problem.costs, problem.calls)
        (one, result), (every, x) = race(
            problem.solve, lambda f=penalty, y=-problem.costs: reductions.prox(f.build(), y)
        )
        require_equal(name, minimize=result.value, level_set=problem.build()(x > 1e-6))
        row(name.removesuffix(", 427x640"), one, every, every / one)
    print()
    header("total variation", "prox, s")
    random = np.random.default_rng(0)
    photo = problems.photograph().mean(axis=2) / 255 + random.normal(0, 0.1, (427, 640))
    steps = random.normal(size=200).repeat(5000) + random.normal(size=10**6)
    for name, y, strength in [
        ("a noisy photograph", photo, 0.1),
        ("a million noisy steps", steps, 100),
    ]:
        variation = problems.Problem(np.zeros(y.shape, int)).plus("add_grid", 1)
        row(name, race(lambda f=variation, y=y, s=strength: reductions.prox(f.build(), y, s))[0][0])


def reading() -> None:
    header("file", "read, s")
    arcs = np.random.default_rng(0).integers(1, 200_001, (10**6, 3))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("arcs.max", "arcs.max.gz"):
            path, head = Path(folder, name), f"p max 200000 {len(arcs)}\nn 1 s\nn 2 t"
            np.savetxt(path, arcs, "a %d %d %d", header=head, comments="")
            row(f"a million DIMACS arcs, {path.suffix}", race(partial(sfflow.io.read, path))[0][0])
