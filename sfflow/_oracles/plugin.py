"""The class that users subclass to add a family of terms, and its adapter to the network."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from .._types import Array, Mask
from .bridge import PythonOracle


class TermOracle(ABC):
    """A submodular term that can compute its own exchange capacities.

    Pass an instance to `SubmodularFunction.add_oracle`. Positions count from 0 within the term.
    """

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    @abstractmethod
    def value(self, mask: Mask) -> float:
        """The term's value on a set, given as one boolean for each of its nodes."""

    @abstractmethod
    def exchange_capacity(self, flow: Array, i: int, j: int) -> float:
        """The least value(S) - value(∅) - flow(S) among the sets S with i and without j.

        `flow` lies in the term's base polyhedron. It has integers if the whole function has.
        """


class PluginOracle(PythonOracle):
    """Asks a `TermOracle` in the user's numbers. `unit` is the scale's, or None for integers."""

    def __init__(self, nodes: Array, user: TermOracle, base: Array, unit: float | None) -> None:
        super().__init__(nodes, np.zeros(len(nodes), np.int64))
        self.user, self.offset, self.unit = user, base, unit
        self.reload()

    def reload(self) -> None:
        self.known: dict[tuple[int, int], int] = {}

    def rescale(self, delta: int) -> None:
        self._enter_unscaled(delta)

    def _capacity(self, i: int, j: int, limit: int) -> int:
        if (i, j) not in self.known:
            flow = self.base() if self.unit is None else self.base() * self.unit
            answer = self.user.exchange_capacity(flow, i, j)
            # Rounding can leave a real-valued term a few scale points outside its polyhedron.
            noise = 0 if self.unit is None else 2 * len(flow) * self.unit
            if not isinstance(answer, int | float | np.number) or not -noise <= answer < math.inf:
                raise ValueError(
                    f"{type(self.user).__name__}.exchange_capacity returned {answer!r} for i={i},"
                    f" j={j} and flow={flow}; expected a finite number of at least 0"
                )
            self.known[i, j] = max(int(answer if self.unit is None else answer / self.unit), 0)
        return self.known[i, j]

    def _exchange(self, i: int, j: int, size: int) -> None:
        super()._exchange(i, j, size)
        self.reload()
