"""Methods by name: the built-in ones, those from `register`, and installed plug-ins."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from .._flow.network import ResidualNetwork
from ._augmenting_path import augmenting_path
from ._capacity_scaling import capacity_scaling
from ._primal_dual import primal_dual
from ._push_relabel import push_relabel
from ._strips import incremental_bfs

Algorithm = Callable[[ResidualNetwork], Mapping[str, Any] | None]
_A = TypeVar("_A", bound=Algorithm)

AUTO, INCREMENTAL, WITH_COSTS = "auto", "incremental-bfs", "primal-dual"

_algorithms: dict[str, Algorithm] = {
    "augmenting-path": augmenting_path,
    "capacity-scaling": capacity_scaling,
    "push-relabel": push_relabel,
    INCREMENTAL: incremental_bfs,
    WITH_COSTS: primal_dual,
}
_BUILT_IN = (AUTO, *_algorithms)


def register(name: str) -> Callable[[_A], _A]:
    """A decorator that makes `algorithm(network)` available as `method=name`.

    The algorithm pushes flow until no excess reaches a deficit, and may return a dict of counters.
    Registering a name again replaces the earlier plug-in.
    """
    if not isinstance(name, str) or not name:
        raise ValueError(f"name: expected a string, as in @register('my-method'), not {name!r}")
    if name in _BUILT_IN:
        raise ValueError(f"name: {name!r} is a built-in method")

    def decorate(algorithm: _A) -> _A:
        if not callable(algorithm):
            raise ValueError(f"register: expected a callable, not {algorithm!r}")
        _algorithms[name] = algorithm
        return algorithm

    return decorate


@contextmanager
def temporary_name(algorithm: Algorithm) -> Iterator[str]:
    name = f"{getattr(algorithm, '__name__', 'algorithm')} (under test)"
    register(name)(algorithm)
    try:
        yield name
    finally:
        _algorithms.pop(name, None)


@cache
def _installed() -> dict[str, EntryPoint]:
    points = entry_points(group="sfflow.algorithms")
    return {point.name: point for point in points if point.name not in _BUILT_IN}


def methods() -> list[str]:
    """The names that `method=` accepts besides "auto", with those of plug-ins."""
    return list(dict.fromkeys([*_algorithms, *_installed()]))


def summaries() -> dict[str, str]:
    """One line on each method, without importing any plug-in."""
    lines = {name: (run.__doc__ or "").partition("\n")[0] for name, run in _algorithms.items()}
    plugins = {name: f"A plug-in: {point.value}" for name, point in _installed().items()}
    return lines | plugins


def check_method(name: str) -> None:
    if name not in _BUILT_IN and name not in methods():
        known = ", ".join([AUTO, *methods()])
        raise ValueError(f"method: unknown name {name!r}; the methods are {known}")


def lookup(name: str) -> Algorithm:
    """A plug-in is imported only now, so that a broken one harms nobody who does not use it."""
    if name not in _algorithms:
        register(name)(_installed()[name].load())
    return _algorithms[name]
