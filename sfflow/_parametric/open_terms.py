"""The higher-order terms of the parametric solver, contracted to the blocks that are still open."""

import copy
from typing import ClassVar

import numpy as np

from .._flow.contracted import Batch
from .._oracles.base import Oracle
from .._oracles.face import FaceOracle
from .._terms.base import Terms
from .._terms.counts import Counts
from .._terms.segments import owners
from .._types import Array


class OpenCounts:
    """Functions of counts, cut into one piece for each block. Such a piece is again a count's."""

    can_be_shared = True

    def __init__(self, counts: Counts) -> None:
        self.batch: Counts = counts
        self.base = counts.even_base()
        self._slots = np.arange(len(counts.nodes))  # where each open slot is in `base`

    @property
    def nodes(self) -> Array:
        return self.batch.nodes

    @property
    def starts(self) -> Array:
        return self.batch.starts

    def on_blocks(self, block: Array) -> tuple[Batch, Array]:
        return self.batch, self.base[self._slots]

    def keep_flow(self, flow: Array) -> None:
        self.base[self._slots] = flow

    def contracted(self, key: Array, renamed: Array) -> "OpenCounts":
        """Within a term, lower keys enter the set first, and take the first slopes."""
        piece = owners(self.starts) * (int(key.max(initial=0)) + 2) + key[self.nodes] + 1
        order = np.argsort(piece, kind="stable")
        piece, nodes = piece[order], renamed[self.nodes[order]]
        shared = piece[1:] == piece[:-1]
        keep = (np.append(shared, False) | np.append(False, shared))[: len(nodes)] & (nodes >= 0)
        starts = np.flatnonzero(np.diff(piece[keep], prepend=-1, append=-2))
        rest = copy.copy(self)
        rest._slots = self._slots[order[keep]]
        rest.batch = Counts(nodes[keep], starts, self.batch.slopes[keep])
        return rest


class OpenFaces:
    """Any terms. Their oracle allows exchanges only within a block."""

    can_be_shared = False  # between threads
    has_water_filling: ClassVar[bool] = False

    def __init__(self, terms: Terms) -> None:
        self._oracle = terms.oracle()
        self.nodes, self.starts = terms.nodes, terms.starts  # A node is -1 once it is done.

    @property
    def base(self) -> Array:
        return self._oracle.base()

    def on_blocks(self, block: Array) -> tuple[Batch, Array]:
        self._block = np.append(block, -1)[self.nodes]
        return self, self._oracle.flow

    def relaxation(self) -> None:
        return None

    def oracle(self) -> Oracle:
        return FaceOracle(self._oracle, np.maximum(self.nodes, 0), self._block, self.nodes >= 0)

    def keep_flow(self, flow: Array) -> None:
        """The oracle has it."""

    def contracted(self, key: Array, renamed: Array) -> "OpenFaces":
        rest = copy.copy(self)
        rest.nodes = np.append(renamed, np.int32(-1))[self.nodes]
        return rest


OpenTerms = OpenCounts | OpenFaces


def open_terms(terms: Terms) -> OpenTerms:
    counts = terms.relaxation()
    return OpenCounts(counts) if counts else OpenFaces(terms)
