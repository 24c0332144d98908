"""Goes on from messages to the proven optimum, after CombiLP (Savchynskyy and others, 2013).

Most nodes and terms are at their least on a good labelling. The others form the *core*, whose
components are solved one by one. Where a solution leaves a term on the core's rim above its least,
the core takes that term in.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._inputs.mistakes import warn
from ..._network.monitor import Stopped
from ..._numbers.rescaling import TOLERATED
from ..._types import Array, Mask
from ..exact.elimination import eliminate, narrow_order
from ..exact.problem import Components, Problem
from ..proof.certificate import Moved
from .local_search import anneal
from .search import Search

_BYTES_PER_ENTRY = 100  # with HiGHS's copies


def to_the_optimum(search: Search) -> None:
    search.method = "exact"
    _Core(search).solve()


class _Core:
    def __init__(self, search: Search) -> None:
        self.search, self.model, self.certificate = search, search.model, search.certify()
        self.moved = Moved(self.model, self.certificate, search.monitor)
        self.core = (
            np.zeros(self.model.size, bool) if search.persistent is None else search.persistent < 0
        )
        self.solved: dict[bytes, tuple[int, Array | None]] = {}  # by nodes: the least, and labels
        self.known = np.zeros(self.model.size)  # a least at its component's first node
        self.annealed = np.zeros(self.model.size, bool)
        self.noise = 0.0  # a slack that only rounding has caused
        if not self.model.whole and search.regret < np.inf:
            self.noise = (
                TOLERATED
                / 4
                * search.regret
                / self.moved.unit
                / (self.model.size + self.model.slot_count)
            )

    def solve(self) -> None:
        search, everyone = self.search, np.ones(self.model.size, bool)
        self.core |= self._with_slack(search.labels, everyone)
        while not search.is_closed:
            parts, before = Components(self.moved, self.core), search.labels
            if (needed := _BYTES_PER_ENTRY * parts.entries()) > search.policy.labels.table_bytes:
                warn(
                    f'minimize_labels: "exact" would need {needed / 1e9:.3g} GB for the'
                    f" {self.core.sum():,} nodes that are still open, so the result is not proven"
                )
                return
            tried = self._solve_components(parts)
            if tried is None:  # Annealing has found new labels to beat.
                self.core |= self._with_slack(search.labels, search.labels != before)
                continue
            rim = self._with_slack(tried, tried != before)
            spoilt = np.isin(parts.of_node, parts.of_node[rim & self.core])
            search.offer(np.where(spoilt, before, tried))
            search.offer(tried)
            rim |= self._with_slack(search.labels, search.labels != before)
            if not (rim & ~self.core).any():
                return
            self.core |= (
                self._around(rim & ~self.core, 1 + search.stats["widenings"] // 2)
                if search.persistent is None
                else rim
            )
            search.stats["widenings"] += 1

    def _with_slack(self, labels: Array, changed: Mask) -> Mask:
        """The nodes of what is above its least, around the `changed` nodes and not in the core."""
        found = (
            changed & ~self.core & (self.moved.beliefs[np.arange(len(labels)), labels] > self.noise)
        )
        for number, terms in enumerate(self.model.terms if changed.any() else ()):
            near = np.flatnonzero(~terms.within(~changed) & ~terms.within(self.core))
            slack = self.moved.slacks(number, near, labels)
            found[terms.scopes(near[slack > self.noise])[0]] = True
        return np.asarray(found)

    def _around(self, nodes: Mask, steps: int) -> Mask:
        """A core that grows by one rim at a time would be solved very often."""
        for _ in range(steps):
            before = nodes.copy()
            for pairs in self.model.pairs:
                nodes[pairs.scopes(np.flatnonzero(~pairs.within(~before)))[0]] = True
        return nodes

    def _solve_components(self, parts: Components) -> Array | None:
        """The labels with each component at its least, or None to start again."""
        search, keys = self.search, [nodes.tobytes() for nodes in parts.nodes]
        slacks = parts.slacks(search.labels)
        fresh = [k for k, key in enumerate(keys) if key not in self.solved and slacks[k]]
        wide: list[tuple[int, Problem]] = []
        try:
            for number, make in parts.problems(fresh, search.monitor):
                nodes, problem = parts.nodes[number], make(slacks[number])
                if self._eliminate(nodes, problem):
                    continue
                # A low guess leaves each node few labels. If a labelling meets it, that is the
                # best.
                guesses = map(make, self._guesses(self.known[nodes].sum(), slacks[number]))
                if not any(self._meets(nodes, guess) for guess in guesses):
                    self.solved.pop(nodes.tobytes(), None)
                    wide.append((number, problem))
            rough = np.isin(parts.of_node, [number for number, _ in wide])
            if rough.sum() > 2 * self.annealed.sum() and self._anneal(rough):
                return None
            for number, problem in wide:
                self._ask_highs(parts.nodes[number], problem)
        except Stopped:
            search.offer(self._finish(parts, slacks))
            raise
        return self._finish(parts, slacks)

    def _guesses(self, least: float, slack: float) -> Iterator[float]:
        guess = max(1.3 * least, slack / 27)
        while 1.3 * guess < slack and self.model.label_count > 2:
            yield guess
            guess *= 2

    def _anneal(self, nodes: Mask) -> bool:
        search, before = self.search, self.search.regret
        self.annealed |= nodes
        anneal(
            search,
            np.flatnonzero(nodes),
            search.policy.labels.annealing_work / self.model.label_count**2 * 4,
        )
        return search.regret < before

    def _meets(self, nodes: Array, guess: Problem) -> bool:
        if not self._eliminate(nodes, guess):
            self._ask_highs(nodes, guess)
        return self.solved[nodes.tobytes()][1] is not None

    def _eliminate(self, nodes: Array, problem: Problem) -> bool:
        """False if it is too wide."""
        search = self.search
        order = narrow_order(problem, search.policy.labels.elimination_work, search.monitor)
        if order is not None:
            choice = eliminate(problem, order, search.monitor)
            self._keep(nodes, problem, choice, min(problem.value(choice), problem.upper + 1))
            search.stats["eliminated"] += 1
        return order is not None

    def _ask_highs(self, nodes: Array, problem: Problem) -> None:
        from ..exact.highs import solve_by_highs  # It is slow to load.

        self.search.stats["by_highs"] += 1
        found, least, finished = solve_by_highs(problem, self.search.watch)
        self._keep(nodes, problem, found, least)
        if not finished:
            raise Stopped

    def _keep(
        self, nodes: Array, problem: Problem, choice: dict[int, int] | None, least: int
    ) -> None:
        labels = None
        if choice is not None and problem.value(choice) <= problem.upper:
            labels = np.array(
                [problem.domains[node][choice.get(node, 0)] for node in nodes.tolist()]
            )
        self.solved[nodes.tobytes()] = least, labels
        self.known[nodes], self.known[nodes[0]] = 0, least

    def _finish(self, parts: Components, slacks: Array) -> Array:
        """Prove the bound from what is solved. A component keeps its labels unless others gain."""
        labels, more = self.search.labels.copy(), 0
        for nodes, slack in zip(parts.nodes, slacks, strict=True):
            least, found = self.solved.get(nodes.tobytes(), (0, None))
            more += least
            if found is not None and least < slack:
                labels[nodes] = found
        certificate = replace(self.certificate, core=self.core.copy())
        self.search.prove(self.moved.regret_bound(more), lambda: certificate)
        return labels
