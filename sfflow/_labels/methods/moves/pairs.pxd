"""What one edge costs in a move."""

from libc.stdint cimport uint64_t

from ...._oracles.base cimport amount, index
from ..links cimport Links, edge_cost


cdef struct Move:
    index target
    index source         # the label of the nodes that may switch, or -1 for any
    const index* label
    const index* ends    # Edge e has the ends 2e and 2e + 1.
    const Links* links
    uint64_t* flow       # by label and edge. Only differences count, so it may wrap.
    Py_ssize_t edges
    bint remembers       # Otherwise `flow` has one row for the target, and one of zeros.


cdef struct Split:
    # An edge's cost: for each end that switches, and then for that end switching alone.
    amount tail
    amount head
    amount forward
    amount backward


cdef inline bint is_free(const Move* move, index label) noexcept nogil:
    return label != move.target if move.source < 0 else label == move.source


cdef inline uint64_t* flows_of(const Move* move, Py_ssize_t label) noexcept nogil:
    if not move.remembers:
        label = label != move.target
    return move.flow + move.edges * label


cdef inline Split split_edge(const Move* move, Py_ssize_t edge) noexcept nogil:
    cdef Py_ssize_t a = move.label[move.ends[2 * edge]], b = move.label[move.ends[2 * edge + 1]]
    cdef Py_ssize_t target = move.target
    cdef amount now = <amount>edge_cost(move.links, 2 * edge, a, b)
    cdef amount high = <amount>edge_cost(move.links, 2 * edge, target, b) - now
    if not is_free(move, b):
        return Split(high, 0, 0, 0)
    cdef amount head_alone = <amount>edge_cost(move.links, 2 * edge, a, target)
    if not is_free(move, a):
        return Split(0, head_alone - now, 0, 0)
    cdef amount both = <amount>edge_cost(move.links, 2 * edge, target, target)
    cdef amount low = both - head_alone, cap = <amount>move.links.cap
    if low > high:  # The distance is no metric. Overcharge either end for switching alone,
        if high + now == cap:  # unless one has only lost its surplus to the cap.
            high = low
        low = high = high if head_alone == cap else high + (low - high) // 2
    cdef amount share = <amount>(flows_of(move, target)[edge] - flows_of(move, a)[edge])
    share = min(max(share, low), high)
    return Split(share, both - now - share, high - share, share - low)


cdef inline void set_share(const Move* move, Py_ssize_t edge, amount share) noexcept nogil:
    # Book the flow under which the tail pays `share`.
    cdef Py_ssize_t own = move.label[move.ends[2 * edge]]
    flows_of(move, move.target)[edge] = flows_of(move, own)[edge] + <uint64_t>share
