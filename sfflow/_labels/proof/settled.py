"""Nodes that are known to agree with an optimum, without a solver."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..._network.monitor import Monitor
from ..._numbers.scale import ROUNDING
from ..._types import Array, Mask
from ..frozen import FrozenLabelEnergy
from .certificate import LabelCertificate, Moved


def settled_nodes(model: FrozenLabelEnergy, labels: Array, certificate: LabelCertificate) -> Mask:
    """Each other label of such a node costs more than its terms can give, or more than the gap."""
    nodes = np.arange(model.size)
    others = np.subtract(model.unary, model.unary_of(labels)[:, None], dtype=float)
    others[nodes, labels] = np.inf
    if model.forbidden is not None:
        others[model.forbidden] = np.inf
    found = others.min(axis=1) >= model.reach(1e300 / (model.slot_count + 1)) * (
        1 + ROUNDING * (not model.whole)
    )
    if (regret := model.regret(labels)) < math.inf:
        moved = Moved(model, replace(certificate, core=None), Monitor())
        gap = (Fraction(regret * (1 + ROUNDING)) - moved.regret_bound()) / Fraction(moved.unit)
        moved.beliefs[nodes, labels] = 2**62
        found |= moved.beliefs.min(axis=1) > min(math.ceil(gap), 2**62)
    return np.asarray(found & model.allows(labels))
