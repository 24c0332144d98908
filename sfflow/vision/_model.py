"""What has been learnt of a scene, from which the energy of any block follows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._function import SubmodularFunction
from .._labels.energy import LabelEnergy
from .._types import Array
from ._cells import Block, Cells
from ._colours import Mixture, colour_costs
from ._energy import Smoothness
from ._hints import BACKGROUND, FOREGROUND, LEFT_OUT, UNKNOWN


@dataclass(frozen=True, eq=False)
class Model:
    """It holds none of the image, and blocks agree on their borders.

    With two labels there is one cost for each pixel, that of the object. Otherwise there is a last
    axis with a cost for each of the `names`.
    """

    names: list[int]
    to_colours: Callable[[Array], Array]
    mixtures: list[Mixture]
    smoothness: Smoothness
    cells: Cells
    prior: Array  # by cell, the costs that do not come from the colours

    def energy(self, colours: Array, seeds: Array, block: Block | None) -> Any:
        """Without a `block`, the prior is left out."""
        free = seeds == UNKNOWN
        costs = np.zeros(seeds.shape + self.prior.shape[seeds.ndim :], np.float32)
        costs[free] = colour_costs(self.mixtures, colours[free], by_label=costs.ndim > seeds.ndim)
        if block is not None:
            costs += self.cells.enlarge(self.prior, block)
        return energy_of(self.names, costs, colours, seeds, self.smoothness)


def energy_of(
    names: list[int], costs: Array, colours: Array, seeds: Array, smoothness: Smoothness
) -> Any:
    """A `SubmodularFunction` or a `LabelEnergy`, whose labels count the `names` from 0."""
    marked = seeds != UNKNOWN
    energy: Any
    if costs.ndim == seeds.ndim:
        energy = SubmodularFunction(seeds.shape)
        energy.add_unary(energy.nodes, smoothness.in_units(costs))
        energy.fix(marked, seeds[marked] == FOREGROUND)
    else:
        energy = LabelEnergy(seeds.shape, len(names))
        energy.add_unary(smoothness.in_units(costs))
        if marked.any():
            fixed = seeds[marked]
            energy.fix(marked, np.searchsorted(names, np.where(fixed > 0, fixed, BACKGROUND)))
    smoothness.add_to(energy, colours, seeds != LEFT_OUT)
    return energy


def labels_of(names: list[int], result: Any) -> Array:
    """The inverse of `energy_of`'s numbering."""
    if hasattr(result, "labels"):
        return np.asarray(np.array(names, np.uint8)[result.labels])
    return np.asarray(np.uint8(BACKGROUND) - result.mask)
