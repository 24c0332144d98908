"""Seeded energies with many labels, each with all its values, computed without sfflow."""

import itertools
import math

import numpy as np
import pytest
from models import concave

import sfflow
from sfflow._engine.progress import Watch
from sfflow._labels.minimize import minimize_labels_within
from sfflow._policy import Labels, Policy

KINDS = ["potts", "linear", "quadratic", "truncated", "metric", "semimetric", "any"]


class Labelled:
    """`energy` and its `values`, one for each row of `all`."""

    def __init__(self, seed, kinds, counts=False, real=False, count=None):
        self.rng = rng = np.random.default_rng(seed)
        self.count = count or int(rng.integers(3, 5))
        self.size, self.real = int(rng.integers(3, 7)), real
        self.all = np.array(list(itertools.product(range(self.count), repeat=self.size)))
        self.energy = sfflow.LabelEnergy(self.size, self.count)
        unary = rng.integers(-9, 20, (self.size, self.count)) * self.factor()
        if seed % 3 == 0:
            hidden = rng.random(unary.shape) < 0.25
            hidden[np.arange(self.size), rng.integers(self.count, size=self.size)] = False
            unary = np.where(hidden, np.inf if seed % 2 else 10**13, unary)
        self.energy.add_unary(unary)
        self.values = unary[np.arange(self.size), self.all].sum(axis=1)
        for _ in range(rng.integers(1, 3)):
            self.add_pairs(str(rng.choice(kinds)))
        if counts:
            self.add_counts()
        if seed % 3 == 1:
            self.energy.fix(1, 1)
            self.values = np.where(self.all[:, 1] == 1, self.values, np.inf)

    def factor(self):
        return 10 ** self.rng.uniform(-3, 3) if self.real else 1

    def add_pairs(self, kind):
        rng, gaps = self.rng, abs(np.arange(self.count)[:, None] - np.arange(self.count))
        noise = rng.integers(4, 8, gaps.shape)
        name, options, matrix = {
            "potts": ("potts", {}, gaps > 0),
            "linear": ("linear", {}, gaps),
            "quadratic": ("quadratic", {}, gaps**2),
            "truncated": ("truncated-linear", {"truncation": 2}, np.minimum(gaps, 2)),
            "metric": (None, {}, noise * (gaps > 0)),
            "semimetric": (None, {}, (noise - 4) ** 2 * (gaps > 0)),
            "ordered": (None, {}, noise[0] - noise.cumsum(0).cumsum(1) // 1),
            "any": (None, {}, noise - 6),
        }[kind]
        i, j = rng.integers(self.size, size=(2, 2 * self.size))
        weight = rng.integers(0, 4, len(i)) * self.factor()
        self.energy.add_pairwise(i, j, weight, name or matrix, **options)
        self.values = self.values + matrix[self.all[:, i], self.all[:, j]] @ weight

    def add_counts(self):
        rng = self.rng
        for _ in range(rng.integers(1, 4)):
            group = rng.permutation(self.size)[: rng.integers(1, self.size + 1)]
            counts = (self.all[:, group, None] == np.arange(self.count)).sum(axis=1)
            if rng.random() < 0.3:
                self.energy.add_cardinality([group], sfflow.robust_pn(0.5), 8)
                dissent = len(group) - counts.max(axis=1)
                self.values = self.values + 8 * np.minimum(dissent, len(group) / 2)
            else:
                g = concave(rng, len(group), 6) * self.factor()
                self.energy.add_cardinality([group], g)
                self.values = self.values + g[counts].sum(axis=1)
        if rng.random() < 0.5:
            costs = rng.integers(0, 15, self.count) * self.factor()
            self.energy.add_label_costs(costs)
            self.values = (
                self.values + (self.all[..., None] == np.arange(self.count)).any(1) @ costs
            )

    def solve(self, method, **options):
        result = sfflow.minimize_labels(self.energy, method, **options)
        result.verify()
        self.slack = 1e-8 * (1 + abs(result.value)) * self.real
        own = self.values[(self.all == result.labels).all(axis=1)].item()
        assert result.value == self.energy(result.labels) == pytest.approx(own, abs=self.slack)
        assert result.lower_bound <= self.values.min() + self.slack
        assert not result.proven or result.value <= self.values.min() + self.slack
        return result

    def assert_no_better(self, result, within):
        assert self.values[within.all(axis=1)].min() >= result.value - self.slack


def minimize_with(energy, method="auto", **decisions):
    return minimize_labels_within(
        energy, method, None, Watch(policy=Policy(labels=Labels(**decisions)))
    )


class Wild:
    """Costs over 30 orders of size, with inf and "must" weights, and terms of the given `kinds`."""

    def __init__(self, seed, kinds, count=None, size=None):
        self.rng = rng = np.random.default_rng(seed)
        count = count or int(rng.integers(3, 5))
        self.size = size or int(rng.integers(3, 7 if count > 2 else 11))
        self.counts = np.where(rng.random(self.size) < 0.2 * (seed % 2), count - 1, count)
        self.counts[0] = self.count = count
        self.whole = seed % 3 == 0
        self.unit = 1 if self.whole else 10 ** rng.uniform(-15, 15)
        self.must = (
            [10**9, np.inf][seed % 2]
            if self.whole
            else [1e9 * self.unit, 1e30, np.inf, np.inf][seed % 4]
        )
        self.all = np.array(list(itertools.product(*map(range, self.counts))))
        self.energy, self.parts = sfflow.LabelEnergy(self.size, self.counts), []
        unary = self.costs((self.size, count), 0.15)
        unary[np.arange(self.size), rng.integers(self.counts)] = 0
        self.energy.add_unary(unary)
        self.parts.append(unary[np.arange(self.size), self.all])
        for kind in rng.choice(kinds, 3):
            getattr(self, f"add_{kind}")()
        rows = np.column_stack(self.parts).astype(float)
        self.values = np.array([math.fsum(row) for row in rows])

    def costs(self, shape, musts=0.0, low=-9):
        plain = (
            self.rng.integers(low, 20, shape)
            if self.whole
            else self.unit * self.rng.uniform(low, 20, shape)
        )
        return np.where(self.rng.random(shape) < musts, self.must, plain) if musts else plain

    def add_distance(self, matrix, **options):
        i, j = self.rng.integers(self.size, size=(2, self.size + 2))
        weight = self.costs(len(i), 0.15 * (self.must < np.inf), low=0)
        weight = weight // 3 if self.whole else weight / 3
        self.energy.add_pairwise(i, j, weight, **options or {"distance": matrix})
        chosen = matrix[self.all[:, i], self.all[:, j]]
        self.parts.append(np.where(weight > 0, chosen, 0) * weight)

    @property
    def gaps(self):
        return np.arange(self.count)[:, None] - np.arange(self.count)

    def add_convex(self):
        power = int(self.rng.integers(1, 3))
        self.add_distance(abs(self.gaps) ** power, distance=["linear", "quadratic"][power - 1])

    def add_ordered(self):
        steep = self.must if self.must == np.inf else 10**5
        self.add_distance(np.where(self.gaps > 0, steep * np.maximum(self.gaps, 1), -self.gaps))

    def add_metric(self):
        self.add_distance(np.minimum(abs(self.gaps), self.rng.integers(1, 3)))

    def add_any(self):
        matrix = self.rng.integers(0, 6, (self.count,) * 2)
        self.add_distance(np.where(matrix == 5, np.inf, matrix) if self.must == np.inf else matrix)

    def add_tables(self, width):
        for _ in range(self.size // (width - 1)):
            scope = self.rng.permutation(self.size)[:width]
            table = self.costs(tuple(self.counts[scope]), 0.1)
            self.energy.add_table([scope], table)
            self.parts.append(table[tuple(self.all[:, scope].T)])

    def add_pairs(self):
        self.add_tables(2)

    def add_triples(self):
        self.add_tables(3)

    def add_groups(self):
        group = self.rng.permutation(self.size)[: self.rng.integers(2, self.size + 1)]
        counts = (self.all[:, group, None] == np.arange(self.count)).sum(axis=1)
        if self.rng.random() < 0.3:
            weight = 8 * self.unit if self.must == np.inf else self.must
            self.energy.add_cardinality([group], sfflow.robust_pn(0.5), weight)
            self.parts.append(weight * np.minimum(len(group) - counts.max(axis=1), len(group) / 2))
        else:
            g = concave(self.rng, len(group), 6) * self.unit
            self.energy.add_cardinality([group], g)
            self.parts.append(g[counts])

    def add_label_costs(self):
        self.energy.add_label_costs(costs := self.costs(self.count, low=0))
        self.parts.append((self.all[..., None] == np.arange(self.count)).any(1) * costs)

    def solve(self, method, **decisions):
        """The result, once all its claims are compared with the truth. None if it has no labels."""
        least = self.values.min()
        try:
            result = minimize_with(self.energy, method, **decisions)
        except sfflow.InfeasibleError:
            assert least == np.inf
            return None
        self.slack = slack = 0 if self.whole else 1e-8 * (100 * self.unit + abs(least))
        assert result.lower_bound <= least + slack / 1000
        if result.value == np.inf:
            assert not (result.proven or result.converged)
            return None
        result.verify()
        same = self.all == result.labels
        assert result.value == pytest.approx(
            self.values[same.all(axis=1)].item(), rel=1e-12, abs=slack / 1000
        )
        assert self.values[same[:, result.settled].all(axis=1)].min() <= least + slack
        assert not result.proven or (result.settled.all() and result.gap <= slack)
        return result
