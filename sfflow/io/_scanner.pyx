"""Splits text into tokens and reads the numbers among them, in one pass."""

import numpy as np

from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport fabs, floor, isfinite
from libc.stdint cimport INT64_MAX, int64_t, uint8_t
from libc.string cimport memcpy

cpdef enum:
    INTEGER  # also "1e3" and "2.0"
    REAL     # the value holds the bits of a double
    WORD     # the value is where it starts
    HUGE     # an integer beyond 64 bits

cdef enum:
    LETTER
    SPACE
    NEWLINE
    COMMENT       # anywhere before a token
    LINE_COMMENT  # only before the first token of a line


def scan(bytes text, bytes separators, bytes line_comments):
    """Return each token's kind and value, and each nonblank line's first token and offset."""
    cdef uint8_t role[256]
    cdef const uint8_t* data = text
    cdef Py_ssize_t size = len(text), at = 0, begin, tokens = 0, lines = 0
    cdef bint fresh = True
    for at in range(256):
        role[at] = LETTER
    for group, meaning in [
        (b" \t\f\v" + separators, SPACE),
        (b"\n\r", NEWLINE),
        (b"#%", COMMENT),
        (line_comments, LINE_COMMENT),
    ]:
        for byte in group:
            role[byte] = meaning
    # Pages that are never touched cost nothing.
    cdef uint8_t[::1] kinds = np.empty(size // 2 + 1, np.uint8)
    cdef int64_t[::1] values = np.empty(size // 2 + 1, np.int64)
    cdef int64_t[:, ::1] firsts = np.empty((2, text.count(b"\n") + text.count(b"\r") + 2), np.int64)
    at = 0
    while at < size:
        if role[data[at]] == SPACE or role[data[at]] == NEWLINE:
            fresh |= role[data[at]] == NEWLINE
            at += 1
        elif role[data[at]] == COMMENT or (fresh and role[data[at]] == LINE_COMMENT):
            while at < size and role[data[at]] != NEWLINE:
                at += 1
        else:
            if fresh:
                firsts[0, lines] = tokens
                firsts[1, lines] = at
                lines += 1
                fresh = False
            begin = at
            while at < size and (role[data[at]] == LETTER or role[data[at]] == LINE_COMMENT):
                at += 1
            kinds[tokens] = read_token(data, begin, at, &values[tokens])
            tokens += 1
    firsts[0, lines] = tokens
    starts, offsets = np.asarray(firsts)
    found = np.asarray(kinds)[:tokens], np.asarray(values)[:tokens]
    return *found, starts[:lines + 1], offsets[:lines]


cdef int read_token(const uint8_t* data, Py_ssize_t begin, Py_ssize_t end, int64_t* out) except -1:
    cdef Py_ssize_t first = begin + (data[begin] == 45 or data[begin] == 43), at = first
    cdef int64_t whole = 0
    cdef bint huge = False
    cdef char* stop
    while at < end and 48 <= data[at] <= 57:
        huge |= whole > (INT64_MAX - (data[at] - 48)) // 10
        whole = 0 if huge else 10 * whole + data[at] - 48
        at += 1
    out[0] = begin
    if first < at == end:
        if huge:
            return HUGE
        out[0] = -whole if data[begin] == 45 else whole
        return INTEGER
    # Python's parser, unlike C's, ignores the locale. It raises only if nothing is a number.
    if not (first < at or (at + 1 < end and data[at] == 46 and 48 <= data[at + 1] <= 57)):
        return WORD
    cdef double real = PyOS_string_to_double(<const char*>data + begin, &stop, NULL)
    if stop != <const char*>data + end or not isfinite(real):
        return WORD
    if real == floor(real) and fabs(real) < 2.0 ** 53:
        out[0] = <int64_t>real
        return INTEGER
    memcpy(out, &real, sizeof(double))
    return REAL
