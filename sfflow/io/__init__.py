"""Reads and writes functions and results. Any file may be compressed with gzip, bzip2 or xz."""

from ._dimacs import read_dimacs, write_dimacs
from ._files import FormatError, Limits
from ._hmetis import read_hmetis
from ._hypergraph import Hypergraph
from ._native import load, save
from ._read import read, read_hyperedges, read_hypergraph
from ._uai import read_uai

__all__ = [
    "FormatError",
    "Hypergraph",
    "Limits",
    "load",
    "read",
    "read_dimacs",
    "read_hmetis",
    "read_hyperedges",
    "read_hypergraph",
    "read_uai",
    "save",
    "write_dimacs",
]
