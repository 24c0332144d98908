"""`minimize_labels`: choose a method, run it, and say what is proven."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress

import numpy as np

from .._engine.progress import Callback, Watch
from .._minimize.minimize import Minimisation
from .._minimize.minimum import unproven_result
from .._network.monitor import Stopped
from .._numbers.rescaling import solve_with_rescaling
from .._numbers.scale import Scale
from .._policy.methods import AUTO
from .._types import Array, Numbers
from .descent import Descent, scale_for
from .energy import LabelEnergy, as_labelling, model_of
from .layers import arc_count, layers_of, obstacle
from .model import FrozenLabelEnergy
from .proof import bound_below, gap_after_moves
from .result import METHODS, LabelResult
from .start import first_labels


def minimize_labels(
    energy: LabelEnergy,
    method: str = "auto",
    *,
    start: Numbers | None = None,
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> LabelResult:
    """Find a labelling of low energy, and the least where that can be proven.

    Parameters
    ----------
    energy
        The terms.
    method
        "layers" finds the optimum if each distance is convex in the labels' difference.
        "expansion" lets any nodes switch to one label at a time, and "swap" lets two labels trade
        nodes. Both go on until no such move gains. "auto" takes layers if it can and they fit in
        memory, and else expansion. If a distance is no metric, swaps follow.
    start
        The labelling that moves start from. A node whose label is forbidden takes its cheapest.
        By default, each node takes the label that is cheapest around it.
    time_limit, progress, threads
        As in `minimize`. During moves, `Progress.excess` is how far the energy is above the sum of
        each term's least value.

    Returns
    -------
    LabelResult
        `labels`, `value`, `lower_bound`, `proven` and `verify()`.

    Raises
    ------
    InfeasibleError
        If all labels of some node are forbidden.

    Examples
    --------
    >>> e = LabelEnergy(3, labels=4)
    >>> e.add_unary([[0, 9, 9, 9], [2, 1, 9, 9], [9, 9, 9, 0]])
    >>> e.add_grid(2, distance="linear")
    >>> result = minimize_labels(e)
    >>> result.labels.tolist(), result.value, result.proven
    ([0, 1, 3], 7, True)
    """
    model, watch = model_of("energy", energy), Watch(time_limit, progress, threads)
    steps = _choose(model, method)
    given = model.best_labels if start is None else as_labelling("start", start, model)
    labels = np.where(model.allows(given), given, model.best_labels).astype(np.int32)
    if steps == ("layers",):
        return _by_layers(model, labels, watch)
    return _by_moves(model, labels, start is None, steps, watch)


def _choose(model: FrozenLabelEnergy, method: str) -> tuple[str, ...]:
    if method == AUTO:
        metric = all(pairs.is_metric for pairs in model.pairs)
        if obstacle(model) is None and arc_count(model) <= 40_000_000:
            return ("layers",)
        return ("expansion",) if metric else ("expansion", "swap")
    if method not in METHODS:
        known = ", ".join([AUTO, *METHODS])
        raise ValueError(f"method: unknown name {method!r}; the methods for labels are {known}")
    if method == "layers" and (cause := obstacle(model)):
        raise ValueError(f"method: layers cannot express this energy: {cause}")
    return (method,)


def _by_moves(
    model: FrozenLabelEnergy, labels: Array, guessed: bool, steps: tuple[str, ...], watch: Watch
) -> LabelResult:
    start, runs, converged = labels.copy(), [Counter[str]()], False
    watch.excess = lambda: float(model.evaluate(labels)[1])

    def descend(scale: Scale) -> Descent:
        descent = Descent(model, labels, scale, watch.monitor)
        runs.append(descent.stats)
        for step in steps:
            descent.expand() if step == "expansion" else descent.swap()
        return descent

    with suppress(Stopped):
        if guessed:
            first_labels(model, labels, watch.monitor)
        solve_with_rescaling(descend, scale_for(model))
        converged = True
        watch.finish()
    value, regret = model.evaluate(labels)
    if not model.whole and model.evaluate(start)[0] < value:  # Rounding has traded between ties.
        labels, (value, regret) = start, model.evaluate(start)
    gap = gap_after_moves(model, regret, steps[-1], converged)
    claims = value, bound_below(model, value, gap), steps[-1], converged and not gap, converged
    return LabelResult(labels.reshape(model.shape), *claims, dict(sum(runs, Counter())), model)


def _by_layers(model: FrozenLabelEnergy, start: Array, watch: Watch) -> LabelResult:
    layers = layers_of(model)
    run = Minimisation(layers.function._energy, AUTO, watch)
    try:
        minimum = run.from_scratch()
        best = minimum.result(minimum.certifier())
    except Stopped:
        best = unproven_result(run.energy, AUTO, run.latest, watch)
    labels = layers.labels(best.mask)
    if not best.proven:
        labels = min(labels, start, model.best_labels, key=lambda x: model.evaluate(x)[0])
    value, regret = model.evaluate(labels)
    gap = gap_after_moves(model, regret, "layers", False)
    if best.proven:
        gap = min(gap, best.value - best.lower_bound + layers.noise)
    claims = value, bound_below(model, value, gap), "layers", best.proven, best.proven
    return LabelResult(labels.reshape(model.shape), *claims, best.stats, model)
