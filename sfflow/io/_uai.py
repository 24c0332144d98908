"""Markov networks in the format of the UAI competitions."""

from collections.abc import Mapping

import numpy as np

from .._errors import InfeasibleError
from .._function import SubmodularFunction
from .._inputs import precision
from .._kernels import first_repeat
from .._terms.table import MAX_TABLE_NODES, TableTerms, check_tables
from .._types import Array
from ._files import DEFAULT_LIMITS, Limits, PathLike, Source
from ._tokens import Tokens

Evidence = PathLike | Mapping[int, int] | None


def read_uai(
    path: PathLike, evidence: Evidence = None, *, limits: Limits = DEFAULT_LIMITS
) -> SubmodularFunction:
    """The energy -Σ ln(potential), where the set holds the variables in state 1.

    A potential of 0 is a hard constraint. `evidence` is an evidence file, or a dict of states.
    """
    source = Source(path, limits)
    return parse_uai(source, evidence, logarithms=source.suffix == ".lg")


def parse_uai(source: Source, evidence: Evidence, *, logarithms: bool) -> SubmodularFunction:
    tokens = Tokens(source, line_comments=b"cC")
    if tokens.word(0).upper() not in ("MARKOV", "BAYES"):
        raise tokens.error(0, "expected the word MARKOV")
    size = tokens.count(1, "the number of variables", "nodes")
    count = tokens.count(2 + size, "the number of factors", "terms")
    states = tokens.integers(np.arange(2, 2 + size), "a number of states", 1, 2**31)
    for variable in np.flatnonzero(states != 2)[:1]:
        raise tokens.error(
            2 + variable, f"variable {variable} has {states[variable]} states, but all must have 2"
        )
    factors = _Factors(tokens, 3 + size, count, logarithms)
    f = SubmodularFunction(size)
    for width in np.unique(factors.widths):
        factors.add_to(f, np.flatnonzero(factors.widths == width), int(width))
    if isinstance(evidence, Mapping):
        if not all(v in range(size) and state in (0, 1) for v, state in evidence.items()):
            raise ValueError(f"evidence: expected variables below {size}, with the state 0 or 1")
        f.fix(list(evidence), list(evidence.values()))
    elif evidence is not None:
        f.fix(*_read_evidence(Tokens(Source(evidence, source.limits), line_comments=b"cC"), size))
    return f


class _Factors:
    """Where each factor's scope and table are."""

    def __init__(self, tokens: Tokens, place: int, count: int, logarithms: bool) -> None:
        self.tokens, self.logarithms, scopes = tokens, logarithms, []
        for factor in range(count):
            width = tokens.count(place, f"the size of factor {factor}")
            if width > MAX_TABLE_NODES:
                raise tokens.error(
                    place, f"factor {factor} has {width} variables; the limit is {MAX_TABLE_NODES}"
                )
            scopes.append(place + 1)
            place += 1 + width
        self.scopes = np.array(scopes, np.int64)
        self.widths = tokens.values[self.scopes - 1]
        ends = place + np.cumsum(1 + (1 << self.widths))
        self.tables = ends - (1 << self.widths)
        stated = tokens.values[np.minimum(self.tables, len(tokens)) - 1]
        for factor in np.flatnonzero((stated != 1 << self.widths) | (ends > len(tokens)))[:1]:
            at, needed = self.tables[factor] - 1, 1 << self.widths[factor]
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

    def costs(self, entries: Array) -> Array:
        if self.logarithms:
            return 0 - self.tokens.signed(entries, "a logarithm")
        with np.errstate(divide="ignore"):
            costs: Array = 0.0 - np.log(self.tokens.amounts(entries, "a potential"))
        return costs

    def add_to(self, f: SubmodularFunction, factors: Array, width: int) -> None:
        tokens, size = self.tokens, f.nodes.size
        # The last variable changes fastest, so it is bit 0.
        places = self.scopes[factors, None] + np.arange(width)[::-1]
        scopes = tokens.integers(places, "a variable", 0, size - 1).astype(np.int32)
        slot = first_repeat(scopes.ravel(), np.arange(len(factors) + 1) * width, size)
        if slot >= 0:
            twice = f"factor {factors[slot // width]} has variable {scopes.flat[slot]} twice"
            raise tokens.error(places.flat[slot], twice)
        costs = self.costs(self.tables[factors, None] + np.arange(1 << width))
        with tokens.source.naming():
            for factor in factors[np.isinf(costs).all(axis=1)][:1]:
                raise InfeasibleError(f"{self.name(factor)} is 0 everywhere")
            if width < 2:
                base = np.where(np.isinf(costs[:, 0]), costs[:, -1], costs[:, 0])
                f.add_constant(base.sum())
                f.add_unary(scopes, np.diff(costs))
                return
            cubes = costs.reshape((-1,) + (2,) * width)
            terms = TableTerms(scopes.ravel(), cubes, np.arange(len(factors)))
            # A potential's relative error is an absolute one in its logarithm.
            check_tables(terms, lambda term: self.name(factors[term]), 2**10 * precision(0.0))
            f._add("factors", [terms])


def _read_evidence(tokens: Tokens, size: int) -> tuple[Array, Array]:
    """A count, and then pairs. The older form puts the number of samples before that."""
    if (samples := _count_samples(tokens)) > 1:
        raise tokens.error(0, f"this evidence has {samples} samples; give one in a file of its own")
    first = int(len(tokens) % 2 == 0 and tokens.count(0, "the number of observations") == 1)
    count = tokens.count(first, "the number of observations")
    if len(tokens) != first + 1 + 2 * count:
        found = len(tokens) - first - 1
        raise tokens.error(first, f"{count} observations need {2 * count} numbers, not {found}")
    places = first + 1 + 2 * np.arange(count)
    return tokens.integers(places, "a variable", 0, size - 1), tokens.integers(
        places + 1, "a state", 0, 1
    )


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
