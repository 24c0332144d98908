"""What one edge costs in a move."""

from libc.stdint cimport uint64_t

from .._oracles.base cimport amount, index


cdef struct Move:
    index target
    index source         # the label of the nodes that may switch, or -1 for any
    const index* label
    const index* ends    # Edge e has the ends 2e and 2e + 1.
    const double* weight
    const index* which   # of the distances
    const double* distance
    Py_ssize_t labels
    double cap
    uint64_t* flow       # by label and edge. Only differences count, so it may wrap.
    Py_ssize_t edges


cdef struct Split:
    # An edge's cost: for each end that switches, and then for that end switching alone.
    amount tail
    amount head
    amount forward
    amount backward


cdef inline bint is_free(const Move* move, index label) noexcept nogil:
    return label != move.target if move.source < 0 else label == move.source


cdef inline amount capped(double cost, double cap) noexcept nogil:
    return <amount>(cost if cost < cap else cap)


cdef inline Split split_edge(const Move* move, Py_ssize_t edge) noexcept nogil:
    cdef Py_ssize_t a = move.label[move.ends[2 * edge]], b = move.label[move.ends[2 * edge + 1]]
    cdef Py_ssize_t target = move.target, labels = move.labels
    cdef const double* matrix = move.distance + move.which[edge] * labels * labels
    cdef const double* before = matrix + a * labels
    cdef const double* after = matrix + target * labels
    cdef double weight = move.weight[edge], cap = move.cap
    cdef amount now = capped(weight * before[b], cap), high = capped(weight * after[b], cap) - now
    cdef amount head_alone = capped(weight * before[target], cap)
    if not is_free(move, b):
        return Split(high, 0, 0, 0)
    if not is_free(move, a):
        return Split(0, head_alone - now, 0, 0)
    cdef amount both = capped(weight * after[target], cap), low = both - head_alone
    if low > high:  # The distance is no metric. Overcharge either end for switching alone.
        low = high = high + (low - high) // 2
    cdef const uint64_t* flow = move.flow + edge
    cdef amount share = <amount>(flow[target * move.edges] - flow[a * move.edges])
    share = min(max(share, low), high)
    return Split(share, both - now - share, high - share, share - low)


cdef inline void set_share(const Move* move, Py_ssize_t edge, amount share) noexcept nogil:
    # Book the flow under which the tail pays `share`.
    cdef uint64_t* flow = move.flow + edge
    cdef Py_ssize_t own = move.label[move.ends[2 * edge]]
    flow[move.target * move.edges] = flow[own * move.edges] + <uint64_t>share
