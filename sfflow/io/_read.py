"""Tells the formats apart, and reads any of them as a function."""

import re
from typing import Any

from .._function import SubmodularFunction
from ._dimacs import parse_dimacs
from ._document import function_of
from ._files import DEFAULT_LIMITS, FormatError, Limits, PathLike, Source
from ._hypergraphs import Seeds, parse_hmetis, parse_hyperedges
from ._native import ZIP_MAGIC, parse_native
from ._uai import Evidence, parse_uai

SUFFIXES = {
    "dimacs": (".max", ".dimacs"),
    "uai": (".uai",),
    "hmetis": (".hgr", ".hmetis"),
    "hyperedges": (".csv", ".hyperedges"),
    "sfflow": (".sff", ".json"),
}
_SKIPPED = rb"(?:\s|[#%][^\r\n]*+)*+"
_SIGNATURES = {
    "dimacs": rb"(?:\s|[#%c][^\r\n]*+)*+p\s+(?:max|min|sp|asn|edge|cnf)\s",
    "uai": _SKIPPED + rb"(?:markov|bayes)\s+[\d#%]",
    "sfflow": rb"(?:\s|(?:#|//)[^\r\n]*+)*+\{\s*[\"}#/]",
}
_COUNT = rb"\d[\d.e+]*"
_HMETIS_HEADER = (
    _SKIPPED + _COUNT + rb"[ \t]+" + _COUNT + rb"(?:[ \t]+0*1?[01])?[ \t]*(?:[#%\r\n]|$)"
)
_NUMBERS = _SKIPPED + rb'"?\d+(?:[ \t,;"]+\d+)*+[ \t,;"]*(?:[#%\r\n]|$)'


def read(
    path: PathLike,
    format: str | None = None,
    *,
    evidence: Evidence = None,
    splitting: Any = None,
    inside: Seeds = (),
    outside: Seeds = (),
    limits: Limits = DEFAULT_LIMITS,
) -> SubmodularFunction:
    """Read a function from a file, whose content or else whose name tells the format.

    `format` may be "dimacs", "uai", "hmetis", "hyperedges" or "sfflow". A UAI file takes
    `evidence`. A hypergraph needs seeds `inside` and `outside`, as the file names them, and takes
    a `splitting` function, by default "all-or-nothing".
    """
    return read_labelled(path, format, evidence, splitting, inside, outside, limits)[0]


def read_labelled(
    path: PathLike,
    format: str | None,
    evidence: Evidence,
    splitting: Any,
    inside: Seeds,
    outside: Seeds,
    limits: Limits,
) -> tuple[SubmodularFunction, Any]:
    """The function, and what the file calls its nodes."""
    if format is not None and format not in SUFFIXES:
        raise ValueError(f"format: unknown name {format!r}; the formats are {', '.join(SUFFIXES)}")
    source = Source(path, limits)
    format = format or _recognise(source)
    if evidence is not None and format != "uai":
        raise ValueError(f"evidence: only a UAI file takes it, and {source.name} is {format}")
    if format in ("hmetis", "hyperedges"):
        hypergraph = (parse_hmetis if format == "hmetis" else parse_hyperedges)(source)
        if not (_given(inside) and _given(outside)):
            raise ValueError(
                f"inside and outside: the hypergraph {source.name} needs seeds on both sides"
            )
        g = "all-or-nothing" if splitting is None else splitting
        return hypergraph.function(g, inside, outside), hypergraph.labels
    if splitting is not None or _given(inside) or _given(outside):
        raise ValueError(
            f"splitting and seeds: only a hypergraph takes them, and {source.name} is {format}"
        )
    if format == "dimacs":
        f = parse_dimacs(source)
    else:
        f = parse_uai(source, evidence) if format == "uai" else function_of(parse_native(source))
    return f, f.nodes.ravel() + (format == "dimacs")


def _given(seeds: Any) -> bool:
    return not hasattr(seeds, "__len__") or len(seeds) > 0


def _recognise(source: Source) -> str:
    if source.data.startswith(ZIP_MAGIC):
        return "sfflow"
    text = source.text()
    for format, signature in _SIGNATURES.items():
        if re.match(signature, text, re.IGNORECASE):
            return format
    for format, suffixes in SUFFIXES.items():
        if source.suffix in suffixes:
            return format
    ask = f"name its format, one of {', '.join(SUFFIXES)}"
    if re.match(_HMETIS_HEADER, text, re.IGNORECASE):
        try:
            parse_hmetis(source)
        except FormatError as error:
            # Read as a list, a truncated hMETIS file would silently give a wrong answer.
            raise FormatError(f"{error}. If this is not an hMETIS file, {ask}") from None
        return "hmetis"
    if re.match(_NUMBERS, text):
        return "hyperedges"
    raise source.error(
        f"the content is of no known format; {ask}" if text.strip() else "the file is empty"
    )
