"""The one residual network that every algorithm works on."""

from collections import namedtuple

import numpy as np

from cpython.ref cimport PyObject
from libc.stdint cimport INT32_MAX, INT64_MAX, uintptr_t

from .._oracles.base cimport Oracle, amount, index
from .monitor cimport Monitor

Link = namedtuple("Link", ["tail", "head", "key"], module="sfflow.algorithms")
Link.__doc__ = "An arc or an exchange from `tail` to `head`. Only the network reads `key`."

cdef index SPARE = -1  # the head of an unused arc at the end of a node's span
ARC = np.dtype([("head", np.int32), ("sister", np.int32), ("residual", np.int64)])


cdef class ResidualNetwork:
    """Nodes with an excess or a deficit, joined by arcs and by the exchanges of terms.

    An algorithm pushes flow until no path of links leads from an excess to a deficit.
    """

    def __init__(self, excess, tails, heads, forward, backward, oracles=(), spare_nodes=0):
        self.buffers = []
        self._monitor = Monitor()
        self.size = self.first_hub = len(excess)
        self._reserve = min(self.size + spare_nodes, INT32_MAX - 2)
        self._excess = np.zeros(self._reserve, np.int64)
        self._excess[:self.size] = excess
        self.balance = <amount*><uintptr_t>self._excess.ctypes.data
        self._tails = np.ascontiguousarray(tails, np.int32)
        self._heads = np.ascontiguousarray(heads, np.int32)
        self._oracles = tuple(oracles)
        self.lay_out_arcs(forward, backward)
        self.link_terms()

    cdef void* allocate(self, Py_ssize_t size) except NULL:
        buffer = np.zeros(max(size, 1), np.uint8)
        self.buffers.append(buffer)
        return <void*><uintptr_t>buffer.ctypes.data

    cdef int lay_out_arcs(self, const amount[::1] forward, const amount[::1] backward) except -1:
        cdef const index[::1] tails = self._tails, heads = self._heads
        cdef Span* span = <Span*>self.allocate(self._reserve * sizeof(Span))
        cdef index edge, node, tail, head, out, back, total = 0
        cdef amount forced
        self.span = span
        self.arc_buffer = np.empty(0, ARC)
        self.claim_arcs(2 * tails.shape[0])
        cdef Arc* arcs = self.arcs
        cdef amount* balance = self.balance
        with nogil:
            for edge in range(tails.shape[0]):
                span[tails[edge]].end += 1
                span[heads[edge]].end += 1
            for node in range(self.size):
                span[node].begin = total
                total += span[node].end
                span[node].end = span[node].begin
            for edge in range(tails.shape[0]):
                tail, head = tails[edge], heads[edge]
                out = span[tail].end
                span[tail].end += 1
                back = span[head].end
                span[head].end += 1
                arcs[out] = Arc(head, back, forward[edge])
                arcs[back] = Arc(tail, out, backward[edge])
                if (forward[edge] | backward[edge]) < 0:
                    # A negative capacity forces flow the other way.
                    forced = forward[edge] if forward[edge] < 0 else -backward[edge]
                    arcs[out].residual -= forced
                    arcs[back].residual += forced
                    balance[tail] -= forced
                    balance[head] += forced
        return 0

    cdef int link_terms(self) except -1:
        cdef index* first = <index*>self.allocate((self._reserve + 2) * sizeof(index))
        cdef Oracle oracle
        cdef index number, slot, node
        cdef const unsigned char[::1] linked
        slots = sum([len(each.nodes) for each in self._oracles])
        if slots >= INT32_MAX:
            raise MemoryError(f"the terms have {slots} places for nodes; the limit is 2**31")
        self.first_member = first
        self.members = <Member*>self.allocate(slots * sizeof(Member))
        self.oracle_at = <PyObject**>self.allocate(len(self._oracles) * sizeof(PyObject*))
        self.has_terms = slots > 0
        self.oracle_count = len(self._oracles) if self.has_terms else 0
        self.widest = self.step_cost = 1
        if not self.has_terms:
            return 0
        for number, oracle in enumerate(self._oracles):
            self.oracle_at[number] = <PyObject*>oracle
            self.widest = max(self.widest, oracle.widest)
            self.step_cost = max(self.step_cost, oracle.cost)
            linked = oracle.linked
            for slot in range(len(oracle.nodes)):
                first[oracle.node_of[slot] + 2] += linked is None or linked[slot]
        # Counted two places up, filled one place up, and so read in place.
        for node in range(self._reserve):
            first[node + 2] += first[node + 1]
        for number, oracle in enumerate(self._oracles):
            linked = oracle.linked
            for slot in range(len(oracle.nodes)):
                if linked is None or linked[slot]:
                    node = oracle.node_of[slot]
                    self.members[first[node + 1]] = Member(number, slot)
                    first[node + 1] += 1
        return 0

    cdef index claim_arcs(self, Py_ssize_t count) except -1 nogil:
        """Take `count` arcs from the end of the store. This may move the store."""
        cdef index first = self._arc_count
        cdef Py_ssize_t needed = first + count + 1
        if needed > self.arc_room:
            with gil:
                if needed >= INT32_MAX:
                    raise MemoryError(f"the network needs {needed} arcs; the limit is 2**31")
                # Untouched pages cost nothing, so be generous where hubs may come.
                spare = self._reserve - self.size
                spare = needed + 24 * spare if spare else 0
                self.arc_room = min(needed + max(spare, first), INT32_MAX)
                grown = np.empty(self.arc_room, ARC)
                grown.view(np.int64)[:2 * first] = self.arc_buffer.view(np.int64)[:2 * first]
                self.arc_buffer = grown
                self.arcs = <Arc*><uintptr_t>grown.ctypes.data
        self._arc_count += count
        self.arcs[self._arc_count].head = 0
        return first

    cdef index append_arc(self, index node) except -1 nogil:
        """Lengthen a node's span by one arc, moving the span if it is full."""
        cdef Span old = self.span[node]
        cdef index degree = old.end - old.begin, room = degree + degree // 2 + 2, begin, k
        if degree == 0 or self.arcs[old.end].head != SPARE:
            begin = self.claim_arcs(room)
            for k in range(degree):
                self.arcs[begin + k] = self.arcs[old.begin + k]
                self.arcs[self.arcs[begin + k].sister].sister = begin + k
            for k in range(degree, room):
                self.arcs[begin + k].head = SPARE
            self.span[node] = Span(begin, begin + degree)
        self.span[node].end += 1
        return self.span[node].end - 1

    cdef index add_hub(self, const index* spokes, index count) except -1 nogil:
        """Add a node with an empty edge to each spoke, in their order."""
        if self.size == self._reserve:
            raise MemoryError("the network has no room for another node")
        cdef index hub = self.size, first = self.claim_arcs(count), k, arc
        self.size += 1
        self.span[hub] = Span(first, first + count)
        for k in range(count):
            arc = self.append_arc(spokes[k])
            self.arcs[arc] = Arc(hub, first + k, 0)
            self.arcs[first + k] = Arc(spokes[k], arc, 0)
        return hub

    cdef amount room(self, const Step* step, amount limit) except -1 nogil:
        if step.arc >= 0:
            return min(limit, self.arcs[step.arc].residual)
        return (<Oracle>self.oracle_at[~step.arc]).capacity(step.i, step.j, limit)

    cdef int send(self, const Step* step, amount size, bint saturates) except -1 nogil:
        """Move flow along a step. The caller settles the balances."""
        if step.arc < 0:
            return (<Oracle>self.oracle_at[~step.arc]).exchange(step.i, step.j, size, saturates)
        self.arcs[step.arc].residual -= size
        self.arcs[self.arcs[step.arc].sister].residual += size
        return 0

    cdef int begin_search(self) except -1 nogil:
        cdef index number
        for number in range(self.oracle_count):
            (<Oracle>self.oracle_at[number]).begin_search()
        return 0

    @property
    def _residuals(self):
        """The residual capacity of every arc, as a writable view."""
        return self.arc_buffer["residual"][:self._arc_count]

    def _edge_arcs(self):
        """Where each edge's forward and backward arcs are, found by replaying the layout."""
        cdef const index[::1] tails = self._tails, heads = self._heads
        cdef index[::1] used = np.zeros(self.size, np.int32)
        found = np.empty((2, tails.shape[0]), np.int32)
        cdef index[:, ::1] arcs = found
        cdef index edge
        for edge in range(tails.shape[0]):
            arcs[0, edge] = self.span[tails[edge]].begin + used[tails[edge]]
            used[tails[edge]] += 1
            arcs[1, edge] = self.span[heads[edge]].begin + used[heads[edge]]
            used[heads[edge]] += 1
        return found

    def _edge_flows(self, const amount[::1] forward):
        """The flow on each edge, given the capacities that the network was built with."""
        cdef const index[::1] tails = self._tails, heads = self._heads
        cdef index[::1] used = np.zeros(self.size, np.int32)
        flows = np.empty(tails.shape[0], np.int64)
        cdef amount[::1] out = flows
        cdef index edge, tail
        with nogil:
            for edge in range(tails.shape[0]):
                tail = tails[edge]
                out[edge] = forward[edge] - self.arcs[self.span[tail].begin + used[tail]].residual
                used[tail] += 1
                used[heads[edge]] += 1
        return flows

    # What follows is the interface for algorithms written in Python.

    @property
    def excess(self):
        """A read-only, live array: positive for an excess, negative for a deficit."""
        view = self._excess[:self.size]
        view.flags.writeable = False
        return view

    def links(self, node, reverse=False):
        """The links with positive capacity out of `node`, or into it if `reverse`."""
        if not 0 <= node < self.size:
            raise ValueError(f"node: {node} is not in the range 0 to {self.size - 1}")
        self._monitor.look()
        cdef index u = node, arc, member
        cdef Member own
        cdef Oracle oracle
        found = []
        for arc in range(self.span[u].begin, self.span[u].end):
            key = along(self.arcs, arc, not reverse)
            if self.arcs[key].residual > 0 and self.arcs[arc].head != u:
                found.append((self.arcs[arc].head, (key, 0, 0)))
        for member in range(self.first_member[u], self.first_member[u + 1]):
            own = self.members[member]
            oracle = self._oracles[own.oracle]
            for slot in oracle.neighbors_of(own.slot, not reverse):
                slots = (slot, own.slot) if reverse else (own.slot, slot)
                found.append((oracle.node_of[slot], (~own.oracle, *slots)))
        return [Link(v, u, key) if reverse else Link(u, v, key) for v, key in found]

    cdef Step parse(self, link) except *:
        cdef Step step
        cdef Oracle oracle
        if isinstance(link, Link):
            step.tail, step.head, (step.arc, step.i, step.j) = link
            if 0 <= step.arc < self._arc_count:
                tail = self.arcs[self.arcs[step.arc].sister].head
                if (step.tail, step.head) == (tail, self.arcs[step.arc].head):
                    return step
            elif 0 <= ~step.arc < len(self._oracles):
                oracle = self._oracles[~step.arc]
                if (
                    0 <= min(step.i, step.j) < max(step.i, step.j) < len(oracle.nodes)
                    and oracle.term_of[step.i] == oracle.term_of[step.j]
                    and (step.tail, step.head) == (oracle.node_of[step.i], oracle.node_of[step.j])
                ):
                    return step
        raise ValueError(f"link: {link!r} did not come from this network's links()")

    def capacity(self, link):
        """How much `link` can carry now. A push through a term changes its other links too."""
        cdef Step step = self.parse(link)
        return self.room(&step, INT64_MAX)

    def push(self, link, size):
        """Move `size` units of excess from the link's tail to its head."""
        cdef Step step = self.parse(link)
        cdef amount room = self.room(&step, INT64_MAX)
        if not (0 <= size <= room and size == int(size)):
            raise ValueError(f"size: {size} is not a whole number from 0 to the capacity {room}")
        if size:
            self.send(&step, int(size), size == room)
            self.balance[step.tail] -= int(size)
            self.balance[step.head] += int(size)
