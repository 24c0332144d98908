"""The minimisers of f(S) + λ·w(S) for all λ, the minimum-norm base and the proximal operator."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from ..._engine.progress import Callback, Watch
from ..._errors import UnboundedError, first_true, require
from ..._function import SubmodularFunction, energy_of
from ..._inputs.arrays import as_numbers, as_weight, spread
from ..._numbers.rescaling import tolerance
from ..._numbers.scale import ROUNDING
from ..._proof.certificate import Certificate, checked_number, checked_numbers
from ..._terms.energy import FrozenEnergy
from ..._types import Array, Mask, Numbers
from .proof import threshold_error
from .thresholds import find_thresholds

_SAME = 2.0**-50  # Thresholds this close, for their size, differ only by rounding.


@dataclass(eq=False)
class ParametricMinimizers:
    """The nested minimisers of f(S) + λ·w(S).

    Attributes
    ----------
    thresholds
        By node: it is in every minimiser for a lower λ, and in none for a higher.
    breakpoints
        The distinct thresholds, rising.
    error_bound
        No threshold is off by more than this plus 1e-9 of its own size.
    proven
        Whether `error_bound` is within about 1e-9 of the largest threshold. False after a time
        limit, or where higher-order terms meet numbers of too many orders of size.
    """

    thresholds: Array = field(repr=False)
    breakpoints: Array = field(repr=False)
    _energy: FrozenEnergy = field(repr=False)
    _weights: Array = field(repr=False)
    _certificate: Certificate = field(repr=False)
    _resolution: float = field(repr=False)
    error_bound: float = field(default=0, kw_only=True)
    proven: bool = field(default=True, kw_only=True)

    def __repr__(self) -> str:
        return f"<ParametricMinimizers: {len(self.breakpoints)} breakpoints, proven={self.proven}>"

    def mask(self, lam: float) -> Mask:
        """The smallest minimiser at λ = `lam`."""
        return self._above(lam) > self._resolution + ROUNDING * abs(self.thresholds)

    def largest(self, lam: float) -> Mask:
        """The largest minimiser at λ = `lam`."""
        return self._above(lam) >= -self._resolution - ROUNDING * abs(self.thresholds)

    def _above(self, lam: float) -> Array:
        return self.thresholds - as_numbers("lam", lam)

    def verify(self) -> None:
        """Raise a `VerificationError` unless -thresholds·w is a base, tight on each minimiser."""
        levels = checked_numbers("thresholds", self.thresholds, self._energy.shape)
        require(np.array_equal(self.breakpoints, np.unique(levels)), "breakpoints are not theirs")
        error = threshold_error(self._energy, self._weights, levels, self._certificate)
        failure = f"the result is not proven: the thresholds may be off by {error:g}"
        require(error <= checked_number("error_bound", self.error_bound), failure)
        require(self.proven and _is_small(error, self._energy, self._weights, levels), failure)


def parametric_minimizers(
    f: SubmodularFunction,
    weights: Numbers = 1,
    *,
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> ParametricMinimizers:
    """Minimise f(S) + λ·w(S) for all λ at once.

    Parameters
    ----------
    f
        A function that is finite on the empty and the full set.
    weights
        The w: above 0, and one for each node.
    time_limit, progress, threads
        As in `minimize`.

    Returns
    -------
    ParametricMinimizers
        `thresholds`, `breakpoints`, `mask(lam)` and `verify()`.

    Examples
    --------
    >>> f = SubmodularFunction(3)
    >>> f.add_unary(f.nodes, [-6, -5, 3])
    >>> f.add_grid(1)
    >>> found = parametric_minimizers(f)
    >>> found.breakpoints.tolist(), found.mask(0).tolist()
    ([-2.0, 5.0], [True, True, False])
    """
    energy, watch = energy_of("f", f), Watch(time_limit, progress, threads)
    w = _node_weights(weights, energy.shape)
    if (node := first_true(w <= 0)) is not None:
        raise ValueError(f"weights: entry {node} is {w[node]}, but all must be positive")
    found = find_thresholds(energy, w, watch)
    # Real terms are rounded, so thresholds that are equal can come out a little apart.
    resolution = 0.0
    if not all(terms.whole for terms in energy.terms) or (
        energy.terms and found.scale.exponent > 0
    ):
        resolution = 64 * found.scale.unit / w.max()
    levels, which = np.unique(found.levels, return_inverse=True)
    distinct = np.diff(levels, prepend=-np.inf) > resolution + _SAME * abs(levels)
    thresholds = levels[distinct][np.cumsum(distinct) - 1][which]
    error = threshold_error(energy, w, thresholds, found.certificate)
    proven = found.error < math.inf and _is_small(error, energy, w, thresholds)
    shaped, breakpoints = thresholds.reshape(energy.shape), levels[distinct]
    proof = energy, w, found.certificate, resolution
    return ParametricMinimizers(shaped, breakpoints, *proof, error_bound=error, proven=proven)


def minimum_norm_base(
    f: SubmodularFunction,
    weights: Numbers = 1,
    *,
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> Array:
    """The x in the base polyhedron of f - f(∅) with the least Σ x²/weights.

    The arguments are those of `parametric_minimizers`. It warns if that is not `proven`.
    """
    found = parametric_minimizers(
        f, weights, time_limit=time_limit, progress=progress, threads=threads
    )
    if not found.proven:
        _warn_unproven("minimum_norm_base", found.error_bound * found._weights.max())
    base: Array = 0.0 - found.thresholds * found._weights.reshape(found.thresholds.shape)
    return base


def prox(
    f: SubmodularFunction,
    y: Numbers,
    strength: float = 1,
    *,
    weights: Numbers = 1,
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> Array:
    """The x that minimises ½ Σ weights·(x - y)² + strength·F(x).

    F is the Lovász extension of `f`. With pairwise terms alone, this is total-variation denoising,
    also called the fused lasso. On paths it takes linear time.

    Parameters
    ----------
    f
        The penalty.
    y
        The observations, one for each node.
    strength
        At least 0.
    weights
        How much each observation counts. Where that is 0 the value is missing, and `y` may be NaN.
    time_limit, progress, threads
        As in `minimize`.

    Returns
    -------
    numpy.ndarray
        The x, good to about 1e-9 of its size. Otherwise a warning gives the bound that holds.

    Examples
    --------
    >>> f = SubmodularFunction(4)
    >>> f.add_grid(1)
    >>> prox(f, [0, 1, float("nan"), 9], weights=[1, 1, 0, 1]).tolist()[::3]
    [1.0, 8.0]
    """
    energy, watch = energy_of("f", f), Watch(time_limit, progress, threads)
    scale = float(as_weight("strength", strength))
    shape = (energy.size,) if np.shape(y) == (energy.size,) else energy.shape
    w = _node_weights(
        weights, (energy.size,) if np.shape(weights) == (energy.size,) else energy.shape
    )
    if (node := first_true(w < 0)) is not None:
        raise ValueError(f"weights: entry {node} is {w[node]}, but all must be at least 0")
    point = _observations(y, shape, w)
    if not scale:
        return point.reshape(shape)
    # The thresholds of strength·f - weights·y are x. Scaling y instead leaves the terms alone.
    point *= w
    point /= -scale
    point += energy.unary
    shifted = replace(energy, unary=point)
    try:
        found = find_thresholds(shifted, w, watch)
    except UnboundedError:
        raise UnboundedError("weights: f pulls nodes of weight 0 away without end") from None
    if not found.good:
        error = found.error
        if w.all():
            error = threshold_error(shifted, w, found.levels, found.certificate)
        if found.error == math.inf or not _is_small(error, shifted, w, found.levels):
            _warn_unproven("prox", scale * error)
    x: Array = found.levels.reshape(shape)
    x *= scale
    return x


def _node_weights(weights: Numbers, shape: tuple[int, ...]) -> Array:
    given = as_numbers("weights", weights, finite=True)
    return spread("weights", given.astype(float, copy=False), shape)


def _observations(y: Numbers, shape: tuple[int, ...], weights: Array) -> Array:
    if not weights.all() and np.shape(y) == shape:
        y = np.where(weights.reshape(shape) == 0, 0, np.asarray(y))
    return spread("y", as_numbers("y", y, finite=True).astype(float, copy=False), shape)


def _is_small(error: float, energy: FrozenEnergy, weights: Array, levels: Array) -> bool:
    """Thresholds that cancel to nothing are measured against the smallest term."""
    ranges = np.concatenate([[], *(terms.ranges() for terms in energy.terms)])
    least = ranges[ranges > 0].min() / weights.max() if ranges.any() and weights.any() else 0
    return bool(error <= tolerance(energy.precision) * abs(levels).max(initial=least))


def _warn_unproven(name: str, error: float) -> None:
    warnings.warn(
        f"{name}: the result is not proven, and may be off by {error:g}. Either the time ran out,"
        " or higher-order terms are very many or meet numbers of too many orders of size",
        stacklevel=3,
    )
