"""Models that are not submodular, beside thinqpbo and pytoulbar2."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

import sfflow

from .measuring import header, in_fresh_process, race, require_equal, row
from .problems import Array, photograph

Model = tuple[Array, Array, Array]  # unary costs, pairs, and a table for each; all integers
_SECONDS = 10


def _quadratic(own: Array, pairs: Array, weights: Array) -> Model:
    return np.c_[0 * own, own], pairs, weights[:, None, None] * np.array([[0, 0], [0, 1]])


def spin_glass(side: int) -> Model:
    random, ids = np.random.default_rng(0), np.arange(side**2).reshape(side, side)
    pairs = np.vstack([np.c_[ids.ravel(), np.roll(ids, 1, axis).ravel()] for axis in (0, 1)])
    tables = random.integers(-100, 101, (len(pairs), 1, 1)) * np.array([[0, 1], [1, 0]])
    return random.integers(30, size=(side**2, 2)), pairs, tables


def deblurring(step: int) -> Model:
    truth = photograph(step).mean(axis=2) > 100
    blur = sp.kron(
        *(sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)) for n in truth.shape)
    )
    seen = blur @ truth.ravel() + np.random.default_rng(0).integers(-6, 7, truth.size)
    square = sp.triu(blur.T @ blur, 1).tocoo()
    own = ((blur.T @ blur).diagonal() - 2 * blur.T @ seen).astype(int)
    return _quadratic(own, np.transpose(square.coords), 2 * square.data.astype(int))


def dense(size: int) -> Model:
    random, pairs = np.random.default_rng(0), np.transpose(np.triu_indices(size, 1))
    return _quadratic(random.integers(-50, 51, size), pairs, random.integers(-50, 51, len(pairs)))


def side_chains(size: int, labels: int) -> Model:
    """Each node takes one of some places around its centre, and near places clash."""
    random = np.random.default_rng(0)
    centres = random.random((size, 3)) * size ** (1 / 3)
    places = centres[:, None] + random.normal(0, 0.3, (size, labels, 3))
    pairs = KDTree(centres).query_pairs(1.3, output_type="ndarray")
    gaps = np.linalg.norm(places[pairs[:, 0], :, None] - places[pairs[:, 1], None], axis=3)
    return (
        random.integers(100, size=(size, labels)),
        pairs,
        (400 * np.maximum(1 - gaps, 0) ** 2).astype(int),
    )


def _ours(model: Model, method: str) -> sfflow.LabelResult:
    energy = sfflow.LabelEnergy(*model[0].shape)
    energy.add_unary(model[0])
    energy.add_table(*model[1:])
    return sfflow.minimize_labels(energy, method, time_limit=_SECONDS)


def _qpbo(model: Model) -> tuple[float, float]:
    """Its seconds without building, which takes a Python call for each term, and its share."""
    from thinqpbo import QPBOInt

    unary, pairs, tables = model
    solver = QPBOInt()
    solver.add_node(len(unary))
    for node, costs in enumerate(unary.tolist()):
        solver.add_unary_term(node, *costs)
    for ends, costs in zip(pairs.tolist(), tables.reshape(-1, 4).tolist(), strict=True):
        solver.add_pairwise_term(*ends, *costs)
    ((seconds, _),) = race(lambda: (solver.solve(), solver.compute_weak_persistencies()), runs=1)
    return seconds, np.mean([solver.get_label(node) >= 0 for node in range(len(unary))])


def _toulbar2(model: Model) -> tuple[float, float]:
    """Its seconds without building, and the optimum."""
    from pytoulbar2 import CFN

    unary, pairs, tables = model
    solver = CFN()
    for node, costs in enumerate(unary.tolist()):
        solver.AddVariable(f"x{node}", range(len(costs)))
        solver.AddFunction([node], costs)
    for ends, costs in zip(pairs.tolist(), tables.reshape(len(pairs), -1).tolist(), strict=True):
        solver.AddFunction(ends, costs)
    ((seconds, found),) = race(solver.Solve, runs=1)
    return seconds, found[1]


def any_model() -> None:
    header(
        "model", "roof duality, s", "settled", "thinqpbo, s", "settled", "exact, s", "toulbar2, s"
    )
    for name, model in {
        "deblurring, 107x160": deblurring(4),
        "spin glass on a torus, 20x20": spin_glass(20),
        "300 side chains of 30 places": side_chains(300, 30),
        "dense, 30 nodes": dense(30),
        "dense, 80 nodes": dense(80),
    }.items():
        cells: list[object] = ["-"] * 4
        if model[0].shape[1] == 2:
            ((ours, found),) = race(partial(_ours, model, "roof-duality"))
            theirs, share = _qpbo(model)
            cells = [ours, f"{found.settled.mean():.0%}", theirs, f"{share:.0%}"]
        ((ours, best),) = race(partial(_ours, model, "exact"))
        other = in_fresh_process(_toulbar2, model, timeout=2 * _SECONDS)
        if best.proven and other:
            require_equal(name, sfflow=best.value, toulbar2=other[1])
        late = f"over {_SECONDS}"
        row(
            name,
            *cells,
            ours if best.proven else late,
            other[0] if other and other[0] < _SECONDS else late,
        )
