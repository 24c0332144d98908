"""Functions and results as plain dicts of arrays: what both of our own file forms hold.

A term is either a call of an `add_*` method, as people type it, or a batch as `save` stores it.
Both are checked on the way in, because a file may have been edited.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._flow.contracted import Certificate
from .._function import SubmodularFunction, from_energy
from .._inputs import as_array, as_mask, as_nodes, as_numbers, precision, refuse_repeats
from .._solve.result import Evidence, Result
from .._terms.base import Terms, starts_of
from .._terms.bicardinality import MatrixTerms, ProductTerms, check_matrices
from .._terms.cardinality import CardinalityTerms, check_concave
from .._terms.energy import INSIDE, OUTSIDE, Energy
from .._terms.lattice import LatticeTerms
from .._terms.table import MAX_TABLE_NODES, TableTerms, check_tables
from .._types import Array
from ._files import Source

VERSION = 1
Document = dict[str, Any]

_CALLS = ("constant", "unary", "pairwise", "grid", "cardinality", "bicardinality", "table")
_STORED_NOISE = precision(np.float32(0))  # The terms may first have been given in float32.


def to_document(item: SubmodularFunction | Result) -> Document:
    if not isinstance(item, SubmodularFunction | Result):
        raise ValueError(
            f"item: expected a SubmodularFunction or a Result, not {type(item).__name__}"
        )
    document: Document = {"format": "sfflow", "version": VERSION}
    if isinstance(item, SubmodularFunction):
        return document | _describe(item._energy)
    evidence = item._evidence
    document["result"] = {
        **{
            name: getattr(item, name)
            for name in ("value", "lower_bound", "method", "proven", "stats")
        },
        "mask": item.mask.astype(np.uint8),
        "largest": item.largest.astype(np.uint8),
        "allowance": evidence.allowance,
        "clamped": evidence.clamped,
        "certificate": [evidence.certificate.edges, *evidence.certificate.terms],
    }
    return document | _describe(evidence.energy)


def _describe(energy: Energy) -> Document:
    edges = energy.edges
    terms: list[Document] = [
        {"type": "constant", "c": energy.constant},
        {"type": "unary", "costs": energy.unary.reshape(energy.shape)},
        {"type": "pairwise", "i": edges.tails, "j": edges.heads, "weight": edges.forward},
    ]
    terms[-1] |= {} if edges.symmetric else {"reverse": edges.backward}
    if energy.fixed is not None:
        for side in (INSIDE, OUTSIDE):
            nodes = np.flatnonzero(energy.fixed & side)
            terms.append({"type": "fix", "nodes": nodes, "inside": side == INSIDE})
    return {"shape": list(energy.shape), "terms": terms + [_store(batch) for batch in energy.terms]}


def _store(batch: Terms) -> Document:
    if isinstance(batch, CardinalityTerms):
        entry: Document = {"type": "curves", "sizes": batch.sizes, "values": batch.curves}
    elif isinstance(batch, ProductTerms):
        entry = {"type": "products", "sizes": batch.side_sizes, "weights": batch.weights}
        entry |= {"outside": batch.outside}
    elif isinstance(batch, MatrixTerms):
        entry = {"type": "matrices", "values": batch.cubes, "which": batch.which}
    elif isinstance(batch, TableTerms):
        entry = {"type": "tables", "values": batch.rows, "which": batch.which}
    else:
        raise ValueError(
            f"item: the term on the nodes {np.array2string(batch.nodes, threshold=20)} is Python"
            " code, which a file cannot hold; use pickle"
        )
    return entry | {"nodes": batch.nodes}


def from_document(source: Source, document: Any) -> SubmodularFunction | Result:
    if not isinstance(document, dict) or document.get("format", "sfflow") != "sfflow":
        raise source.error('expected an object with "shape" and "terms"')
    if (version := document.get("version", VERSION)) != VERSION:
        raise source.error(f"the format's version is {version!r}, but this sfflow reads {VERSION}")
    with source.naming():
        return _call(_assemble, source, document)  # type: ignore[no-any-return]


def _assemble(
    source: Source,
    shape: Any,
    terms: Any,
    result: Any = None,
    format: Any = None,
    version: Any = None,
) -> SubmodularFunction | Result:
    lengths = as_numbers("shape", shape, finite=True).ravel().tolist()
    source.limit("nodes", math.prod(max(int(abs(length)), 1) for length in lengths), "nodes")
    f = SubmodularFunction([length if length % 1 else int(length) for length in lengths])
    if not isinstance(terms, list):
        raise ValueError("terms: expected a list")
    for number, entry in enumerate(terms):
        with source.naming(f"terms[{number}]: "):
            kind = entry.get("type") if isinstance(entry, dict) else None
            if not isinstance(kind, str) or kind not in _READERS:
                raise ValueError(f'expected an object whose "type" is one of {", ".join(_READERS)}')
            _call(_READERS[kind], f, {key: value for key, value in entry.items() if key != "type"})
    if result is None:
        return f
    with source.naming("result: "):
        return _call(_result, f._energy, result)  # type: ignore[no-any-return]


def _call(function: Callable[..., Any], first: Any, fields: Any) -> Any:
    """A function's parameters after the first are the keys that an object may have."""
    _, *parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters]
    if not isinstance(fields, dict):
        raise ValueError("expected an object")
    for key in fields.keys() - set(names):
        raise ValueError(f'unknown key "{key}"; the keys are {", ".join(names)}')
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in fields:
            raise ValueError(f'the key "{parameter.name}" is missing')
    return function(first, **fields)


def _result(
    energy: Energy,
    value: Any,
    lower_bound: Any,
    method: Any,
    proven: Any,
    stats: Any,
    mask: Any,
    largest: Any,
    allowance: Any,
    clamped: Any,
    certificate: Any,
) -> Result:
    kinds = [(value, float), (lower_bound, float), (allowance, float), (method, str), (stats, dict)]
    kinds += [(certificate, list), (proven, bool), (clamped, bool)]
    if not all(isinstance(x, int | float if kind is float else kind) for x, kind in kinds):
        raise ValueError("an entry has the wrong type")
    edges, *terms = (as_numbers("certificate", vector) for vector in certificate or [[]])
    # A file must not talk its way to a wider tolerance than a solve could have needed.
    if not 0 <= allowance <= (0 if energy.integral else 1e-4 * energy.safe_cap):
        raise ValueError(f"allowance: {allowance} is more than rounding can explain")
    masks = [as_mask("mask", each, energy.shape).reshape(energy.shape) for each in (mask, largest)]
    evidence = Evidence(energy, Certificate(edges, tuple(terms)), allowance, clamped)
    return Result(masks[0], masks[1], value, lower_bound, method, stats, proven, evidence)


def function_of(item: SubmodularFunction | Result) -> SubmodularFunction:
    return from_energy(item._evidence.energy) if isinstance(item, Result) else item


def _unary(f: SubmodularFunction, costs: Any, nodes: Any = None) -> None:
    every = f.nodes if np.ndim(as_array("costs", costs)) != 1 else f.nodes.ravel()
    f.add_unary(every if nodes is None else nodes, costs)


def _scopes(f: SubmodularFunction, nodes: Any, sizes: Array) -> tuple[Array, Array]:
    members = as_nodes("nodes", nodes, f.nodes.size)
    if not len(sizes) or sizes.min() < 1 or members.shape != (sizes.sum(dtype=np.int64),):
        raise ValueError("nodes: does not have one entry for each place in the terms")
    refuse_repeats("nodes", members, starts := starts_of(sizes), f.nodes.size)
    return members, starts


def _curves(f: SubmodularFunction, nodes: Any, sizes: Any, values: Any) -> None:
    members, starts = _scopes(f, nodes, as_nodes("sizes", sizes, f.nodes.size + 1).ravel())
    terms = CardinalityTerms(members, starts, as_numbers("values", values))
    if terms.curves.shape != (terms.curve_starts[-1],):
        raise ValueError("values: expected g(0..m) for each term")
    check_concave("curves", terms, _STORED_NOISE)
    f._add("curves", [terms])


def _products(f: SubmodularFunction, nodes: Any, sizes: Any, weights: Any, outside: Any) -> None:
    sides, factors = (
        as_nodes("sizes", sizes, f.nodes.size),
        as_numbers("weights", weights, finite=True),
    )
    if (
        factors.ndim != 1
        or sides.shape != (len(factors), 2)
        or not sides.all()
        or (factors < 0).any()
    ):
        raise ValueError("expected two sizes above 0, and a weight of at least 0, for each term")
    members, _ = _scopes(f, nodes, sides.sum(axis=1))
    f._add("products", [ProductTerms(members, starts_of(sides.ravel()), factors, outside is True)])


def _lattice(f: SubmodularFunction, family: Any, nodes: Any, cubes: Array, which: Any) -> Any:
    chosen = as_nodes("which", which, len(cubes)).ravel()
    terms: LatticeTerms = family(as_nodes("nodes", nodes, f.nodes.size), cubes, chosen)
    _scopes(f, nodes, terms.sizes)
    return terms


def _matrices(f: SubmodularFunction, nodes: Any, values: Any, which: Any) -> None:
    cubes = as_numbers("values", values)
    if cubes.ndim != 3 or min(cubes.shape[1:]) < 2:
        raise ValueError("values: expected a list of matrices of at least 2 x 2")
    terms = _lattice(f, MatrixTerms, nodes, cubes, which)
    check_matrices(terms, np.arange(len(terms)), _STORED_NOISE)
    f._add("matrices", [terms])


def _tables(f: SubmodularFunction, nodes: Any, values: Any, which: Any) -> None:
    rows = as_numbers("values", values)
    width = rows.shape[1].bit_length() - 1 if rows.ndim == 2 else 0
    if not 0 < width <= MAX_TABLE_NODES or rows.shape[1] != 1 << width:
        raise ValueError("values: expected a list of tables with 2**k entries")
    terms = _lattice(f, TableTerms, nodes, rows.reshape((len(rows),) + (2,) * width), which)
    check_tables(terms, lambda term: f"table {term}", _STORED_NOISE)
    f._add("tables", [terms])


_READERS: dict[str, Callable[..., None]] = {
    **{kind: getattr(SubmodularFunction, f"add_{kind}") for kind in _CALLS},
    "unary": _unary,
    "fix": SubmodularFunction.fix,
    "curves": _curves,
    "products": _products,
    "matrices": _matrices,
    "tables": _tables,
}
