"""What every family of higher-order terms provides."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .._inputs import as_nodes, precision, refuse_repeats
from .._numbers.scale import Scale
from .._oracles.base import Oracle
from .._types import Array, Mask
from .forms import CutPieces, Implications, LpRows
from .segments import owners, places, segment_sums, starts_of

if TYPE_CHECKING:
    from .counts import Counts

SAVED_NOISE = precision(np.float32(0))  # Saved terms may first have been given in float32.
SAVED_FAMILIES: dict[str, type["Terms"]] = {}


class Terms(ABC):
    """An immutable batch of terms. Term t owns the slots starts[t]:starts[t + 1], never none.

    `bits` is a set given slot by slot, and `z` a vector with one entry for each slot.
    """

    title: ClassVar[str]  # what a message calls one term
    saved_as: ClassVar[str]  # the "type" in a file, for a family that has `saved` and `load`
    joins: ClassVar[bool] = False  # whether it has `joined`
    has_water_filling: ClassVar[bool] = False  # whether its oracle has `level`
    has_values: ClassVar[bool] = True  # False for a term that is only an oracle

    def __init_subclass__(cls) -> None:
        if "saved_as" in vars(cls):
            SAVED_FAMILIES[cls.saved_as] = cls

    def __init__(self, nodes: Array, starts: Array) -> None:
        self.nodes = nodes
        self.starts = starts

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    @property
    @abstractmethod
    def integral(self) -> bool:
        """Whether the values have an integer type."""

    @property
    @abstractmethod
    def whole(self) -> bool:
        """Whether the finite values are whole numbers, of any type."""

    @property
    def has_infinite(self) -> bool:
        return False

    @abstractmethod
    def values(self, bits: Mask) -> Array:
        """Each term's value."""

    def values_on(self, mask: Mask) -> Array:
        """The same, for a set given node by node."""
        return self.values(mask.take(self.nodes))

    @abstractmethod
    def minima(self, z: Array) -> Array:
        """Each term's least f_Q(S) - z(S). Certificates rest on this, so it uses no oracle."""

    @property
    def blur(self) -> float:
        """By how much real values may be off in the oracle and in `minima`, on any scale."""
        return 0.0

    @cached_property
    def floor(self) -> Array:
        """Each term's least value, or a bound below it."""
        return self.minima(np.zeros(len(self.nodes), np.int64))

    @abstractmethod
    def magnitude(self, cap: float) -> float:
        """A bound on the numbers that the oracle adds up, once costs are clamped to `cap`.

        It is at least the sum of the terms' ranges. An infinite `cap` leaves out infinite costs.
        """

    @property
    def finest_exponent(self) -> float:
        """The finest scale that the oracle can resolve."""
        return -math.inf

    @abstractmethod
    def clamped(self, cap: float) -> "Terms":
        """Submodular terms that, measured from the floor, are equal up to `cap` and then lie
        between `cap` and these."""

    @abstractmethod
    def rounded(self, scale: Scale) -> tuple["Terms", float]:
        """Submodular integer terms, and by how much rounding can change a difference of values."""

    @abstractmethod
    def oracle(self) -> Oracle:
        """A new oracle for integer terms, normalised and at a first base."""

    @abstractmethod
    def mirrored(self) -> "Terms":
        """The terms S -> f_Q(Q - S)."""

    @abstractmethod
    def scaled(self, factor: Array) -> "Terms":
        """The terms times one number above 0."""

    def select(self, keep: Mask) -> "Terms":
        """Some of the terms, and at least one. A family with one term to a batch has it here."""
        assert keep.all()
        return self

    @classmethod
    def joined(cls, parts: Sequence[Any]) -> "Terms":
        """Several batches as one."""
        raise NotImplementedError

    def moved(self, nodes: Array) -> Self:
        """The same terms on other nodes."""
        twin = copy.copy(self)
        twin.nodes = nodes.astype(np.int32)
        return twin

    def sums(self, z: Array) -> Array:
        return segment_sums(z, self.starts)

    def describe(self, term: int) -> str:
        nodes = self.nodes[self.starts[term] : self.starts[term + 1]]
        return f"the {self.title} (term {term}) on the nodes {np.array2string(nodes, threshold=20)}"

    # For the checks of certificates.

    def chain(self, order: Array) -> Array:
        """Each term's values as its slots join the set, in the `order` that lists them by term."""
        place, term = places(self.starts), owners(self.starts)
        rank = np.empty_like(place)
        rank[order] = place
        values = [self.values(rank <= step) for step in range(place.max() + 1)]
        return np.stack(values)[place, term]

    def steps(self, order: Array) -> tuple[Array, Array]:
        """By slot: its term's value with it and without it, as the slots join in `order`."""
        values = self.chain(order)
        earlier = np.roll(values, 1)
        earlier[self.starts[:-1]] = self.values(order < 0)
        after, before = np.empty_like(values), np.empty_like(values)
        after[order], before[order] = values, earlier
        return after, before

    def greedy(self, order: Array) -> Array:
        """The vertex of the base polyhedra that is tight on each set along `order`."""
        after, before = self.steps(order)
        vertex: Array = after - before
        return vertex

    def first_base(self) -> Array:
        return self.greedy(np.arange(len(self.nodes)))

    def implications(self, z: Array, noise: Array) -> Implications | None:
        """A set counts as minimising if it is within its term's `noise`. None if unknown."""
        return None

    def closure(self, z: Array, bits: Mask) -> Mask:
        """In place of `implications`: the slots that each minimising set around `bits` holds."""
        return np.ones_like(bits)

    # For the solvers.

    def relaxation(self) -> "Counts | None":
        """Integer terms as concave functions of counts, which hubs can relax, if they are."""
        return None

    def between(self, order: Array, chosen: Mask) -> "tuple[Terms | Counts, Array] | None":
        """The terms on the `chosen` run of each one's `order`, and their slots here.

        The slots before the run count as inside, and those after it as outside. The result may
        differ from that by unary costs. None if the family has no such terms.
        """
        return None

    def ranges(self) -> Array:
        """For each term, about how far its values spread."""
        half = self.values(places(self.starts) % 2 == 0) - self.floor
        spread: Array = self.least_flow() + half
        return spread

    def least_flow(self) -> Array:
        """For each term, a bound on Σ|z| for some z in its base polyhedron."""
        empty, full = (self.values(np.full(len(self.nodes), side)) for side in (False, True))
        least: Array = (empty - self.floor).astype(float) + (full - self.floor)
        return least

    # For the LP, `to_graph_cut` and files.

    def lp_size(self) -> float:
        """About how many nonzeros `lp_rows` leads to."""
        sizes = self.sizes.astype(float)
        return float((sizes * 2 ** np.minimum(sizes - 1, 200)).sum())

    @abstractmethod
    def lp_rows(self) -> Iterator[LpRows]: ...

    def cut_size(self) -> float:
        """At least how many arcs `cut_pieces` leads to."""
        return 0

    def cut_pieces(self) -> Iterator[CutPieces]:
        raise self.no_graph_cut(0, "no construction is known for its family")

    def no_graph_cut(self, term: int, why: str) -> ValueError:
        return ValueError(f"f: cannot express {self.describe(term)}: {why}")

    def saved(self) -> dict[str, Any]:
        """The arguments of `load`, as arrays and plain values."""
        raise ValueError(
            f"item: {self.describe(0)} is Python code, which a file cannot hold; use pickle"
        )

    @classmethod
    def load(cls, size: int, /, *arguments: Any, **fields: Any) -> "Terms":
        """Terms among `size` nodes, checked as a file may have been edited."""
        raise NotImplementedError


def arrange(batches: Sequence[Terms]) -> list[Terms]:
    """Join the batches of each family that can. Files and certificates list those first."""
    joining: dict[type[Terms], list[Terms]] = {}
    for batch in batches:
        if batch.joins:
            joining.setdefault(type(batch), []).append(batch)
    joined = [family.joined(parts) for family, parts in joining.items()]
    return joined + [batch for batch in batches if not batch.joins]


def saved_scopes(nodes: Any, sizes: Array, size: int) -> tuple[Array, Array]:
    """The nodes and the starts of a batch in a file."""
    members = as_nodes("nodes", nodes, size)
    if not len(sizes) or sizes.min() < 1 or members.shape != (sizes.sum(dtype=np.int64),):
        raise ValueError("nodes: does not have one entry for each place in the terms")
    refuse_repeats("nodes", members, starts := starts_of(sizes), size)
    return members, starts


def sorting_lp_size(sizes: Array) -> float:
    """The nonzeros with which the LP bounds the largest sums of groups of these sizes."""
    return float((sizes * (4 + 2 * np.ceil(np.log2(sizes)) ** 2)).sum())
