"""The search trees of incremental BFS, and their repair after an augmentation."""

import numpy as np

from libc.stdint cimport INT32_MAX, uintptr_t
from libc.stdlib cimport qsort

from ..._flow.monitor cimport tick
from ..._flow.network cimport Arc, Member, Network, Span, along, visit_cost
from ..._oracles.base cimport Oracle, amount, index


cdef int compare(const void* left, const void* right) noexcept nogil:
    cdef amount a = (<const amount*>left)[0], b = (<const amount*>right)[0]
    return (a > b) - (a < b)


cdef inline void relink(Branch* branch, const Branch* found) noexcept nogil:
    attach(branch, found.parent, found.link)
    branch.slot = found.slot
    branch.mate = found.mate


cdef inline index linked_node(Network network, index node, Branch* branch) noexcept nogil:
    if branch.link >= 0:
        return network.arcs[network.span[node].begin + branch.link].head
    return (<Oracle>network.oracle_at[~branch.link]).node_of[branch.mate]


cdef class Forest:
    def __init__(self, Network network, Forest whole=None):
        """With `whole`, share its nodes' labels and branches, to work on a part of them."""
        self.network = network
        self.buffers = []
        self.ring = network.reserve + 1
        self.is_whole = whole is None
        if whole is None:
            self.label = <index*>self.allocate(self.ring * sizeof(index), True)
            self.branch = <Branch*>self.allocate(self.ring * sizeof(Branch), True)
        else:
            self.buffers.append(whole)
            self.label, self.branch = whole.label, whole.branch
        self.found = <index*>self.allocate(network.widest * sizeof(index))
        self.detached = <index*>self.allocate(self.ring * sizeof(index))
        self.wave = <index*>self.allocate(self.ring * sizeof(index))
        self.seeds = <amount*>self.allocate(self.ring * sizeof(amount))
        cdef Tree* tree
        for forward in range(2):
            tree = &self.trees[forward]
            tree.forward = forward
            tree.sign = 1 if forward else -1
            tree.frontier = 1
            tree.queue = <index*>self.allocate(self.ring * sizeof(index))
            tree.orphans = <index*>self.allocate(self.ring * sizeof(index))

    cdef void* allocate(self, Py_ssize_t size, bint zeroed=False) except NULL:
        buffer = np.zeros(size, np.uint8) if zeroed else np.empty(size, np.uint8)
        self.buffers.append(buffer)
        return <void*><uintptr_t>buffer.ctypes.data

    cdef int adopt_orphans(self, Tree* tree) except -1 nogil:
        cdef index node, depth, least, count = 0
        cdef Branch best
        cdef Branch* branch
        self.adoption += 1
        while tree.orphan_count:
            node = tree.orphans[tree.first_orphan]
            tree.first_orphan = tree.first_orphan + 1 if tree.first_orphan + 1 < self.ring else 0
            tree.orphan_count -= 1
            tree.work += 1
            self.orphan_total += 1
            tick(self.network.monitor, &self.unpolled, visit_cost(self.network, node))
            branch = &self.branch[node]
            depth = self.label[node] * tree.sign
            least = self.find_parent(tree, node, depth - 1, &best)
            if least < depth:
                relink(branch, &best)
                continue
            self.orphan_children(tree, node, depth)
            if least == depth < tree.frontier and branch.lifted != self.adoption:
                # One step up usually settles a node. If it comes back, its whole neighbourhood
                # may be cut off, and would count up to the frontier step by step.
                branch.lifted = self.adoption
                relink(branch, &best)
                self.label[node] += tree.sign
                if depth + 1 == tree.frontier:
                    enqueue(tree, self.branch, node)
            else:
                self.label[node] = 0
                branch.parent = DETACHED
                self.detached[count] = node if least < tree.frontier else ~node
                count += 1
        tree.first_orphan = 0
        return self.reattach(tree, count) if count else 0

    cdef index find_parent(self, Tree* tree, index node, index enough, Branch* out) except -1 nogil:
        """The lowest label in the tree with a link to `node`, or the first that is `enough`."""
        cdef const Arc* arcs = self.network.arcs
        cdef const index* label = self.label
        cdef Span span = self.network.span[node]
        cdef index sign = tree.sign, least = INT32_MAX, depth, member, other, k
        cdef bint inward = not tree.forward
        cdef Member own
        cdef void* oracle
        # Start at the old parent, so that a node with many arcs does not rescan the same ones.
        cdef index arc = span.begin + max(self.branch[node].link, 0)
        for _ in range(span.end - span.begin):
            depth = label[arcs[arc].head] * sign
            if 0 < depth < least and arcs[along(arcs, arc, inward)].residual > 0 and (
                arcs[arc].head != node
            ):
                least = depth
                attach(out, arcs[arc].head, arc - span.begin)
                if least <= enough:
                    return least
            arc = arc + 1 if arc + 1 < span.end else span.begin
        if not self.network.has_terms:
            return least
        for member in range(self.network.first_member[node], self.network.first_member[node + 1]):
            own = self.network.members[member]
            oracle = self.network.oracle_at[own.oracle]
            for k in range((<Oracle>oracle).neighbors(own.slot, inward, self.found)):
                other = (<Oracle>oracle).node_of[self.found[k]]
                depth = label[other] * sign
                if 0 < depth < least:
                    least = depth
                    attach_by_term(out, other, Member(own.oracle, self.found[k]), own.slot)
                    if least <= enough:
                        return least
        return least

    cdef void orphan_children(self, Tree* tree, index node, index depth) noexcept nogil:
        cdef const Arc* arcs = self.network.arcs
        cdef index arc, member, other, term, slot
        cdef void* oracle
        for arc in range(self.network.span[node].begin, self.network.span[node].end):
            other = arcs[arc].head
            if self.label[other] * tree.sign > depth and self.branch[other].parent == node:
                make_orphan(self, tree, other)
        if not self.network.has_terms:
            return
        for member in range(self.network.first_member[node], self.network.first_member[node + 1]):
            oracle = self.network.oracle_at[self.network.members[member].oracle]
            term = (<Oracle>oracle).term_of[self.network.members[member].slot]
            for slot in range((<Oracle>oracle).start[term], (<Oracle>oracle).start[term + 1]):
                other = (<Oracle>oracle).node_of[slot]
                if self.label[other] * tree.sign > depth and self.branch[other].parent == node:
                    make_orphan(self, tree, other)

    cdef int reattach(self, Tree* tree, index count) except -1 nogil:
        """Search the detached nodes breadth first from the rest of the tree."""
        cdef index k, node, depth, seeds = 0, seeded = 0, waves = 0, waved = 0
        cdef Branch best
        for k in range(count):
            node = self.detached[k]
            if node < 0:  # It had no parent within reach even before the others left.
                continue
            depth = self.find_parent(tree, node, 0, &best)
            if depth < tree.frontier:
                # Note the link, but keep the node detached: a nearer one may turn up.
                best.parent = DETACHED
                relink(&self.branch[node], &best)
                self.seeds[seeds] = (<amount>depth + 1) << 32 | node
                seeds += 1
        if seeds > 1:
            qsort(self.seeds, seeds, sizeof(amount), compare)
        while seeded < seeds or waved < waves:
            if seeded == seeds or (
                waved < waves
                and self.label[self.wave[waved]] * tree.sign < self.seeds[seeded] >> 32
            ):
                node = self.wave[waved]
                waved += 1
            else:
                node, depth = <index>self.seeds[seeded], self.seeds[seeded] >> 32
                seeded += 1
                if self.label[node]:
                    continue
                self.label[node] = depth * tree.sign
                self.branch[node].parent = linked_node(self.network, node, &self.branch[node])
            tick(self.network.monitor, &self.unpolled, visit_cost(self.network, node))
            if self.label[node] * tree.sign >= tree.frontier:
                enqueue(tree, self.branch, node)
            else:
                waves = self.spread(tree, node, waves)
        for k in range(count):
            node = max(self.detached[k], ~self.detached[k])
            if self.label[node] == 0:
                self.branch[node].parent = ROOT
        return 0

    cdef inline void take(self, Tree* tree, index node, index level, index place) noexcept nogil:
        if self.branch[node].parent != DETACHED:  # It is new to the tree, and not yet scanned.
            enqueue(tree, self.branch, node)
        self.label[node] = level
        self.wave[place] = node

    cdef index spread(self, Tree* tree, index node, index count) except -1 nogil:
        """Take the node's free neighbours as children, and add them to the wave."""
        cdef const Arc* arcs = self.network.arcs
        cdef index arc, member, other, k, level = self.label[node] + tree.sign
        cdef Member own
        cdef void* oracle
        for arc in range(self.network.span[node].begin, self.network.span[node].end):
            other = arcs[arc].head
            if self.label[other] == 0 and arcs[along(arcs, arc, tree.forward)].residual > 0:
                self.take(tree, other, level, count)
                attach(&self.branch[other], node, arcs[arc].sister - self.network.span[other].begin)
                count += 1
        if not self.network.has_terms:
            return count
        for member in range(self.network.first_member[node], self.network.first_member[node + 1]):
            own = self.network.members[member]
            oracle = self.network.oracle_at[own.oracle]
            for k in range((<Oracle>oracle).neighbors(own.slot, tree.forward, self.found)):
                other = (<Oracle>oracle).node_of[self.found[k]]
                if self.label[other] == 0:
                    self.take(tree, other, level, count)
                    attach_by_term(&self.branch[other], node, own, self.found[k])
                    count += 1
        return count
