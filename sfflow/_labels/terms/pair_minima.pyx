"""What a pairwise term can give one end, from its costs as given. Only checks use this."""

from ..._network.monitor cimport Monitor, tick
from ..._oracles.base cimport amount, index


def pass_pairs(
    const double[:, :, :] tables,
    const Py_ssize_t[::1] which,
    const double[::1] weights,
    double unit,
    const unsigned char[::1] to_head,
    amount[:, :, ::1] both,
    amount limit,
    double huge,
    Monitor monitor not None,
):
    """`both` has the messages to the tails and to the heads. Of each edge's two, overwrite the one
    that `to_head` does not name with the largest, up to `limit`, that leaves no cost negative."""
    cdef Py_ssize_t edge, a, b, side, sources, targets, first
    cdef const amount* given
    cdef amount* out
    cdef amount highest, unpolled = 0
    cdef double cost
    with nogil:
        for edge in range(which.shape[0]):
            side = to_head[edge]
            given, out = &both[side, edge, 0], &both[1 - side, edge, 0]
            sources, targets = tables.shape[1 + side], tables.shape[2 - side]
            first, highest = 0, limit
            for b in range(both.shape[2]):
                out[b] = limit if b < targets else 0
            for a in range(sources):
                if given[a] > given[first]:
                    first = a
            # No cost is negative. So after the best label, most others cannot lower anything.
            for a in range(first, first + sources):
                if a >= sources:
                    a -= sources
                if -given[a] >= highest:
                    continue
                highest = -limit
                for b in range(targets):
                    cost = tables[which[edge], b, a] if side else tables[which[edge], a, b]
                    cost = weights[edge] * cost / unit
                    out[b] = min(out[b], <amount>min(cost, huge) - given[a])
                    highest = max(highest, out[b])
                tick(monitor, &unpolled, 1 + (targets >> 4))


def add_rows(amount[:, ::1] total, const index[:] rows, const amount[:, ::1] values):
    """`np.add.at(total, rows, values)`, which is slow for rows."""
    cdef Py_ssize_t k, label
    with nogil:
        for k in range(rows.shape[0]):
            for label in range(values.shape[1]):
                total[rows[k], label] += values[k, label]
