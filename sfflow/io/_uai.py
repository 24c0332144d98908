"""Markov networks in the format of the UAI competitions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InfeasibleError, NotSubmodularError, first_of, first_true
from .._function import SubmodularFunction
from .._inputs.arrays import precision
from .._labels.energy import MOST_LABELS, LabelEnergy
from .._native.kernels import first_repeat
from .._terms.table import MAX_TABLE_NODES, TableTerms, check_tables
from .._types import Array
from ._files import DEFAULT_LIMITS, Limits, PathLike, Source
from ._tokens import Tokens

Evidence = PathLike | Mapping[int, int] | None
_MOST_VARIABLES = 60  # in one factor, as NumPy has no more axes


def read_uai(path: PathLike, evidence: Evidence = None, *, limits: Limits = DEFAULT_LIMITS) -> Any:
    """The energy -Σ ln(potential). A potential of 0 is a hard constraint.

    If all variables have two states and all factors are submodular, this is a `SubmodularFunction`
    whose set holds those in state 1. Otherwise it is a `LabelEnergy`. `evidence` is an evidence
    file, or a dict of states.
    """
    source = Source(path, limits)
    return parse_uai(source, evidence, logarithms=source.suffix == ".lg")


def parse_uai(
    source: Source, evidence: Evidence, *, logarithms: bool
) -> SubmodularFunction | LabelEnergy:
    tokens = Tokens(source, line_comments=b"cC")
    if tokens.word(0).upper() not in ("MARKOV", "BAYES"):
        raise tokens.error(0, "expected the word MARKOV")
    size = tokens.count(1, "the number of variables", "nodes")
    count = tokens.count(2 + size, "the number of factors", "terms")
    states = tokens.integers(np.arange(2, 2 + size), "a number of states", 1, MOST_LABELS)
    factors = _Factors(tokens, states, count, logarithms)
    problem: SubmodularFunction | LabelEnergy | None = None
    if (states == 2).all() and factors.widths.max(initial=0) <= MAX_TABLE_NODES:
        problem = factors.function()
    problem = problem or factors.label_energy()
    if isinstance(evidence, Mapping):
        if not all(v in range(size) and s in range(states[v]) for v, s in evidence.items()):
            raise ValueError(
                f"evidence: expected variables below {size}, each with one of its states"
            )
        problem.fix(list(evidence), list(evidence.values()))
    elif evidence is not None:
        given = Tokens(Source(evidence, source.limits), line_comments=b"cC")
        problem.fix(*_read_evidence(given, states))
    return problem


class _Factors:
    """Where each factor's scope and table are."""

    def __init__(self, tokens: Tokens, states: Array, count: int, logarithms: bool) -> None:
        self.tokens, self.states, self.logarithms = tokens, states, logarithms
        place, scopes = 3 + len(states), []
        for number in range(count):
            width = tokens.count(place, f"the size of factor {number}")
            if width > _MOST_VARIABLES:
                raise tokens.error(
                    place, f"factor {number} has {width} variables; the limit is {_MOST_VARIABLES}"
                )
            scopes.append(place + 1)
            place += 1 + width
        if count:
            tokens.count(place, "the first table")
        self.scopes = np.array(scopes, np.int64)
        self.widths = tokens.values[self.scopes - 1]
        sizes = np.zeros(count, np.int64)
        for factors in self._by_width():
            sizes[factors] = states[self._variables(factors)].prod(1, dtype=float).clip(0, 2**31)
        ends = place + np.cumsum(1 + sizes)
        self.tables = ends - sizes
        stated = tokens.values[np.minimum(self.tables, len(tokens)) - 1]
        if (factor := first_true((stated != sizes) | (ends > len(tokens)))) is not None:
            at, needed = self.tables[factor] - 1, sizes[factor]
            if tokens.count(at, f"the table size of factor {factor}") != needed:
                raise tokens.error(
                    at, f"factor {factor} needs {needed} entries, not {stated[factor]}"
                )
            raise tokens.error(
                len(tokens), f"the file ends within factor {factor}; it may be truncated"
            )
        if (end := ends[-1] if count else place) < len(tokens):
            raise tokens.error(end, f"the header has {count} factors, but more follows them")

    def name(self, factor: int) -> str:
        return f"factor {factor} (line {self.tokens.line(self.tables[factor])})"

    def _by_width(self) -> list[Array]:
        return [np.flatnonzero(self.widths == width) for width in np.unique(self.widths)]

    def _variables(self, factors: Array) -> Array:
        """A row for each of these factors, which have one width."""
        tokens, size, width = self.tokens, len(self.states), self.widths[factors[0]]
        places = self.scopes[factors, None] + np.arange(width)
        scopes = tokens.integers(places, "a variable", 0, size - 1).astype(np.int32)
        slot = first_repeat(scopes.ravel(), np.arange(len(factors) + 1) * width, size)
        if slot >= 0:
            twice = f"factor {factors[slot // width]} has variable {scopes.flat[slot]} twice"
            raise tokens.error(places.flat[slot], twice)
        return scopes

    def _costs(self, factors: Array, size: int) -> Array:
        entries = self.tables[factors, None] + np.arange(size)
        if self.logarithms:
            costs: Array = 0 - self.tokens.signed(entries, "a logarithm")
        else:
            with np.errstate(divide="ignore"):
                costs = 0.0 - np.log(self.tokens.amounts(entries, "a potential"))
        if (factor := first_of(factors[np.isinf(costs).all(axis=1)])) is not None:
            raise InfeasibleError(f"{self.name(factor)} is 0 everywhere")
        return costs

    def function(self) -> SubmodularFunction | None:
        """None unless every factor is submodular."""
        f = SubmodularFunction(len(self.states))
        with self.tokens.source.naming():
            try:
                for factors in self._by_width():
                    self._add_binary(f, factors)
            except NotSubmodularError:
                return None
        return f

    def _add_binary(self, f: SubmodularFunction, factors: Array) -> None:
        scopes = self._variables(factors)[:, ::-1]  # The last variable changes fastest.
        width = scopes.shape[1]
        costs = self._costs(factors, 1 << width)
        if width < 2:
            f.add_constant(np.where(np.isinf(costs[:, 0]), costs[:, -1], costs[:, 0]).sum())
            f.add_unary(scopes.ravel(), np.diff(costs).ravel())
            return
        terms = TableTerms(scopes.ravel(), costs.reshape(-1, *[2] * width), np.arange(len(factors)))
        # A potential's relative error is an absolute one in its logarithm.
        check_tables(terms, lambda term: self.name(factors[term]), 2**10 * precision(0.0))
        f._add("factors", [terms])

    def label_energy(self) -> LabelEnergy:
        source, count = self.tokens.source, int(self.states.max())
        source.limit("terms", len(self.states) * count, "unary costs")
        energy = LabelEnergy(len(self.states), self.states)
        unary = np.zeros((len(self.states), count))
        with source.naming():
            for factors in self._by_width():
                scopes = self._variables(factors)
                shapes, kind = np.unique(self.states[scopes], axis=0, return_inverse=True)
                for number, shape in enumerate(shapes):
                    chosen = kind.ravel() == number
                    costs = self._costs(factors[chosen], shape.prod()).reshape(-1, *shape)
                    if len(shape) > 1:
                        energy.add_table(scopes[chosen], costs)
                    elif len(shape):
                        np.add.at(unary[:, : shape[0]], scopes[chosen, 0], costs)
                    else:
                        energy.add_constant(costs.sum())
            energy.add_unary(unary)
        return energy


def _read_evidence(tokens: Tokens, states: Array) -> tuple[Array, Array]:
    """A count, and then pairs. The older form puts the number of samples before that."""
    if (samples := _count_samples(tokens)) > 1:
        raise tokens.error(0, f"this evidence has {samples} samples; give one in a file of its own")
    first = int(len(tokens) % 2 == 0 and tokens.count(0, "the number of observations") == 1)
    count = tokens.count(first, "the number of observations")
    if len(tokens) != first + 1 + 2 * count:
        found = len(tokens) - first - 1
        raise tokens.error(first, f"{count} observations need {2 * count} numbers, not {found}")
    places = first + 1 + 2 * np.arange(count)
    variables = tokens.integers(places, "a variable", 0, len(states) - 1)
    return variables, tokens.integers(places + 1, "a state", 0, int(states.max(initial=1)) - 1)


def _count_samples(tokens: Tokens) -> int:
    """In the older form each sample starts a line, and lines of pairs alone have even widths."""
    samples, place = tokens.count(0, "the number of observations"), 1
    firsts: list[int] = []
    while place < len(tokens) and len(firsts) < samples:
        firsts.append(place)
        place += 1 + 2 * tokens.count(place, "an entry")
    if place != len(tokens) or len(firsts) != samples:
        return 1
    on_lines = np.isin(firsts, tokens.starts).all() and (tokens.widths[1:] % 2).any()
    return samples if on_lines or len(tokens) != 1 + 2 * samples else 1
