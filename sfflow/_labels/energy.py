"""The class in which users collect terms on nodes with many labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import TooLargeError, first_of, first_true
from .._inputs.arrays import (
    as_array,
    as_count,
    as_ends,
    as_groups,
    as_numbers,
    as_shape,
    as_weight,
    precision,
    spread,
)
from .._inputs.mistakes import check_group_matrix
from .._native.kernels import capped_sum
from .._numbers.scale import refuse_overflow, weigh
from .._terms.cardinality import CardinalityTerms, weighted_curves
from .._terms.grid import Grid
from .._terms.shapes import SHAPES, RobustPn
from .._terms.unary import select_nodes
from .._types import Array, CountFunction, Flags, GridWeights, Groups, Nodes, Numbers
from .model import FrozenLabelEnergy, Pairs

_POWERS = {"potts": 0, "linear": 1, "quadratic": 2}
MOST_LABELS = 2**14  # A distance is kept as a matrix.


class LabelEnergy:
    """A sum of terms on nodes that each take one of the labels 0 to `labels` - 1.

    Every `add_*` method takes whole arrays, checks them and keeps its own copy. A refused call
    changes nothing.

    Parameters
    ----------
    shape
        The number of nodes, or a shape such as (288, 384).
    labels
        The number of labels.

    Examples
    --------
    >>> e = LabelEnergy(3, labels=4)
    >>> e.add_unary([[0, 9, 9, 9], [2, 1, 9, 9], [9, 9, 9, 0]])
    >>> e.add_grid(2, distance="linear")
    >>> e([0, 1, 3])
    7
    """

    def __init__(self, shape: int | Sequence[int], labels: int) -> None:
        dimensions, count = as_shape(shape), as_count("labels", labels, 1)
        if count > MOST_LABELS:
            raise ValueError(f"labels: at most {MOST_LABELS:,} are possible, not {count:,}")
        unary, costs = np.zeros((math.prod(dimensions), count), np.int64), np.zeros(count, np.int64)
        self._model = FrozenLabelEnergy(dimensions, 0, unary, None, (), None, costs, precision(0.0))
        self._integer_total = 0.0

    @property
    def nodes(self) -> Array:
        """The node ids, as an array of the energy's shape."""
        return np.arange(self._model.size).reshape(self._model.shape)

    @property
    def labels(self) -> int:
        """The number of labels."""
        return self._model.label_count

    def __repr__(self) -> str:
        model = self._model
        pairs, groups = sum(len(each.tails) for each in model.pairs), len(model.groups or ())
        return f"<LabelEnergy {model.shape}: {self.labels} labels, {pairs} pairs, {groups} groups>"

    def __call__(self, labels: Numbers) -> float:
        """A labelling's value: an int if all terms are integers, and inf if it is forbidden."""
        return self._model.evaluate(as_labelling("labels", labels, self._model))[0]

    def add_constant(self, c: float) -> None:
        """Add `c` to the value of every labelling."""
        value = as_numbers("add_constant: c", c, finite=True)
        if value.ndim:
            raise ValueError(f"add_constant: c: expected one number, not shape {value.shape}")
        self._update("add_constant", 0, (), constant=self._model.constant + value.item())

    def add_unary(self, costs: Numbers) -> None:
        """Pay a cost for each node's label.

        Parameters
        ----------
        costs
            Of the energy's shape, with one more axis for the labels. inf forbids a label.
        """
        name, model = "add_unary: costs", self._model
        values, full = as_numbers(name, costs, copy=False), (*model.shape, self.labels)
        if values.shape not in (full, model.unary.shape, full[-1:]):
            raise ValueError(f"{name}: expected the shape {full}, labels last, not {values.shape}")
        values, forbidden = values.reshape(-1, self.labels), model.forbidden
        if values.dtype.kind == "f" and (infinite := np.isinf(values)).any():
            if np.isneginf(values).any():
                raise ValueError(f"{name}: entry {values.argmin()} is -inf; use fix for a 'must'")
            forbidden = np.broadcast_to(infinite, model.unary.shape) | (
                False if forbidden is None else forbidden
            )
            values = np.where(infinite, 0, values)
        size = _integer_size(values) * (model.size if len(values) == 1 else 1)
        self._update("add_unary", size, [costs], unary=model.unary + values, forbidden=forbidden)

    def fix(self, nodes: Nodes, labels: Numbers) -> None:
        """Force nodes to take these labels.

        Parameters
        ----------
        nodes
            Node ids, or a boolean mask.
        labels
            One label, or one for each of `nodes`.
        """
        model = self._model
        ids = select_nodes("fix: nodes", nodes, model.shape)
        chosen = spread("fix: labels", _as_labels("fix: labels", labels, self.labels), ids.shape)
        forbidden = np.zeros(model.unary.shape, bool)
        for label in np.unique(chosen):
            forbidden[ids.ravel()[chosen == label]] |= np.arange(self.labels) != label
        forbidden |= False if model.forbidden is None else model.forbidden
        self._update("fix", 0, (), forbidden=forbidden)

    def add_pairwise(
        self,
        i: Nodes,
        j: Nodes,
        weight: Numbers,
        distance: str | Numbers = "potts",
        *,
        truncation: float | None = None,
    ) -> None:
        """Pay weight·distance[label of i, label of j].

        Parameters
        ----------
        i, j
            Node ids.
        weight
            At least 0: one number, or one for each pair.
        distance
            A matrix of shape (labels, labels), or a name. For labels that differ by d, "potts" is
            1, "linear" is d and "quadratic" is d². "truncated-linear" and "truncated-quadratic"
            need a `truncation`.
        truncation
            The distance is cut off at this value.
        """
        method = "add_pairwise"
        tails, heads, shape = as_ends(method, ("i", "j"), i, j, self._model.size)
        weights = spread(f"{method}: weight", as_numbers(f"{method}: weight", weight), shape)
        self._add_pairs(method, tails, heads, weights, distance, truncation, weight)

    def add_grid(
        self,
        weights: GridWeights,
        connectivity: int = 1,
        distance: str | Numbers = "potts",
        *,
        truncation: float | None = None,
        offsets: Numbers | None = None,
        periodic: Flags = False,
        spacing: Numbers | None = None,
        mask: Flags | None = None,
    ) -> None:
        """Pay weights·distance[label, label] for each two neighbours of the grid.

        `distance` and `truncation` are as in `add_pairwise`, and the other arguments as in
        `SubmodularFunction.add_grid`.
        """
        grid = Grid(self._model.shape, periodic, spacing, mask)
        edges = grid.edges(weights, None, connectivity, offsets, None)
        ends = edges.tails, edges.heads
        self._add_pairs("add_grid", *ends, edges.forward, distance, truncation, weights)

    def add_cardinality(self, groups: Groups, g: CountFunction, weight: Numbers = 1) -> None:
        """Pay weight·g(k, m) for each label, where k of a group's m nodes have that label.

        Parameters
        ----------
        groups, g, weight
            As in `SubmodularFunction.add_cardinality`, but finite. "robust-pn" and `robust_pn` are
            paid once for a group: 1 for each node without its most frequent label, up to the
            truncation.
        """
        name, model, constant = "add_cardinality", self._model, 0
        nodes, starts = as_groups(f"{name}: groups", groups, model.size)
        check_group_matrix(f"{name}: groups", groups, model.shape)
        robust = SHAPES.get(g) if isinstance(g, str) else g
        terms = weighted_curves(
            nodes, starts, robust.by_label if isinstance(robust, RobustPn) else g, weight
        )
        if isinstance(robust, RobustPn):
            constant = -terms.curves[terms.curve_starts[1:] - 1].sum().item()
        self._add_groups(name, terms, constant, (g, weight))

    def add_label_costs(self, costs: Numbers) -> None:
        """Pay once for each label that some node has (Delong, Osokin, Isack and Boykov).

        Parameters
        ----------
        costs
            At least 0: one number, or one for each label.
        """
        name = "add_label_costs: costs"
        values = spread(name, as_numbers(name, costs, finite=True), (self.labels,))
        if (label := first_true(values < 0)) is not None:
            raise ValueError(f"{name}: that of label {label} is {values[label]}, and so below 0")
        total = self._model.label_costs + values
        size = _integer_size(values) * (self._model.size + 1)  # They are a term on all nodes.
        self._update("add_label_costs", size, [costs], label_costs=total)

    def _add_groups(
        self, method: str, terms: CardinalityTerms, constant: float, given: Sequence[object]
    ) -> None:
        if len(terms) and terms.has_infinite:
            raise ValueError(f"{method}: g and weight must be finite")
        model, empty = self._model, terms.curves[terms.curve_starts[:-1][terms.sizes == 0]]
        batches = [each for each in (model.groups, terms.select(terms.sizes > 0)) if each]
        self._update(
            method,
            _integer_size(terms.curves) * self.labels,
            given,
            groups=CardinalityTerms.joined(batches) if batches else None,
            constant=model.constant + constant + self.labels * sum(empty.tolist()),
        )

    def _add_pairs(
        self,
        method: str,
        tails: Array,
        heads: Array,
        weights: Array,
        distance: Any,
        truncation: Any,
        given: object,
    ) -> None:
        matrix, model = _as_distance(method, distance, truncation, self.labels), self._model
        if (edge := first_true(~((weights >= 0) & (weights < math.inf)))) is not None:
            raise ValueError(
                f"{method}: weight: entry {edge} is {weights[edge]}; expected finite, at least 0"
            )
        peak, size = float(abs(matrix).max()), 0.0
        if weights.dtype.kind == matrix.dtype.kind == "i":
            size = peak * capped_sum(weights, math.inf)
            if 2 * peak * weights.max(initial=0) >= 2**53:
                raise TooLargeError(f"{method}: weight·distance must stay below 2**52; pass floats")
        unary, loops = model.unary, tails == heads
        if loops.any():
            costs = weigh(method, weights[loops, None], matrix.diagonal())
            unary = unary.astype(np.result_type(unary, costs))
            np.add.at(unary, tails[loops], costs)
        kept = slice(None) if weights.all() and not loops.any() else ~loops & (weights > 0)
        new = Pairs(tails[kept], heads[kept], weights[kept], matrix)
        pairs = (*model.pairs, new) if len(new.tails) else model.pairs
        self._update(method, size, (given, distance), unary=unary, pairs=pairs)

    def _update(self, method: str, integers: float, given: Sequence[object], **fields: Any) -> None:
        """The last check, and then the only place where terms are stored."""
        refuse_overflow(method, 8 * (self._integer_total + integers))
        self._integer_total += integers
        noise = max([self._model.precision, *map(precision, given)])
        self._model = replace(self._model, precision=noise, **fields)


def energy_with(model: FrozenLabelEnergy) -> LabelEnergy:
    energy = LabelEnergy(0, model.label_count)
    energy._model, energy._integer_total = model, model.magnitude() * model.integral
    return energy


def model_of(name: str, energy: LabelEnergy) -> FrozenLabelEnergy:
    if not isinstance(energy, LabelEnergy):
        raise ValueError(f"{name}: expected a LabelEnergy, not {type(energy).__name__}")
    return energy._model


def as_labelling(name: str, given: Any, model: FrozenLabelEnergy) -> Array:
    """A flat copy."""
    labels = _as_labels(name, given, model.label_count)
    if labels.shape not in (model.shape, (model.size,)):
        raise ValueError(
            f"{name}: has shape {labels.shape}, but the nodes have shape {model.shape}"
        )
    return labels.ravel()


def _as_labels(name: str, given: Any, count: int) -> Array:
    labels = as_array(name, given)
    if (
        wrong := first_of(labels[~((labels >= 0) & (labels < count) & (labels == labels // 1))])
    ) is not None:
        raise ValueError(f"{name}: {wrong} is not one of the labels 0 to {count - 1}")
    return np.array(labels, np.int32, order="C")


def _integer_size(values: Array) -> float:
    return capped_sum(values.ravel(), math.inf) if values.dtype.kind == "i" else 0.0


def _as_distance(method: str, distance: Any, truncation: Any, count: int) -> Array:
    name = f"{method}: distance"
    if isinstance(distance, str):
        base = distance.replace(" ", "-").replace("_", "-").removeprefix("truncated-")
        if base not in _POWERS:
            known = ", ".join([*_POWERS, "truncated-linear", "truncated-quadratic"])
            raise ValueError(f"{name}: unknown name {distance!r}; the names are {known}")
        if base != distance and truncation is None:
            raise ValueError(f"{method}: truncation: the distance {distance!r} needs one")
        gaps = abs(np.arange(count)[:, None] - np.arange(count))
        matrix = gaps ** _POWERS[base] * (gaps > 0)
    else:
        matrix = as_numbers(name, distance, finite=True)
        if matrix.shape != (count, count):
            raise ValueError(f"{name}: expected the shape {(count, count)}, not {matrix.shape}")
    if truncation is None:
        return np.asarray(matrix)
    return np.asarray(np.minimum(matrix, as_weight(f"{method}: truncation", truncation)))
