"""Terms given by a table of all 2**k values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs import as_nodes, as_numbers, precision, refuse_repeats
from .._oracles.base import Oracle
from .._oracles.table import TableOracle
from .._types import Array, Mask
from .kernels import table_entries
from .lattice import LatticeTerms, Point, SubmodularityCheck

MAX_TABLE_NODES = 20
_CHUNK = 1 << 20  # table entries at a time


class TableTerms(LatticeTerms):
    """Bit b of an index into `rows` stands for the term's slot b."""

    def values(self, bits: Mask) -> Array:
        return self._look_up(np.arange(len(bits), dtype=np.int32), bits)

    def values_on(self, mask: Mask) -> Array:
        return self._look_up(self.nodes, mask)

    def _look_up(self, places: Array, mask: Mask) -> Array:
        return self.cubes.ravel().take(
            table_entries(places, self.width, self.which, mask.view(np.uint8))
        )

    def minima(self, z: Array) -> Array:
        vectors, chunk = z.reshape(-1, self.width), max(_CHUNK >> self.width, 1)
        parts = (slice(first, first + chunk) for first in range(0, len(self), chunk))
        return np.concatenate(
            [(self.rows[self.which[p]] - subset_sums(vectors[p])).min(axis=1) for p in parts]
        )

    def oracle(self) -> Oracle:
        rows = self.rows - self.rows[:, :1]
        # The greedy vertex, but for a table that is normalised already: 0 lies deeper inside.
        greedy = np.diff(rows[:, (1 << np.arange(self.width + 1)) - 1])
        greedy[(rows.min(axis=1) == 0) & (rows[:, -1] == 0)] = 0
        oracle = TableOracle(self.nodes, self.starts, rows - subset_sums(greedy), self.which)
        if greedy.any():
            oracle.offset = greedy[self.which].ravel()
        return oracle


def subset_sums(vectors: Array) -> Array:
    """For each row, its sum over every subset, in table order."""
    sums = np.zeros((len(vectors), 1 << vectors.shape[1]), vectors.dtype)
    for bit in range(vectors.shape[1]):
        sums[:, 1 << bit : 2 << bit] = sums[:, : 1 << bit] + vectors[:, bit, None]
    return sums


def all_subsets(size: int) -> Mask:
    """One row for each subset, in table order."""
    return (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(bool)


def make_table(method: str, scopes: Any, table: Any, size: int) -> tuple[TableTerms | None, float]:
    """The terms, and the value of those that have no nodes."""
    nodes, values = (
        as_nodes(f"{method}: scopes", scopes, size),
        as_numbers(f"{method}: table", table),
    )
    if nodes.shape == (0,) and values.shape != (1,):
        return None, 0
    if nodes.ndim not in (1, 2):
        raise ValueError(f"{method}: scopes: expected shape (T, k), not {nodes.shape}")
    count, width = np.atleast_2d(nodes).shape
    if width > MAX_TABLE_NODES:
        raise ValueError(
            f"{method}: scopes: a table has at most {MAX_TABLE_NODES} nodes, not {width};"
            " use add_function"
        )
    if values.shape not in ((1 << width,), (1, 1 << width), (count, 1 << width)):
        raise ValueError(
            f"{method}: table: expected shape ({1 << width},) or ({count}, {1 << width}) for scopes"
            f" of shape {nodes.shape}, not {values.shape}"
        )
    cubes = values.reshape((-1,) + (2,) * width)
    which = np.arange(count) if len(cubes) > 1 else np.zeros(count, np.int32)
    if count == 0 or width == 0:
        return None, sum(cubes[which].tolist())
    terms = TableTerms(nodes.ravel(), cubes, which)
    refuse_repeats(f"{method}: scopes", terms.nodes, terms.starts, size)
    check_tables(terms, lambda term: f"{method}: term {term}", precision(table))
    return terms, 0


def check_tables(terms: TableTerms, name: Callable[[int], str], noise: float) -> None:
    SubmodularityCheck(terms, name, _describe).run(noise)


def _describe(point: Point) -> str:
    return "f({" + ", ".join(str(bit) for bit, inside in enumerate(point[::-1]) if inside) + "})"
