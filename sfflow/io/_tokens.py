"""A text file as arrays of tokens, with errors that point at a line."""

import re

import numpy as np

from .._errors import first_of
from .._types import Array
from ._files import FormatError, Source
from ._scanner import HUGE, INTEGER, REAL, WORD, scan

Index = int | np.integer


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


class Tokens:
    """Row r, the r-th line that is neither blank nor a comment, has the tokens from starts[r]."""

    def __init__(self, source: Source, separators: bytes = b"", line_comments: bytes = b"") -> None:
        self.source, self.text = source, source.text()
        self._token = re.compile(rb"[^\s#%" + separators + rb"]+")
        self.kinds, self.values, self.starts, self._offsets = scan(
            self.text, separators, line_comments
        )
        if not len(self.kinds):
            raise source.error("the file is empty")

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def rows(self) -> int:
        return len(self._offsets)

    @property
    def widths(self) -> Array:
        return np.diff(self.starts)

    def initials(self) -> Array:
        """The first character of each row, in lower case."""
        initials: Array = np.frombuffer(self.text, np.uint8)[self._offsets] | 32
        return initials

    def _row(self, token: Index) -> int:
        return int(np.searchsorted(self.starts, min(token, len(self) - 1), "right")) - 1

    def line(self, token: Index) -> int:
        before = self.text[: self._offsets[self._row(token)]]
        return 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")

    def error(self, token: Index, cause: str) -> FormatError:
        return self.source.error(cause, self.line(token))

    def word(self, token: Index) -> str:
        """A token as text."""
        if self.kinds[token] == INTEGER:
            return str(self.values[token])
        if self.kinds[token] == REAL:
            return str(self.values[token].view(np.float64))
        found = self._token.match(self.text, self.values[token])
        assert found
        return decoded(found[0])

    def _refuse(self, token: Index, what: str, expected: str) -> FormatError:
        return self.error(token, f"{what} is {self.word(token)[:40]!r}, but must be {expected}")

    def count(self, token: Index, what: str, limit: str | None = None) -> int:
        """One whole number that is at least 0, and within the named limit."""
        if token >= len(self):
            raise self.error(token, f"the file ends before {what}; it may be truncated")
        if self.kinds[token] == HUGE:
            raise self._refuse(token, what, "within the limits")
        if self.kinds[token] != INTEGER or self.values[token] < 0:
            raise self._refuse(token, what, "a whole number, at least 0")
        if limit:
            unit = what.removeprefix("the number of ")
            self.source.limit(limit, int(self.values[token]), unit, self.line(token))
        return int(self.values[token])

    def integers(self, tokens: Array, what: str, low: int, high: int) -> Array:
        values: Array = self.values[tokens]
        wrong = (self.kinds[tokens] != INTEGER) | (values < low) | (values > high)
        if (token := first_of(tokens[wrong])) is not None:
            raise self._refuse(token, what, f"a whole number from {low} to {high}")
        return values

    def amounts(self, tokens: Array, what: str, *, huge: bool = False) -> Array:
        """Numbers that are at least 0: integers if all are whole. `huge` ones become 2**63 - 1."""
        kinds, values = self.kinds[tokens], self.values[tokens]
        if huge and (beyond := kinds == HUGE).any():
            beyond[beyond] = np.frombuffer(self.text, np.uint8)[values[beyond]] != ord("-")
            kinds[beyond], values[beyond] = INTEGER, 2**63 - 1
        if (token := first_of(tokens[kinds == HUGE])) is not None:
            raise self._refuse(token, what, "below 2**63, or written with an exponent")
        if (
            token := first_of(tokens[(kinds == WORD) | (values < 0)])
        ) is not None:  # A double has its sign there too.
            raise self._refuse(token, what, "a finite number, at least 0")
        real = kinds == REAL
        return np.where(real, values.view(np.float64), values) if real.any() else values

    def signed(self, tokens: Array, what: str) -> Array:
        """Numbers of either sign, or -inf: integers if all are whole."""
        kinds, values = self.kinds[tokens], self.values[tokens]
        words = (kinds == WORD) | (kinds == HUGE)
        for token in tokens[words]:
            if self.word(token).lower() not in ("-inf", "-infinity"):
                raise self._refuse(token, what, "a number within the limits, or -inf")
        if (kinds == INTEGER).all():
            return np.asarray(values)
        return np.where(words, -np.inf, np.where(kinds == REAL, values.view(np.float64), values))
