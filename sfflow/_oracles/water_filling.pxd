from .base cimport amount, index


cdef void pool(amount* values, index size, index* begins) noexcept nogil
