"""The concave functions of a count that have a name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._types import Array


@dataclass(frozen=True)
class RobustPn:
    truncation: float

    def __call__(self, k: Array, m: Any) -> Array:
        cost: Array = np.minimum(np.minimum(k, m - k), self.truncation * m)
        return cost

    def by_label(self, k: Array, m: Any) -> Array:
        """Summed over many labels, the same less its truncation. Only one label can be below 0."""
        cost: Array = np.minimum(m - k - self.truncation * m, 0)
        return cost


def robust_pn(truncation: float = 0.3) -> Callable[[Array, Any], Array]:
    """The robust P^n model of Kohli, Ladický and Torr, as a g for `add_cardinality`.

    A group pays 1 for each node that differs from its most frequent label or side.

    Parameters
    ----------
    truncation
        The share of a group from which it pays no more: above 0, and at most 0.5.

    Examples
    --------
    >>> robust_pn(0.25)(np.arange(9), 8).tolist()
    [0.0, 1.0, 2.0, 2.0, 2.0, 2.0, 2.0, 1.0, 0.0]
    """
    if not isinstance(truncation, Real) or not 0 < truncation <= 0.5:
        raise ValueError(f"truncation: expected a share above 0 and up to 0.5, not {truncation!r}")
    return RobustPn(float(truncation))


SHAPES: dict[str, Callable[[Array, Array], Array]] = {
    "clique": lambda k, m: k * (m - k),
    "linear": lambda k, m: np.minimum(k, m - k),
    "sqrt": lambda k, m: np.sqrt(np.minimum(k, m - k)),
    "all-or-nothing": lambda k, m: ((k > 0) & (k < m)).astype(np.int64),
    "robust-pn": robust_pn(),
}
