"""The binary problem of a move, in which nodes may switch to one *target* label.

Each label keeps a flow on every edge and in every group, as in Fast-PD (Komodakis, Tziritas and
Paragios, 2008). A move starts from the target's flow less that of each node's own label. Where
nothing has changed, that leaves no excess. So a move is solved only on a *region* around the excess
that there is, and the region grows if the switching nodes reach its rim.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t

from .._flow.arcs cimport Span
from .._memory cimport address
from .._oracles.base cimport amount, floor_divide, index
from .pairs cimport Move, Split, is_free, set_share, split_edge


def incidences(nodes, size):
    """For each node, the places in `nodes` that hold it: where they start, and those places."""
    cdef const index[::1] listed = nodes
    cdef index[::1] first = np.zeros(size + 2, np.int32), places = np.empty(len(nodes), np.int32)
    cdef Py_ssize_t k
    for k in range(listed.shape[0]):
        first[listed[k] + 2] += 1
    for k in range(first.shape[0] - 1):
        first[k + 1] += first[k]
    for k in range(listed.shape[0]):
        places[first[listed[k] + 1]] = k
        first[listed[k] + 1] += 1
    return first, places


@cython.final
cdef class Moves:
    """All numbers are whole. `unary` has a row for each label, and no edge costs more than `cap`.

    With label costs, the last group has all nodes and stands for those.
    """

    cdef readonly object labels, label_stamps
    cdef readonly index clock  # A *stamp* is its reading at the last change nearby.
    cdef index size, label_count, count, inner_edges, inner_slots
    cdef amount cap
    cdef index[::1] label, stamp, label_stamp
    cdef index[::1] known  # when a node's `pull`, its excess, was last worked out
    cdef const amount[:, ::1] unary
    cdef Move move
    cdef list buffers  # that `move` points into
    cdef const index[::1] ends, first_end, end_at
    cdef const index[::1] tails_before  # by node, how many edges start at a lower one
    cdef const index* end_pointer  # into `end_at`, which may be empty
    cdef const index[::1] members, starts, group_of, first_slot, slot_at
    cdef const amount[::1] slopes, label_costs
    cdef amount[:, ::1] group_flow  # a base of g for each label, tight on that label's nodes
    # The region.
    cdef index[::1] region, local, slot_ids, slot_labels, tally
    cdef unsigned char[::1] included  # by group
    cdef amount[::1] pull
    # Its edges. Fresh memory for each cut would cost a tenth of the time.
    cdef object inner_ids      # rows for the tail, the head and the edge's own number
    cdef object inner_amounts  # rows for the room forward and backward, and the tail's share

    def __init__(self, labels, unary, pairs, groups, cap):
        self.labels = self.label = labels
        self.unary, self.cap = unary, cap
        self.label_count, self.size = unary.shape
        tails, heads, weight, which, distance = pairs
        self.ends = ends = np.stack([tails, heads], axis=1).ravel()
        self.first_end, self.end_at = incidences(ends, self.size)
        self.tails_before = np.cumsum(np.bincount(tails + 1, minlength=self.size), dtype=np.int32)
        self.end_pointer = <index*>address(self.end_at)
        flow = np.zeros((self.label_count, len(tails)), np.uint64)
        self.buffers = [weight, which, distance, flow]
        self.move = Move(
            target=0,
            source=-1,
            label=<index*>address(labels),
            ends=<index*>address(ends),
            weight=<double*>address(weight),
            which=<index*>address(which),
            distance=<double*>address(distance),
            labels=self.label_count,
            cap=cap,
            flow=<uint64_t*>address(flow),
            edges=len(tails),
        )
        members, starts, self.slopes, self.label_costs = groups
        self.members, self.starts = members, starts.astype(np.int32)
        self.group_of = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        self.first_slot, self.slot_at = incidences(members, self.size)
        self.group_flow = np.empty((self.label_count, len(members)), np.int64)
        self.included = np.zeros(len(starts) - 1, np.uint8)
        self.stamp, self.known, self.region = np.zeros((3, self.size + 1), np.int32)
        self.local = np.full(self.size + 1, -1, np.int32)
        self.pull = np.empty(self.size + 1, np.int64)
        self.inner_ids = np.empty((3, len(tails)), np.int32)
        self.inner_amounts = np.empty((3, len(tails)), np.int64)
        self.slot_ids, self.slot_labels = np.empty((2, 2 * len(members)), np.int32)
        self.label_stamps = self.label_stamp = np.zeros(self.label_count, np.int32)
        self.tally = np.zeros(self.label_count, np.int32)
        cdef index group, label
        for group in range(len(starts) - 1):
            for label in range(self.label_count):
                self.share_out(group, label)

    cdef inline amount slope(self, index group, index label, index count) noexcept nogil:
        if self.label_costs is not None and group == self.included.shape[0] - 1:
            return 0 if count else self.label_costs[label]
        return self.slopes[self.starts[group] + count]

    cdef void share_out(self, index group, index label) noexcept nogil:
        """The first flow: even on the nodes with this label, and even on the others."""
        cdef index first = self.starts[group], size = self.starts[group + 1] - first, k, own
        cdef index counts[2]
        cdef amount total[2]
        counts[0] = counts[1] = total[0] = total[1] = 0
        for k in range(size):
            counts[self.label[self.members[first + k]] == label] += 1
        for k in range(size):
            total[k < counts[1]] += self.slope(group, label, k)
        for k in range(first, first + size):
            own = self.label[self.members[k]] == label
            self.group_flow[label, k] = floor_divide(total[own], counts[own])
            total[own] -= self.group_flow[label, k]
            counts[own] -= 1

    cdef inline amount own_pull(self, index node) noexcept nogil:
        """What a node gains by switching, apart from its edges."""
        cdef index label = self.label[node], k, slot
        cdef amount pull = self.unary[label, node] - self.unary[self.move.target, node]
        if not self.members.shape[0]:
            return pull
        for k in range(self.first_slot[node], self.first_slot[node + 1]):
            slot = self.slot_at[k]
            pull += self.group_flow[label, slot] - self.group_flow[self.move.target, slot]
        return pull

    def borrow(self, index lender, Py_ssize_t first, Py_ssize_t last):
        """Before the target's first move, take another label's flow on this range of edges.

        Much of what it spreads is the same.
        """
        cdef Move move = self.move
        cdef uint64_t* own = move.flow + move.target * move.edges
        cdef const uint64_t* lent = move.flow + lender * move.edges
        cdef Py_ssize_t edge
        with nogil:
            for edge in range(first, last):
                if move.label[move.ends[2 * edge]] != move.target:
                    own[edge] = lent[edge]

    def begin(self, index target, index source):
        """Start a move from the label `source`, or from all if that is -1."""
        self.move.target, self.move.source = target, source
        self.clock += 1
        self.clear_region()

    def unsettled(self, index first, index last, index since, index steps):
        """The nodes from `first` to `last` with an excess that so many `steps` do not take away.

        Those with a stamp below `since` have none. Paths stay among these nodes, so threads can
        take other ranges meanwhile.
        """
        cdef Move move = self.move
        cdef Span span = Span(first, last)
        cdef index node, k, count = 0
        cdef index* listed = &self.region[first]
        cdef const index* stamp = &self.stamp[0]
        with nogil:
            for node in range(first, last):
                listed[count] = node
                count += (stamp[node] >= since) & is_free(&move, move.label[node])
            if 3 * count > last - first:
                self.find_pulls(span)
            for k in range(steps + 1):
                count = self.settle(span, count, k)
        return np.array(self.region[first:first + count])

    cdef void find_pulls(self, Span span) noexcept nogil:
        """Like `full_pull` for each node, but an edge among them is split only once."""
        cdef Move move = self.move
        cdef amount* pull = &self.pull[0]
        cdef const index* first_end = &self.first_end[0]
        cdef const index* end_at = self.end_pointer
        cdef index node, place, end, other
        cdef Split split
        for node in range(span.begin, span.end):
            pull[node], self.known[node] = self.own_pull(node), self.clock
        for node in range(span.begin, span.end):
            for place in range(first_end[node], first_end[node + 1]):
                end = end_at[place]
                other = move.ends[end ^ 1]
                if not span.begin <= other < span.end:
                    split = split_edge(&move, end >> 1)
                    pull[node] -= split.head if end & 1 else split.tail
                elif not end & 1:
                    split = split_edge(&move, end >> 1)
                    pull[node] -= split.tail
                    pull[other] -= split.head

    cdef index settle(self, Span span, index count, index steps) noexcept nogil:
        """Most excess has a deficit a few edges away. Keep the nodes whose excess has none."""
        cdef index* listed = &self.region[span.begin]
        cdef index k, node, left = 0
        cdef amount sent
        for k in range(count):
            node = listed[k]
            if steps:
                sent = self.pass_on(span, node, self.pull[node], steps, -1)
                self.pull[node] -= sent
            listed[left] = node
            left += self.pull_of(node) > 0
        return left

    cdef amount pass_on(
        self, Span span, index node, amount size, index steps, index last
    ) noexcept nogil:
        """Send up to `size` to deficits so many edges away, and return how much that was."""
        cdef index k, end, other
        cdef amount left = size, sent
        cdef Split split
        for k in range(self.first_end[node], self.first_end[node + 1]):
            end = self.end_at[k]
            other = self.ends[end ^ 1]
            if other == last or not span.begin <= other < span.end:
                continue
            if not is_free(&self.move, self.label[other]):
                continue
            if steps == 1 and self.pull_of(other) >= 0:
                continue
            split = split_edge(&self.move, end >> 1)
            sent = min(left, split.backward if end & 1 else split.forward)
            if sent and steps > 1:
                sent = self.pass_on(span, other, sent, steps - 1, node)
            elif sent:
                sent = min(sent, -self.pull[other])
                self.pull[other] += sent
            if sent:
                set_share(&self.move, end >> 1, split.tail + (-sent if end & 1 else sent))
                left -= sent
                if not left:
                    break
        return size - left

    cdef inline amount pull_of(self, index node) noexcept nogil:
        if self.known[node] != self.clock:
            self.pull[node], self.known[node] = self.full_pull(node), self.clock
        return self.pull[node]

    cdef inline amount full_pull(self, index node) noexcept nogil:
        cdef amount pull = self.own_pull(node)
        cdef Split split
        cdef index k
        for k in range(self.first_end[node], self.first_end[node + 1]):
            split = split_edge(&self.move, self.end_at[k] >> 1)
            pull -= split.head if self.end_at[k] & 1 else split.tail
        return pull

    cdef void clear_region(self) noexcept nogil:
        cdef index k
        for k in range(self.count):
            self.local[self.region[k]] = -1
        self.included[:] = False
        self.count = 0

    cdef inline void take(self, index node) noexcept nogil:
        if self.local[node] < 0:
            self.local[node], self.region[self.count] = 0, node
            self.count += 1

    def surround(self, const index[::1] seeds, index radius, index large):
        """Make the region: the seeds, their groups, and what lies within `radius` edges.

        Once it has `large` nodes, it takes all.
        """
        cdef index k, rim, step = 0, done = 0
        with nogil:
            self.clear_region()
            for k in range(seeds.shape[0]):
                self.take(seeds[k])
            while done < self.count < large and step < radius:
                rim = self.count
                self.take_neighbors(done, rim)
                if self.members.shape[0] and 2 * step < radius:
                    self.take_groups(done, rim)
                done, step = rim, step + 1
            if self.count >= large:
                self.take_all()
            self.number_region()
        return np.asarray(self.region)[:self.count]

    cdef void take_neighbors(self, index first, index last) noexcept nogil:
        cdef Move move = self.move
        cdef index* region = &self.region[0]
        cdef index* local = &self.local[0]
        cdef const index* first_end = &self.first_end[0]
        cdef const index* end_at = self.end_pointer
        cdef index k, place, other, new, count = self.count
        for k in range(first, last):
            for place in range(first_end[region[k]], first_end[region[k] + 1]):
                other = move.ends[end_at[place] ^ 1]
                new = (local[other] < 0) & is_free(&move, move.label[other])
                region[count] = other  # A branch here would mostly be guessed wrong.
                local[other] += new
                count += new
        self.count = count

    cdef void take_groups(self, index first, index last) noexcept nogil:
        cdef index k, node, place, group, slot
        for k in range(first, last):
            node = self.region[k]
            for place in range(self.first_slot[node], self.first_slot[node + 1]):
                group = self.group_of[self.slot_at[place]]
                if not self.included[group]:
                    self.included[group] = True
                    for slot in range(self.starts[group], self.starts[group + 1]):
                        if self.label[self.members[slot]] != self.move.target:
                            self.take(self.members[slot])

    cdef void take_all(self) noexcept nogil:
        cdef bint has_groups = self.members.shape[0] > 0
        cdef index node, label
        self.included[:] = True
        for node in range(self.size):
            label = self.label[node]
            if is_free(&self.move, label) or (has_groups and label != self.move.target):
                self.take(node)

    cdef void number_region(self) noexcept nogil:
        """In their own order, nodes lie near their neighbours."""
        cdef index* region = &self.region[0]
        cdef index* local = &self.local[0]
        cdef index node, k = 0, size = self.size
        for node in range(size):
            region[k] = node
            k += local[node] >= 0
        for k in range(self.count):
            local[region[k]] = k

    def list_edges(self, index first, index last, amount[::1] excess):
        """Fill in the excess of this range of the region, and list the edges that start in it.

        Return where the list begins and ends. Threads can take other ranges meanwhile.
        """
        cdef Move move = self.move
        cdef Py_ssize_t k, node, place, end, other
        cdef Py_ssize_t begin = self.tails_before[self.region[first]] if first else 0, count = begin
        cdef const index* first_end = &self.first_end[0]
        cdef const index* end_at = self.end_pointer
        cdef const index* local = &self.local[0]
        cdef index[:, ::1] ids = self.inner_ids
        cdef amount[:, ::1] amounts = self.inner_amounts
        cdef Split split
        with nogil:
            for k in range(first, last):
                node = self.region[k]
                if not is_free(&move, move.label[node]):
                    excess[k] = -self.cap
                    continue
                excess[k] = self.pull_of(node)
                for place in range(first_end[node], first_end[node + 1]):
                    end = end_at[place]
                    other = local[move.ends[end ^ 1]]
                    if other >= 0 and not end & 1:
                        split = split_edge(&move, end >> 1)
                        ids[0, count], ids[1, count], ids[2, count] = k, other, end >> 1
                        amounts[0, count], amounts[1, count] = split.forward, split.backward
                        amounts[2, count] = split.tail
                        count += (split.forward | split.backward) != 0
        return begin, count

    def join_edges(self, lists):
        """The ends and rooms of the edges in these lists. The next cut overwrites them."""
        rows, count = [*self.inner_ids, *self.inner_amounts], 0
        for begin, end in lists:
            if begin > count:
                for row in rows:
                    row[count:count + end - begin] = row[begin:end]
            count += end - begin
        self.inner_edges = count
        return *self.inner_ids[:2, :count], *self.inner_amounts[:2, :count]

    def group_part(self):
        """The included groups as functions of the number that switch: nodes, starts, slopes, flow.

        Each group has a term for the nodes that join the target, and one for each label they leave.
        """
        cdef index most = 0, group, slot, label, terms = 0
        cdef bint leaves
        for group in range(self.included.shape[0]):
            most += 2 * self.included[group] * (self.starts[group + 1] - self.starts[group])
        nodes, starts = np.empty(most, np.int32), np.zeros(most + 1, np.int64)
        slopes, flows = np.empty((2, most), np.int64)
        cdef index[::1] out = nodes
        cdef amount[::1] start = starts, slope = slopes, flow = flows
        self.inner_slots = 0
        with nogil:
            for group in range(self.included.shape[0]):
                if not self.included[group]:
                    continue
                for slot in range(self.starts[group], self.starts[group + 1]):
                    self.tally[self.label[self.members[slot]]] += 1
                for label in range(self.label_count):
                    leaves = self.tally[label] and is_free(&self.move, label)
                    if leaves or label == self.move.target:
                        if self.add_term(group, label, &out[0], &slope[0], &flow[0]):
                            terms += 1
                            start[terms] = self.inner_slots
                    self.tally[label] = 0
        most = self.inner_slots
        return nodes[:most], starts[:terms + 1], slopes[:most], flows[:most]

    cdef bint add_term(
        self, index group, index label, index* nodes, amount* slopes, amount* flows
    ) noexcept nogil:
        """Leave it out if it is linear."""
        cdef bint joins = label == self.move.target
        cdef index first = self.inner_slots, k = first, held = self.tally[label], slot
        for slot in range(self.starts[group], self.starts[group + 1]):
            if (self.label[self.members[slot]] == label) != joins:
                nodes[k] = self.local[self.members[slot]]
                self.slot_ids[k], self.slot_labels[k] = slot, label
                if joins:
                    slopes[k] = self.slope(group, label, held + k - first)
                else:
                    slopes[k] = -self.slope(group, label, held - 1 - k + first)
                flows[k] = self.group_flow[label, slot] if joins else -self.group_flow[label, slot]
                k += 1
        if k > first and slopes[first] != slopes[k - 1]:
            self.inner_slots = k
        return self.inner_slots > first

    def keep(
        self, const amount[::1] excess, const amount[::1] edge_flows, const amount[::1] term_flows
    ):
        """Book the region's new flow, and the excess that it leaves."""
        cdef const index[:, ::1] ids = self.inner_ids
        cdef const amount[:, ::1] amounts = self.inner_amounts
        cdef index k, label, slot
        cdef amount flow
        with nogil:
            for k in range(self.count):
                self.pull[self.region[k]] = excess[k]
            for k in range(self.inner_edges):
                if edge_flows[k]:
                    set_share(&self.move, ids[2, k], amounts[2, k] + edge_flows[k])
            for k in range(term_flows.shape[0]):
                slot, label = self.slot_ids[k], self.slot_labels[k]
                flow = term_flows[k] if label == self.move.target else -term_flows[k]
                if flow != self.group_flow[label, slot]:
                    self.group_flow[label, slot] = flow
                    self.mark(self.members[slot], self.clock)

    cdef inline void mark(self, index node, index time) noexcept nogil:
        self.stamp[node] = self.label_stamp[self.label[node]] = time

    def is_closed(self, const index[::1] nodes):
        """Whether no arc with room and no group leads from these nodes out of the region."""
        cdef index k, node, place, end
        cdef Split split
        for k in range(nodes.shape[0]):
            node = nodes[k]
            for place in range(self.first_end[node], self.first_end[node + 1]):
                end = self.end_at[place]
                if self.local[self.ends[end ^ 1]] < 0:
                    split = split_edge(&self.move, end >> 1)
                    if split.backward if end & 1 else split.forward:
                        return False
            for place in range(self.first_slot[node], self.first_slot[node + 1]):
                if not self.included[self.group_of[self.slot_at[place]]]:
                    return False
        return True

    def switch(self, const index[::1] nodes):
        """Give these nodes the target label."""
        cdef index k, node, place, end, other
        self.clock += 1
        with nogil:
            for k in range(nodes.shape[0]):
                node = nodes[k]
                # From now on the target's flow is the edge's own, so it must be the one in use.
                for place in range(self.first_end[node], self.first_end[node + 1]):
                    end = self.end_at[place]
                    if not end & 1:
                        set_share(&self.move, end >> 1, split_edge(&self.move, end >> 1).tail)
            for k in range(nodes.shape[0]):
                self.label[nodes[k]] = self.move.target
            for k in range(nodes.shape[0]):
                node = nodes[k]
                self.mark(node, self.clock)
                for place in range(self.first_end[node], self.first_end[node + 1]):
                    other = self.ends[self.end_at[place] ^ 1]
                    self.mark(other, self.clock)
