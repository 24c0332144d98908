"""A first labelling. The better it is, the smaller the moves are."""

import numpy as np
import scipy.sparse as sp

from .. import _policy as policy
from .._flow.monitor import Monitor
from .._types import Array
from .model import LabelModel


def first_labels(model: LabelModel, labels: Array, monitor: Monitor) -> None:
    """Improve `labels` by each node's cheapest, once costs are averaged with the neighbours'."""
    if not model.pairs:
        return
    tails, heads = (np.concatenate([pairs[k] for pairs in model.pairs]) for k in (0, 1))
    weights = np.concatenate([p.weights * float(np.ptp(p.distance)) for p in model.pairs])
    reach = np.bincount(tails, weights, model.size) + np.bincount(heads, weights, model.size)
    unit, nodes = reach.max() or 1.0, np.arange(model.size, dtype=np.int32)
    rows, columns = np.concatenate([tails, heads, nodes]), np.concatenate([heads, tails, nodes])
    shares = np.concatenate([weights, weights, reach / 4 + (reach == 0)])
    shares /= np.bincount(rows, shares)[rows]
    average = sp.csr_array((shares.astype(np.float32), (rows, columns)))
    costs: Array = np.empty(model.unary.shape, np.float32)
    bound = (2 * reach + (reach == 0) * unit) / unit
    for part, unary in model.unary_blocks():
        costs[part] = np.minimum(unary / unit, bound[part, None])
    if model.forbidden is not None:
        np.copyto(costs, bound[:, None], where=model.forbidden, casting="same_kind")
    for _ in range(policy.SMOOTHING):
        monitor.check()
        costs = average @ costs
    found = costs.argmin(axis=1)
    found = np.where(model.allows(found), found, labels)
    if model.evaluate(found)[0] < model.evaluate(labels)[0]:
        labels[:] = found
