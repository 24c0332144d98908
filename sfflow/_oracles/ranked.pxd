from .base cimport Oracle, amount, index


cdef struct Range:
    index begin
    index end


cdef class RankedOracle(Oracle):
    # Terms whose slots are interchangeable within each *side*. A cardinality term has one side
    # and a bi-cardinality term two. Each side keeps its slots sorted by falling flow, and the
    # neighbours of a slot are then a prefix (forward) or a suffix (backward) of each side.

    cdef index sides                # how many a term has
    cdef const index* side_start    # side s owns the slots, and the ranks, from side_start[s]
    cdef index* side_of
    cdef index* slot_at             # by rank
    cdef index* node_at
    cdef amount* z_at
    cdef index* rank_of             # by slot
    cdef amount* slack              # the paper's residual g at count k: slack[rank + side]
    cdef index* side_search         # per side, the last search that entered it
    cdef index* frontier            # and how far that search came

    cdef int ranges(self, index i, bint forward, Range* out) except -1 nogil
    cdef Range own_range(self, index i, bint forward) noexcept nogil
    cdef Range ties(self, index side, index rank) noexcept nogil
    cdef amount own_capacity(self, index i, index j, amount limit) noexcept nogil
    cdef void move(self, index i, amount size) noexcept nogil
