"""One exact minimum for arrays that are larger than memory. Needs the extra "chunked"."""

from importlib.util import find_spec

if not find_spec("dask"):
    raise ImportError("sfflow.chunked needs Dask: pip install 'dask[array]'")

from ._minimize import ChunkedResult, minimize

__all__ = ["ChunkedResult", "minimize"]
