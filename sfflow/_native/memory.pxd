from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from libc.string cimport memset


cdef extern from *:
    """
    #ifdef __GNUC__
    /* GCC drops a function that does nothing but prefetch, unless something in it is volatile. */
    #define prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    #else
    #define prefetch(address) ((void)0)
    #endif
    """
    void prefetch(const void* address) noexcept nogil


cdef inline void* address(array) except NULL:
    # Where a contiguous array's data are, much faster than through `ctypes`.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef inline object new_memory(Py_ssize_t size, bint zeroed):
    # A small block is quickest without NumPy. A large one gets huge pages from it.
    if size < 1 << 16:
        block = PyByteArray_FromStringAndSize(NULL, size + 1)
        if zeroed:
            memset(PyByteArray_AS_STRING(block), 0, size)
        return block
    import numpy
    return (numpy.zeros if zeroed else numpy.empty)(size, numpy.uint8)
