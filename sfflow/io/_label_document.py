"""Energies with many labels, and their results, as plain dicts of arrays."""

import math
from typing import Any

import numpy as np

from .._inputs.arrays import as_array, as_count, as_numbers
from .._labels.energy import LabelEnergy
from .._labels.model import FrozenLabelEnergy
from .._labels.result import LabelResult
from .._terms.cardinality import CardinalityTerms
from ._document import Document, call_with, read_shape, term_count, term_fields
from ._files import Source

FORMAT, VERSION = "sfflow-labels", 1
_CLAIMS = ("value", "lower_bound", "method", "proven", "converged", "stats")


def to_label_document(item: LabelEnergy | LabelResult) -> Document:
    model = item._model
    terms: list[Document] = [
        {"type": "constant", "c": model.constant},
        {"type": "unary", "costs": model.unary},
        {"type": "label_costs", "costs": model.label_costs},
    ]
    if model.forbidden is not None:
        terms.append({"type": "forbidden", "mask": model.forbidden.astype(np.uint8)})
    for i, j, weight, distance in model.pairs:
        terms.append({"type": "pairwise", "i": i, "j": j, "weight": weight, "distance": distance})
    if model.groups:
        terms.append({"type": "curves"} | model.groups.saved())
    document = {"format": FORMAT, "version": VERSION, "shape": list(model.shape)}
    document |= {"labels": model.label_count, "terms": terms, "precision": model.precision}
    if isinstance(item, LabelResult):
        document["result"] = {"labels": item.labels} | {key: vars(item)[key] for key in _CLAIMS}
    return document


def is_label_document(document: Any) -> bool:
    return isinstance(document, dict) and ("labels" in document or document.get("format") == FORMAT)


def from_label_document(source: Source, document: Document) -> LabelEnergy | LabelResult:
    if (version := document.get("version", VERSION)) != VERSION:
        raise source.error(f"the format's version is {version!r}, but this sfflow reads {VERSION}")
    with source.naming():
        return call_with(_assemble, source, document)  # type: ignore[no-any-return]


def _assemble(
    source: Source,
    shape: Any,
    labels: Any,
    terms: Any,
    result: Any = None,
    precision: Any = None,
    format: Any = None,
    version: Any = None,
) -> LabelEnergy | LabelResult:
    lengths, count = read_shape(source, shape), as_count("labels", labels, 1)
    source.limit("terms", math.prod(lengths) * count, "unary costs")
    energy, claimed = LabelEnergy(lengths, count), 0
    if not isinstance(terms, list):
        raise ValueError("terms: expected a list")
    for number, entry in enumerate(terms):
        with source.naming(f"terms[{number}]: "):
            kind, fields = term_fields(entry, list(_CALLS))
            claimed += term_count(energy._model.shape, entry)
            source.limit(
                "terms", claimed + count**2 * (number if "distance" in entry else 0), "terms"
            )
            call_with(_CALLS[kind], energy, fields)
    if isinstance(precision, float) and precision > 2.0**-52:
        energy._update("precision", 0, [np.float32(0)])
    if result is None:
        return energy
    with source.naming("result: "):
        return call_with(_result, energy._model, result)  # type: ignore[no-any-return]


def _result(
    model: FrozenLabelEnergy,
    labels: Any,
    value: Any,
    lower_bound: Any,
    method: Any,
    proven: Any,
    converged: Any,
    stats: Any,
) -> LabelResult:
    kinds = [(value, int | float), (lower_bound, int | float), (method, str), (stats, dict)]
    if not all(isinstance(x, kind) for x, kind in [*kinds, (proven, bool), (converged, bool)]):
        raise ValueError("an entry has the wrong type")
    found = as_numbers("labels", labels).reshape(model.shape)
    return LabelResult(found, value, lower_bound, method, proven, converged, stats, model)


def _forbid(energy: LabelEnergy, mask: Any) -> None:
    model = energy._model
    forbidden = as_array("mask", mask).reshape(model.unary.shape) != 0
    forbidden |= False if model.forbidden is None else model.forbidden
    energy._update("forbidden", 0, (), forbidden=forbidden)


def _unary(energy: LabelEnergy, costs: Any) -> None:
    energy.add_unary(costs if energy._model.size else np.zeros(energy.labels, int))


def _curves(energy: LabelEnergy, nodes: Any, sizes: Any, values: Any) -> None:
    terms = CardinalityTerms.load(energy._model.size, nodes, sizes, values)
    assert isinstance(terms, CardinalityTerms)
    energy._add_groups("curves", terms, 0, ())


_CALLS: dict[str, Any] = {
    name.removeprefix("add_"): method
    for name, method in vars(LabelEnergy).items()
    if name.startswith("add_")
} | {"unary": _unary, "fix": LabelEnergy.fix, "forbidden": _forbid, "curves": _curves}
