"""Lets an oracle written in Python stand behind the compiled interface."""

from .base cimport Oracle, amount, index

PYTHON_COST = 1 << 20  # above that of any compiled oracle


cdef class PythonOracle(Oracle):
    """One term. A subclass must define `_capacity`. The rest is optional, as in `Oracle`."""

    def __init__(self, nodes, flow):
        super().__init__(nodes, [0, len(nodes)], flow)
        self.cost = PYTHON_COST

    def _capacity(self, i, j, limit):
        raise NotImplementedError

    def _exchange(self, i, j, size):
        self.flow[i] += size
        self.flow[j] -= size

    def _neighbors(self, i, forward):
        return None

    def _least_slack(self, inside):
        """The least slack of a set that holds the slots `inside`, for `Oracle.rescale`."""
        raise NotImplementedError

    def rescale(self, amount delta):
        """Without f^Δ. A path pushes fewer times through a term than it has slots."""
        self.delta = delta
        self.threshold = max(delta * self.widest, 1)

    cdef amount capacity(self, index i, index j, amount limit) except -1 nogil:
        with gil:
            return min(limit, self._capacity(i, j, limit))

    cdef int exchange(self, index i, index j, amount size, bint saturates) except -1 nogil:
        with gil:
            self._exchange(i, j, size)
        return 0

    cdef index neighbors(self, index i, bint forward, index* out) except -1 nogil:
        cdef index count = 0
        with gil:
            found = self._neighbors(i, forward)
            if found is None:
                return Oracle.neighbors(self, i, forward, out)
            for slot in found:
                if slot != i:
                    out[count] = slot
                    count += 1
        return count

    cdef int in_base(self, index term) except -1 nogil:
        with gil:
            return self._least_slack([]) >= 0

    cdef amount saturation(self, index i) except -1 nogil:
        with gil:
            return self._least_slack([i])

    cdef int raise_slot(self, index i, amount size) except -1 nogil:
        self.z[i] += size
        return 0
