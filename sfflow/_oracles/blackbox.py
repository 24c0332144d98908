"""Exchange capacities of a term that offers only its values."""

from collections.abc import Callable

import numpy as np

from .._errors import NotSubmodularError
from .._types import Array, Mask
from . import wolfe
from .base import Oracle
from .closure import ClosureOracle


class BlackBoxOracle(ClosureOracle):
    """`value` is an integer submodular function."""

    def __init__(self, nodes: Array, value: Callable[[Mask], int]) -> None:
        super().__init__(nodes, np.zeros(len(nodes), np.int64))
        self.value = value
        self.slots = np.arange(len(nodes))
        chain = [value(self.slots < count) for count in range(len(nodes) + 1)]
        self.origin, self.offset = chain[0], np.diff(chain)

    def rescale(self, delta: int) -> None:
        Oracle.rescale(self, delta)

    def _slack_function(self) -> Callable[[Mask], int]:
        """S -> f^Δ(S) - z(S) for the present flow."""
        value, origin, offset, flow = self.value, self.origin, np.asarray(self.offset), self.flow
        base, delta, size = self.base(), self.delta, len(flow)

        def scaled(mask: Mask) -> int:
            count = int(np.count_nonzero(mask))
            rounded = (value(mask) - origin - int(offset.dot(mask))) & -delta
            return rounded + delta * count * (size - count) - int(flow.dot(mask))

        return scaled if delta else lambda mask: value(mask) - origin - int(base.dot(mask))

    def _minimise(
        self, inside: Mask, allowed: Mask, enough: float = np.inf
    ) -> wolfe.Minimum | None:
        # All slacks of a phase are multiples of Δ, and smaller numbers are easier.
        slack, unit = self._slack_function(), max(self.delta, 1)
        found = wolfe.minimise(
            (lambda mask: slack(mask) // unit) if unit > 1 else slack,
            inside,
            allowed,
            -(-enough // unit) if enough < np.inf else enough,
        )
        return found and found._replace(value=found.value * unit)

    def _minimum(self, inside: Mask, allowed: Mask) -> wolfe.Minimum:
        found = self._minimise(inside, allowed)
        assert found is not None
        return found

    def _find_closures(self) -> Mask:
        closures = np.ones((len(self.slots),) * 2, bool)
        for slot in self.slots[::-1]:
            found = self._minimum(self.slots == slot, closures[slot])
            _refuse_negative(found.value)
            closures[found.smallest] &= found.smallest
        return closures

    def _separate(self, i: int, j: int, limit: int) -> tuple[int, object]:
        found = self._minimise(self.slots == i, self.slots != j, limit)
        if found is None:
            return limit, None
        _refuse_negative(found.value - 1)
        return found.value, found

    def _closures_in(self, cuts: object) -> Mask:
        assert isinstance(cuts, wolfe.Minimum)
        closures = np.ones((len(self.slots),) * 2, bool)
        closures[cuts.largest] = cuts.largest
        closures[cuts.smallest] = cuts.smallest
        for slot in np.flatnonzero(cuts.largest & ~cuts.smallest):
            least = self._minimum(cuts.smallest | (self.slots == slot), closures[slot]).smallest
            closures[least] &= least
        return closures

    def _least_slack(self, inside: list[int]) -> int:
        return self._minimum(np.isin(self.slots, inside), self.slots >= 0).value


def _refuse_negative(slack: int) -> None:
    if slack < 0:
        raise NotSubmodularError(f"{wolfe.CULPRIT}: a base vector exceeds its value on a set")
