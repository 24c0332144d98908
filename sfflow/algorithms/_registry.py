"""Methods by name: the built-in ones, those from `register`, and installed plug-ins."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple, TypeVar

from .._flow.network import Network
from .._policy import AUTO, INCREMENTAL, WITH_COSTS
from ._augmenting_path import augmenting_path
from ._capacity_scaling import capacity_scaling
from ._incremental.strips import incremental_bfs
from ._primal_dual import primal_dual
from ._pseudoflow import pseudoflow
from ._push_relabel import push_relabel
from ._relaxation_scaling import relaxation_scaling
from ._residual_network import ResidualNetwork, for_plugin

Algorithm = Callable[[ResidualNetwork], Mapping[str, Any] | None]
_A = TypeVar("_A", bound=Algorithm)


class Method(NamedTuple):
    run: Callable[[Network], Mapping[str, Any] | None]
    summary: str
    handles_costs: bool


def _summary(algorithm: object) -> str:
    return (algorithm.__doc__ or "").partition("\n")[0]


_methods = {
    name: Method(run, _summary(run), handles_costs)
    for name, run, handles_costs in [
        ("augmenting-path", augmenting_path, False),
        ("capacity-scaling", capacity_scaling, False),
        ("push-relabel", push_relabel, False),
        (INCREMENTAL, incremental_bfs, False),
        ("pseudoflow", pseudoflow, False),
        (WITH_COSTS, primal_dual, True),
        ("relaxation-scaling", relaxation_scaling, True),
    ]
}
_BUILT_IN = (AUTO, *_methods)


def register(name: str, *, costs: bool = False) -> Callable[[_A], _A]:
    """A decorator that makes `algorithm(network)` available as `method=name`.

    Parameters
    ----------
    name
        Registering a name again replaces the earlier plug-in.
    costs
        Whether the algorithm also handles a `ResidualNetwork` that `has_costs`. An algorithm may
        say so itself, with a true attribute `handles_costs`.

    Notes
    -----
    The algorithm may return a dict of counters, which become the result's `stats`.
    """
    if not isinstance(name, str) or not name:
        raise ValueError(f"name: expected a string, as in @register('my-method'), not {name!r}")
    if name in _BUILT_IN:
        raise ValueError(f"name: {name!r} is a built-in method")

    def decorate(algorithm: _A) -> _A:
        if not callable(algorithm):
            raise ValueError(f"register: expected a callable, not {algorithm!r}")
        _methods[name] = Method(
            lambda network: algorithm(for_plugin(network)),
            _summary(algorithm),
            costs or bool(getattr(algorithm, "handles_costs", False)),
        )
        return algorithm

    return decorate


@contextmanager
def temporary_name(algorithm: Algorithm, *, costs: bool = False) -> Iterator[str]:
    name = f"{getattr(algorithm, '__name__', 'algorithm')} (under test)"
    register(name, costs=costs)(algorithm)
    try:
        yield name
    finally:
        _methods.pop(name, None)


@cache
def _installed() -> dict[str, EntryPoint]:
    points = entry_points(group="sfflow.algorithms")
    return {point.name: point for point in points if point.name not in _BUILT_IN}


def methods() -> list[str]:
    """The names that `method=` accepts besides "auto", with those of plug-ins."""
    return list(dict.fromkeys([*_methods, *_installed()]))


def summaries() -> dict[str, str]:
    """One line on each method, without importing any plug-in."""
    plugins = {name: f"A plug-in: {point.value}" for name, point in _installed().items()}
    return {name: method.summary for name, method in _methods.items()} | plugins


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def methods_for_costs() -> list[str]:
    return [name for name, method in _methods.items() if method.handles_costs]


def check_method(name: str) -> None:
    if name not in _BUILT_IN and name not in methods():
        known = ", ".join([AUTO, *methods()])
        raise ValueError(f"method: unknown name {name!r}; the methods are {known}")


def lookup(name: str) -> Method:
    """A plug-in is imported only now, so that a broken one harms nobody who does not use it."""
    if name not in _methods:
        register(name)(_installed()[name].load())
    return _methods[name]
