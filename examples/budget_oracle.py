"""A plug-in oracle: a term that pays for each chosen node, up to a budget."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sfflow
from sfflow.testing import check_oracle


class Budget(sfflow.TermOracle):
    """min(prices(S), budget), for prices of at least 0."""

    def __init__(self, prices: ArrayLike, budget: float) -> None:
        self.prices, self.budget = np.asarray(prices), budget

    def value(self, mask: NDArray[np.bool_]) -> float:
        return min(self.prices[mask].sum(), self.budget)

    def exchange_capacity(self, flow: NDArray[np.number], i: int, j: int) -> float:
        # The term is the lesser of two linear functions, and each is easy to minimise.
        def least(costs: NDArray[np.number]) -> float:
            return costs[i] + np.minimum(np.delete(costs, [i, j]), 0).sum()

        return min(least(self.prices - flow), self.budget + least(-flow))

    # The rest is optional. It gives "iwata" the paper's bound, and speeds up all searches.

    def smallest_minimizer(
        self, flow: NDArray[np.number], i: int, delta: float
    ) -> NDArray[np.bool_]:
        return self._best_set(flow, delta, i, None)[2]

    def scaled_capacity(self, flow: NDArray[np.number], i: int, j: int, delta: float) -> float:
        return self._best_set(flow, delta, i, j)[0]

    def _best_set(
        self, flow: NDArray[np.number], delta: float, i: int, j: int | None
    ) -> tuple[float, int, NDArray[np.bool_]]:
        """Its slack, its size and its mask. For each size, sorting solves either linear function.

        That holds with rounding too, as the flow is a multiple of delta.
        """
        size, found = len(flow), []
        for costs in (self.prices - flow, -flow):
            mask = np.zeros(size, bool)
            for count, k in enumerate([i, *(k for k in np.argsort(costs) if k not in (i, j))], 1):
                mask[k] = True
                value = self.value(mask)
                scaled = delta * (value // delta + count * (size - count)) if delta else value
                found.append((scaled - flow[mask].sum(), count, mask.copy()))
        return min(found, key=lambda each: each[:2])


def main() -> None:
    check_oracle(Budget([3, 1, 4, 1, 5, 9], 10), size=6)

    f = sfflow.SubmodularFunction(30)
    f.add_unary(f.nodes, np.repeat([-6, 2], 15))
    f.add_grid(1)
    f.add_oracle(f.nodes, Budget(np.arange(30) % 7 + 4, budget=60))
    for method in sfflow.methods():
        result = sfflow.minimize(f, method)
        result.verify()
        print(method, result.value)


if __name__ == "__main__":
    main()
