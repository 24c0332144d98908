from .._network.network cimport Network, Step
from .._oracles.base cimport amount, index


cdef class Path:
    # steps[begin:end] lead from an excess to a deficit. The path may grow at either end.

    cdef Network network
    cdef object buffer
    cdef Step* steps
    cdef index begin, end
    cdef index serial
    cdef bint repeats  # whether some term is used twice

    cdef int remove_shortcuts(self) except -1 nogil
    cdef amount bottleneck(self) except -1 nogil
    cdef int augment(self, amount size) except -1 nogil
