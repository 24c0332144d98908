"""A first labelling. The better it is, the smaller the moves are."""

import numpy as np
import scipy.sparse as sp

from .._network.monitor import Monitor
from .._network.threads import share
from .._types import Array
from .model import FrozenLabelEnergy

_LABELS_AT_ONCE = 16  # in one thread


def first_labels(model: FrozenLabelEnergy, labels: Array, monitor: Monitor) -> None:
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
    bound = (2 * reach + (reach == 0) * unit) / unit
    count = max(-(-model.label_count // _LABELS_AT_ONCE), 2)
    bands = [band for band in np.array_split(np.arange(model.label_count), count) if len(band)]
    costs: list[Array] = [np.empty((model.size, len(band)), np.float32) for band in bands]
    for part, unary in model.unary_blocks():
        block = np.minimum(unary / unit, bound[part, None])
        if model.forbidden is not None:
            np.copyto(block, bound[part, None], where=model.forbidden[part])
        for band, own in zip(bands, costs, strict=True):
            own[part] = block[:, band[0] : band[-1] + 1]
    best, least = np.empty((len(bands), model.size), np.int32), np.empty((len(bands), model.size))

    def smooth(k: int) -> None:
        for _ in range(6):
            monitor.check()
            costs[k] = average @ costs[k]
        cheapest = costs[k].argmin(axis=1)
        best[k], least[k] = bands[k][cheapest], costs[k][nodes, cheapest]

    share(range(len(bands)), smooth, monitor)
    found = best[least.argmin(axis=0), nodes]
    found = np.where(model.allows(found), found, labels)
    if model.evaluate(found)[0] < model.evaluate(labels)[0]:
        labels[:] = found
