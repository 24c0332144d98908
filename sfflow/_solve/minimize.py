"""`minimize`, and the solver object that goes on from its flow."""

import copy
import threading
import time
import weakref
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._flow.contracted import Certificate
from .._flow.monitor import Monitor, Stopped
from .._function import SubmodularFunction, energy_of, from_energy
from .._terms.energy import Energy
from .._terms.grid import is_whole
from .._types import Array
from ..algorithms._registry import check_method
from .attempt import Attempt, Search
from .result import Evidence, Result


class Progress(NamedTuple):
    """The seconds so far, and the excess that is left. That falls as the lower bound rises."""

    seconds: float
    excess: float


Callback = Callable[[Progress], object]


def minimize(
    f: SubmodularFunction,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    progress: Callback | None = None,
) -> Result:
    """Find the smallest and the largest minimiser of `f`, with a proof.

    `method` is "auto" or one of `methods()`. After `time_limit` seconds the best set so far comes
    back, with `proven` false. `progress` gets a `Progress` about 20 times a second, and at the end.

    >>> f = SubmodularFunction(4)
    >>> f.add_unary(f.nodes, [-5, -5, 1, 9])
    >>> f.add_cardinality([[0, 1, 2]], "all-or-nothing", weight=3)
    >>> result = minimize(f)
    >>> result.value, result.mask.tolist()
    (-9, [True, True, True, False])
    """
    check_method(method)
    return _run(Search(method), energy_of("f", f), time_limit, progress, Attempt.certifier)


class Solver:
    """Minimises a function again and again while its unary costs and fixed nodes change.

    Each solve goes on from the flow of the last. The solver has its own copy of `f`.

    >>> f = SubmodularFunction(3)
    >>> f.add_unary(f.nodes, [-4, 1, 3])
    >>> f.add_grid(2)
    >>> solver = Solver(f)
    >>> solver.solve().value
    -2
    >>> solver.add_unary(2, -4)
    >>> solver.solve().value
    -4
    """

    def __init__(self, f: SubmodularFunction, method: str = "auto") -> None:
        check_method(method)
        self._function = from_energy(energy_of("f", f))
        self._search = Search(method)
        self._changed: list[Array] = []
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self._function, self._search.method)

    @property
    def function(self) -> SubmodularFunction:
        """A copy of the function as it now stands."""
        return copy.copy(self._function)

    def add_unary(self, nodes: ArrayLike, costs: ArrayLike) -> None:
        """Add to the unary costs of `nodes`."""
        f = self._function
        self._change(lambda: f._costs.add("add_unary", nodes, costs, f._integer_total))

    def fix(self, nodes: ArrayLike, inside: ArrayLike = True) -> None:
        """Force `nodes` into the set or out of it, in place of any earlier `fix` of them."""
        self._change(lambda: self._function._costs.refix(nodes, inside))

    def release(self, nodes: ArrayLike) -> None:
        """Undo `fix` for `nodes`."""
        self._change(lambda: self._function._costs.release(nodes))

    def solve(self, *, time_limit: float | None = None, progress: Callback | None = None) -> Result:
        """Minimise the function as it now stands. The arguments are those of `minimize`."""
        with self._lock:
            energy = self._function._energy
            self._carry_over(energy)
            return _run(self._search, energy, time_limit, progress, self._later_certificate)

    def _change(self, apply: Callable[[], Array]) -> None:
        with self._lock:
            self._changed.append(apply())
            self._function._frozen = None

    def _carry_over(self, energy: Energy) -> None:
        attempt, changed, self._changed = self._search.attempt, self._changed, []
        if attempt and changed:
            nodes = np.concatenate(changed)
            nodes = nodes if (np.diff(nodes) > 0).all() else np.unique(nodes)
            if attempt.energy.whole and not is_whole(energy.unary[nodes]):
                self._search.attempt = None  # Fractions need a finer grid.
            else:
                energy.inherit(attempt.energy)
                attempt.update(energy, nodes)

    def _later_certificate(self, attempt: Attempt) -> Callable[[], Certificate]:
        """Copying the whole flow would cost more than a warm solve, so wait until it is wanted."""
        live, version, lock = weakref.ref(attempt), attempt.version, self._lock
        energy, grid, method = attempt.energy, attempt.grid, self._search.method

        def certificate() -> Certificate:
            with lock:
                source = live()
                if source and source.version == version:
                    return source.certificate()
            source = Attempt(energy, grid, method)  # The flow has moved on.
            source.run(Monitor())
            return source.certificate()

        return certificate


def _run(
    search: Search,
    energy: Energy,
    time_limit: float | None,
    progress: Callback | None,
    certify: Callable[[Attempt], Callable[[], Certificate]],
) -> Result:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise ValueError(f"time_limit: expected seconds, at least 0, not {time_limit!r}")
    if progress is not None and not callable(progress):
        raise ValueError(f"progress: expected a callable, not {progress!r}")
    start, caller = time.monotonic(), threading.get_ident()

    def report() -> None:
        if progress and search.attempt and threading.get_ident() == caller:
            excess = np.maximum(search.attempt.engine.layout.excess, 0).sum(dtype=float)
            progress(Progress(time.monotonic() - start, float(excess) * search.attempt.grid.unit))

    try:
        attempt = search.solve(energy, Monitor(time_limit, progress and report))
    except Stopped:
        assert search.attempt is not None
        return search.attempt.unproven_result()
    except BaseException:
        search.attempt = None  # A push may have been cut short.
        raise
    report()
    clamped = attempt.grid.cap < energy.safe_cap or energy.has_infinite_terms
    return attempt.result(Evidence(energy, certify(attempt), attempt.allowance, clamped))
