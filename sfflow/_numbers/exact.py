"""Floats and integers of any size without rounding: each is an integer times a power of two.

An array of such integers has the type int64 where that cannot wrap, and holds Python's otherwise.
"""

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._types import Array

_NARROW = 2.0**61  # Four such numbers still add up within int64.


class Exact(NamedTuple):
    """The numbers `integers` · 2**`exponent`."""

    integers: Array
    exponent: int

    def at(self, exponent: int) -> Array:
        """The integers for an exponent that is no higher."""
        return shifted(self.integers, self.exponent - exponent)

    def floats(self) -> Array:
        """The nearest floats."""
        if self.integers.dtype != object or self.exponent > -1000:  # No digit is lost below.
            with suppress(OverflowError):
                return np.asarray(np.ldexp(self.integers.astype(float), self.exponent))
        quotients = self.integers * 2 ** max(self.exponent, 0) / 2 ** max(-self.exponent, 0)
        return np.asarray(quotients, float)


def exact(values: Array) -> Exact:
    """Finite numbers, with the highest exponent up to 0 at which all are integers."""
    if values.dtype.kind == "i":
        return Exact(narrowed(values), 0)
    fractions, powers = np.frexp(values)
    digits = np.ldexp(fractions, 53).astype(np.int64)
    zeros = np.where(digits, np.frexp(digits & -digits)[1] - 1, 0)
    digits, powers = digits >> zeros, np.where(digits, powers.astype(np.int64) - 53 + zeros, 0)
    exponent = int(powers.min(initial=0))
    if math.frexp(abs(values).max(initial=0))[1] - exponent <= 61:
        return Exact(digits << (powers - exponent), exponent)
    return Exact(digits.astype(object) << (powers - exponent).astype(object), exponent)


def aligned(*parts: Exact) -> tuple[list[Array], int]:
    """The integers of all parts at one exponent, and that exponent."""
    exponent = min(part.exponent for part in parts)
    return [part.at(exponent) for part in parts], exponent


def peak(integers: Array) -> int:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def narrowed(integers: Array) -> Array:
    if integers.dtype == object and peak(integers.flat[:16]) >= _NARROW:  # That saves a slow pass.
        return integers
    return integers.astype(np.int64 if peak(integers) < _NARROW else object, copy=False)


def shifted(integers: Array, bits: int) -> Array:
    """Times 2**bits, rounded down."""
    is_wide = integers.dtype == object
    if bits == 0 and is_wide:
        return narrowed(integers.copy())
    if bits <= 0:
        return narrowed(integers >> (-bits if is_wide else min(-bits, 63)))
    wide = is_wide or peak(integers).bit_length() + bits > 61
    return np.asarray((integers.astype(object) if wide else integers) << bits)


def clipped(integers: Array, limit: int) -> Array:
    if peak(integers) <= limit:
        return integers
    return narrowed(np.clip(integers, -limit, limit))


def total(integers: Array) -> int:
    """A sum that cannot wrap."""
    if integers.dtype == object:
        return int(integers.sum())
    return (int((integers >> 32).sum()) << 32) + int((integers & 0xFFFFFFFF).sum())


def add_up(values: Array) -> float:
    """A sum of floats, or the exact one of integers."""
    return float(values.sum()) if values.dtype.kind == "f" else total(values)


def dot(first: Array, second: Array) -> int:
    used = np.flatnonzero((first != 0) & (second != 0))
    return int((first[used].astype(object) * second[used].astype(object)).sum())


def scattered(places: Array, integers: Array, size: int) -> Array:
    """For each place, the sum of its integers."""
    used = np.flatnonzero(integers != 0)
    places, integers = places[used], integers[used]
    wide = integers.dtype == object or total(abs(integers)) >= _NARROW
    sums = np.zeros(size, object if wide else np.int64)
    np.add.at(sums, places, integers.astype(sums.dtype, copy=False))
    return narrowed(sums)


def fraction(integer: int, exponent: int) -> Fraction:
    return integer * Fraction(2) ** exponent


def to_float(value: Fraction | float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def float_below(value: Fraction | float) -> float:
    nearest = to_float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def closed_up(level: Array, cap: int) -> Array:
    """Potentials in the same order, with no gap above `cap`."""
    distinct, which = np.unique(level, return_inverse=True)
    gaps = np.minimum(np.diff(distinct.astype(object)), cap)
    return narrowed(np.concatenate([np.zeros(1, object), np.cumsum(gaps)])[which])
