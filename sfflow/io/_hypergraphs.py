"""Hypergraphs: the hMETIS format, and lists with one hyperedge a line."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._function import SubmodularFunction
from .._terms.segments import owners, starts_of
from .._types import Array
from ._files import DEFAULT_LIMITS, Limits, PathLike, Source
from ._scanner import INTEGER, REAL
from ._tokens import Tokens, decoded

Seeds = Sequence[int | str] | Array

_COMMENT = re.compile(rb"(?:^|(?<=[\s,;]))[#%].*")
_SPREADSHEET_ERROR = re.compile(rb"#(?:N/A|NAME\?|(?:VALUE|REF|NUM|NULL|DIV/0)!)")


@dataclass(frozen=True, eq=False)
class Hypergraph:
    """The content of a hypergraph file.

    Attributes:
        groups: A sparse matrix with a row for each hyperedge and a column for each node.
        weights: By hyperedge.
        node_weights: By node. `function` does not use them.
        labels: What the file calls each node, in rising order.
    """

    groups: sp.csr_array
    weights: Array
    node_weights: Array
    labels: Array

    def function(
        self, splitting: Any = "all-or-nothing", inside: Seeds = (), outside: Seeds = ()
    ) -> SubmodularFunction:
        """The cut function. `splitting` is the g of `add_cardinality`, and the seeds are labels."""
        f = SubmodularFunction(len(self.labels))
        f.add_cardinality(self.groups, splitting, self.weights)
        sides = self._nodes("inside", inside), self._nodes("outside", outside)
        for node in np.intersect1d(*sides)[:1]:
            raise ValueError(f"inside and outside: both hold the node {self.labels[node]}")
        f.fix(sides[0], True)
        f.fix(sides[1], False)
        return f

    def _nodes(self, name: str, seeds: Seeds) -> Array:
        given = [str(seed) for seed in np.ravel(seeds)]
        numbered = self.labels.dtype.kind == "i"
        labels = [int(s) if numbered and s.removeprefix("-").isdecimal() else s for s in given]
        places = []
        for label in labels:
            place = np.searchsorted(self.labels, label) if isinstance(label, int) == numbered else 0
            if self.labels[place : place + 1].tolist() != [label]:
                raise ValueError(f"{name}: the hypergraph has no node {label}")
            places.append(place)
        return np.array(places, np.intp)


def read_hmetis(path: PathLike, *, limits: Limits = DEFAULT_LIMITS) -> Hypergraph:
    """An hMETIS file, with or without weights on its hyperedges and nodes."""
    return parse_hmetis(Source(path, limits))


def read_hyperedges(path: PathLike, *, limits: Limits = DEFAULT_LIMITS) -> Hypergraph:
    """One hyperedge a line, as numbers or names between commas, semicolons or spaces."""
    return parse_hyperedges(Source(path, limits))


def parse_hmetis(source: Source) -> Hypergraph:
    tokens = Tokens(source)
    variant = tokens.count(2, "the weight code") if tokens.widths[0] == 3 else 0
    if tokens.widths[0] not in (2, 3) or variant not in (0, 1, 10, 11):
        raise tokens.error(0, "expected the header 'HYPEREDGES NODES', perhaps with 1, 10 or 11")
    count = tokens.count(0, "the number of hyperedges", "terms")
    size = tokens.count(1, "the number of nodes", "nodes")
    if tokens.rows - 1 != (needed := count + size * (variant >= 10)):
        hint = "; it may be truncated" if tokens.rows <= needed else ""
        raise tokens.error(
            0, f"the header calls for {needed} more lines, but the file has {tokens.rows - 1}{hint}"
        )
    starts = tokens.starts[1 : count + 2]
    members, edge = np.arange(starts[0], starts[-1]), owners(starts)
    weights = np.ones(count, np.int64)
    if variant % 10:
        for row in np.flatnonzero(np.diff(starts) < 2)[:1]:
            raise tokens.error(starts[row], "a hyperedge has a weight but no nodes")
        weights = tokens.amounts(starts[:-1], "a hyperedge's weight")
        members, edge = (np.delete(x, starts[:-1] - starts[0]) for x in (members, edge))
    nodes = tokens.integers(members, "a node", 1, size) - 1
    node_weights = np.ones(size, np.int64)
    if variant >= 10:
        rest = tokens.starts[count + 1 :]
        for row in np.flatnonzero(np.diff(rest) != 1)[:1]:
            raise tokens.error(rest[row], "expected a node's weight alone on its line")
        node_weights = tokens.amounts(rest[:-1], "a node's weight")
    return Hypergraph(
        _incidence(edge, nodes, count, size), weights, node_weights, np.arange(1, size + 1)
    )


def parse_hyperedges(source: Source) -> Hypergraph:
    tokens = Tokens(source, separators=b',;"')
    source.limit("terms", tokens.rows, "hyperedges")
    for found in _SPREADSHEET_ERROR.finditer(tokens.text):  # It would pass for a comment.
        line = len(tokens.text[: found.end()].splitlines())
        raise source.error(f"a cell holds the spreadsheet error {found[0].decode()}", line)
    for token in np.flatnonzero(tokens.kinds == REAL)[:1]:
        raise tokens.error(token, f"{tokens.word(token)} is no node; this format has no weights")
    names, starts, words = tokens.values, tokens.starts, np.flatnonzero(tokens.kinds != INTEGER)
    if len(words):
        # A heading or a typing error among numbers would silently become a node.
        if 2 * len(words) <= len(tokens):
            word = tokens.word(words[0])[:40]
            raise tokens.error(words[0], f"a node is {word!r}, but the others are whole numbers")
        rows = _named_rows(source, tokens.text)
        names = np.array([name for row in rows for name in row], object)
        starts = starts_of(np.array([len(row) for row in rows]))
    labels, nodes = np.unique(names, return_inverse=True)
    source.limit("nodes", len(labels), "nodes")
    count, size = len(starts) - 1, len(labels)
    groups = _incidence(owners(starts), nodes, count, size)
    return Hypergraph(groups, np.ones(count, np.int64), np.ones(size, np.int64), labels)


def _named_rows(source: Source, text: bytes) -> list[list[str]]:
    """A name may hold spaces if something else separates the names, or if it is in quotes."""
    lines = [decoded(_COMMENT.sub(b"", line)).strip() for line in text.splitlines()]
    separator = next((mark for mark in ",;\t" if any(mark in line for line in lines)), " ")
    rows = []
    for number, line in enumerate(lines, 1):
        try:
            (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
        except csv.Error as error:
            raise source.error(f"the names cannot be told apart: {error}", number) from None
        rows.append([cell.strip() for cell in cells if cell.strip()])
        for name in rows[-1]:
            if len(name) > 256 or not name.isprintable():
                raise source.error(f"{name[:40]!r} is not the name of a node", number)
    return [row for row in rows if row]


def _incidence(edges: Array, nodes: Array, count: int, size: int) -> sp.csr_array:
    """Netlists do name a node twice in a hyperedge. It counts once."""
    entries = (np.ones(len(nodes), bool), (edges, nodes))
    incidence: sp.csr_array = sp.csr_array(entries, shape=(count, size)).astype(np.int8)
    return incidence
