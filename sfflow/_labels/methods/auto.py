"""Each method for labels by its name, and the order in which "auto" and "exact" use them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..frozen import FrozenLabelEnergy
from . import layers, roof, steps
from .exact import to_the_optimum
from .local_search import anneal, descend
from .moves import descent
from .search import Search
from .trws import Trws, pass_messages


def by_one_move(kind: str, search: Search) -> None:
    """Messages give the bound, and the start unless the user has given one."""
    if search.has_start:
        descent.by_moves(search, [kind], None)
    messages = pass_messages(search, rounds=not search.has_start)
    if not search.has_start:
        descent.by_moves(search, [kind], messages)
    search.method = kind


def by_trws(search: Search) -> None:
    pass_messages(search, thorough=True)


def automatically(search: Search) -> None:
    model, pace = search.model, search.policy.labels
    messages = bound_for(search)
    if search.is_closed:
        return
    if (
        search.method == "roof-duality"
        or model.tables
        or any(len(p.tables) > 1 for p in model.pairs)
    ):
        anneal(search, np.flatnonzero(~search.settled()), pace.annealing_work / 10)
    if search.method == "roof-duality" or descent.obstacle(model):
        descend(search)
        return
    _finish_by_moves(search, messages)


def exactly(search: Search) -> None:
    """Again, if the first labelling was so poor that the messages came out too coarse."""
    regret = np.inf
    while not search.is_closed:
        messages = bound_for(search, thorough=True)
        if not search.is_closed and messages and not descent.obstacle(search.model):
            descent.by_moves(search, ["expansion"], messages)
        if not search.is_closed:
            regret = search.regret
            to_the_optimum(search)
        if not search.regret < regret / 16:
            break
    search.method = "exact"


def bound_for(search: Search, *, thorough: bool = False) -> Trws | None:
    """By a flow where one can give the best bound, and otherwise by passing messages."""
    model = search.model
    if model.label_count > 2 and not steps.obstacle(model):
        steps.by_steps(search)
    elif (
        not layers.obstacle(model)
        and layers.edge_count(model) <= search.policy.labels.most_layer_edges
    ):
        layers.by_layers(search)
    if not search.is_closed and not roof.obstacle(model):
        roof.by_roof_duality(search)
        return None
    return None if search.is_closed else pass_messages(search, thorough=thorough)


def _finish_by_moves(search: Search, messages: Trws | None) -> None:
    """Where expansion has to overcharge some moves, swaps and single nodes go on from there."""
    model = search.model
    exact = all(pairs.is_plain_metric for pairs in model.pairs)
    swaps = not exact and model.label_count <= search.policy.labels.most_swap_labels
    descent.by_moves(search, ["expansion", *["swap"] * swaps], messages, singles=not exact)


Obstacle = Callable[[FrozenLabelEnergy], str | None]
METHODS: dict[str, tuple[Callable[[Search], None], Obstacle | None]] = {
    "auto": (automatically, None),
    "expansion": (partial(by_one_move, "expansion"), descent.obstacle),
    "swap": (partial(by_one_move, "swap"), descent.obstacle),
    "layers": (layers.by_layers, layers.obstacle),
    "steps": (steps.by_steps, steps.obstacle),
    "trws": (by_trws, None),
    "roof-duality": (roof.by_roof_duality, roof.obstacle),
    "exact": (exactly, None),
}
