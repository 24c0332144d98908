"""What a region may use of the moves."""

cimport cython

from ...._network.arcs cimport Span
from ...._oracles.base cimport amount, index
from .pairs cimport Move


@cython.final
cdef class Moves:
    cdef readonly object labels, label_stamps
    cdef readonly index clock  # A *stamp* is its reading at the last change nearby.
    cdef index size, label_count
    cdef amount cap
    cdef index[::1] label, stamp, label_stamp
    cdef amount[::1] pull   # a node's excess
    cdef index[::1] known   # when that was last worked out
    cdef index[::1] listed  # room for the nodes that are not yet settled
    cdef const amount[:, ::1] unary
    cdef Move move
    cdef list buffers  # that `move` points into
    cdef const index[::1] ends, first_end, end_at
    cdef const index* end_pointer  # into `end_at`, which may be empty
    cdef const index[::1] members, starts, group_of, first_slot, slot_at
    cdef const amount[:, :] slopes  # by label and slot
    cdef amount[:, ::1] group_flow  # a base of g for each label, tight on that label's nodes

    cdef inline amount slope(self, index group, index label, index count) noexcept nogil:
        return self.slopes[label, self.starts[group] + count]

    cdef inline amount pull_of(self, index node) noexcept nogil:
        if self.known[node] != self.clock:
            self.pull[node], self.known[node] = self.full_pull(node), self.clock
        return self.pull[node]

    cdef inline void mark(self, index node, index time) noexcept nogil:
        self.stamp[node] = self.label_stamp[self.label[node]] = time

    cdef void share_out(self, index group, index label) noexcept nogil
    cdef amount own_pull(self, index node) noexcept nogil
    cdef amount full_pull(self, index node) noexcept nogil
    cdef void find_pulls(self, Span span) noexcept nogil
    cdef index settle(self, Span span, index count, index steps) noexcept nogil
    cdef amount pass_on(
        self, Span span, index node, amount size, index steps, index last
    ) noexcept nogil
