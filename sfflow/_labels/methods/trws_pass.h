/* The body of trws_passes.h, for one type NUMBER. No sum of a node reaches FAR / 2. */
#define EACH(k) AS_VECTORS for (ptrdiff_t k = 0; k < width; k++)
#define LEAST(a, b) ((a) < (b) ? (a) : (b))

INLINE NUMBER NAME(least)(const NUMBER *values, ptrdiff_t width) {
    NUMBER least = FAR;
    EACH(k) least = LEAST(least, values[k]);
    return least;
}

INLINE NUMBER NAME(capped)(const Links *links, double cost) {
    return (NUMBER)LEAST(cost, links->cap);
}

/* The lower envelope of parabolas (Felzenszwalb and Huttenlocher), in exact integers. */
static void NAME(parabolas)(const NUMBER *costs, NUMBER *out, int64_t slope, int64_t radius,
                            ptrdiff_t width, int32_t *scratch) {
    int32_t *apex = scratch, *from = scratch + width;
    ptrdiff_t top = -1;
    EACH(q) {
        if (costs[q] >= out[0]) continue; /* `out` holds the truncation. */
        int64_t first = 0;
        for (; top >= 0; top--) {
            int64_t p = apex[top], rise = (int64_t)costs[q] - costs[p], run = slope * (q - p);
            int64_t doubled = rise / run - (rise % run < 0) + q + p;
            first = doubled < 0 ? 0 : doubled / 2 + 1;
            if (first > from[top]) break;
        }
        if (top < 0) first = 0;
        if (first < width) apex[++top] = (int32_t)q, from[top] = (int32_t)first;
    }
    for (ptrdiff_t b = width - 1; b >= 0 && top >= 0; b--) {
        int64_t gap = b - apex[top];
        if (-radius <= gap && gap <= radius)
            out[b] = (NUMBER)LEAST(out[b], costs[apex[top]] + slope * gap * gap);
        top -= from[top] == b;
    }
}

/* out[b] = min over a of costs[a] + the edge's cost, where `end` has a. `costs` has margins,
 * and `least` is its least. */
INLINE void NAME(send)(const Links *links, ptrdiff_t end, const NUMBER *restrict costs,
                       NUMBER least, NUMBER *restrict out, ptrdiff_t width, int32_t *scratch) {
    const Shape *shape = links->shapes + links->which[end >> 1];
    const double weight = links->weight[end >> 1];
    const int side = end & 1;
    if (shape->kind == GENERAL) {
        const double *table = shape->at + ((end >> 1) - shape->first) * shape->step;
        const ptrdiff_t sources = shape->length[side], targets = shape->length[!side];
        const ptrdiff_t along = shape->stride[side], across = shape->stride[!side];
        EACH(b) out[b] = FAR;
        if (across == 1) {
            for (ptrdiff_t a = 0; a < sources; a++)
                for (ptrdiff_t b = 0; b < targets; b++) {
                    NUMBER cost = costs[a] + NAME(capped)(links, weight * table[a * along + b]);
                    out[b] = LEAST(out[b], cost);
                }
        } else {
            for (ptrdiff_t b = 0; b < targets; b++) {
                NUMBER best = FAR;
                for (ptrdiff_t a = 0; a < sources; a++) {
                    NUMBER cost = costs[a] + NAME(capped)(links, weight * table[a + b * across]);
                    best = LEAST(best, cost);
                }
                out[b] = best;
            }
        }
        for (ptrdiff_t b = targets; b < width; b++) out[b] = out[0];
        return;
    }
    const NUMBER top = least + NAME(capped)(links, weight * shape->top);
    if (shape->kind == BANDED) {
        EACH(b) out[b] = top;
        for (ptrdiff_t gap = -shape->radius; gap <= shape->radius; gap++) {
            NUMBER cost = NAME(capped)(links, weight * shape->at[gap * shape->stride[side]]);
            EACH(b) out[b] = LEAST(out[b], costs[b + gap] + cost);
        }
        return;
    }
    const NUMBER slope = NAME(capped)(links, weight * shape->slope);
    if (slope == 0) {
        EACH(b) out[b] = least;
    } else if (shape->kind == LINEAR) {
        NUMBER run = top;
        EACH(b) out[b] = run = LEAST(LEAST(run + slope, top), costs[b]);
        for (ptrdiff_t b = width - 1; b >= 0; b--) out[b] = run = LEAST(run + slope, out[b]);
    } else {
        int64_t radius = (int64_t)sqrt((double)(top - least) / slope) + 1;
        EACH(b) out[b] = top;
        if (radius > 8) {
            NAME(parabolas)(costs, out, slope, radius, width, scratch);
            return;
        }
        for (ptrdiff_t gap = -radius; gap <= radius; gap++) {
            NUMBER cost = (NUMBER)LEAST((int64_t)slope * gap * gap, top - least);
            EACH(b) out[b] = LEAST(out[b], costs[b + gap] + cost);
        }
    }
}

/* Replace an edge's message by the one from `end`, less its least, which it returns. */
INLINE NUMBER NAME(answer)(const Links *links, ptrdiff_t end, const NUMBER *restrict share,
                           NUMBER *restrict message, NUMBER *restrict costs, ptrdiff_t width,
                           int32_t *scratch) {
    const Shape *shape = links->shapes + links->which[end >> 1];
    NUMBER least = FAR;
    EACH(k) {
        costs[k] = share[k] - message[k];
        least = LEAST(least, costs[k]);
    }
    if (shape->kind != BANDED || shape->at[0] != 0) {
        NAME(send)(links, end, costs, least, message, width, scratch);
        least = NAME(least)(message, width);
        EACH(k) message[k] -= least;
        return least;
    }
    /* Equal labels cost nothing, so the least stays as it is. */
    const double weight = links->weight[end >> 1];
    const NUMBER top = NAME(capped)(links, weight * shape->top);
    EACH(b) message[b] = LEAST(costs[b] - least, top);
    for (ptrdiff_t gap = 1; gap <= shape->radius; gap++) {
        const ptrdiff_t at = gap * shape->stride[end & 1];
        const NUMBER up = NAME(capped)(links, weight * shape->at[at]) - least;
        const NUMBER down = NAME(capped)(links, weight * shape->at[-at]) - least;
        EACH(b) {
            const NUMBER moved = LEAST(costs[b + gap] + up, costs[b - gap] + down);
            message[b] = LEAST(message[b], moved);
        }
    }
    return least;
}

/* The least cost of a slot's table for each of its labels, less the other slots' messages. With
 * `labels`, the earlier nodes keep theirs. */
static void NAME(marginal)(const Pass *pass, ptrdiff_t own, const int32_t *labels, ptrdiff_t slot,
                           const double *costs, NUMBER sent, ptrdiff_t label, NUMBER *out) {
    const Links *links = pass->links;
    const NUMBER *message = (const NUMBER *)pass->slot_messages + pass->first_message[slot];
    const int32_t node = links->node_of[slot];
    ptrdiff_t begin = 0, end = links->length[slot];
    if (labels && pass->rank[node] < pass->rank[links->node_of[own]])
        begin = LEAST(labels[node], end - 1), end = begin + 1;
    if (slot + 1 < links->starts[links->table_of[slot] + 1]) {
        for (ptrdiff_t k = begin; k < end; k++)
            NAME(marginal)(pass, own, labels, slot + 1, costs + k * links->stride[slot],
                           slot == own ? sent : sent + message[k], slot == own ? k : label, out);
    } else if (slot == own) {
        for (ptrdiff_t k = begin; k < end; k++) out[k] = LEAST(out[k], (NUMBER)costs[k] - sent);
    } else {
        for (ptrdiff_t k = begin; k < end; k++)
            out[label] = LEAST(out[label], (NUMBER)costs[k] - sent - message[k]);
    }
}

/* The same from the table's first slot, and less its own least, which it returns. */
static NUMBER NAME(from_table)(const Pass *pass, ptrdiff_t slot, const int32_t *labels,
                               NUMBER *out) {
    const Links *links = pass->links;
    const ptrdiff_t table = links->table_of[slot], width = links->length[slot];
    EACH(k) out[k] = FAR;
    NAME(marginal)(pass, slot, labels, links->starts[table],
                   links->costs + links->first_cost[table],
                   0, 0, out);
    const NUMBER least = NAME(least)(out, width);
    EACH(k) out[k] -= least;
    return least;
}

/* The best label, given those of the earlier nodes and the messages from the later ones. */
INLINE int32_t NAME(choose)(const Pass *pass, ptrdiff_t node, ptrdiff_t width,
                            NUMBER *restrict costs, NUMBER *restrict spare) {
    const Links *links = pass->links;
    EACH(k) costs[k] = ((const NUMBER *)pass->unary)[node * width + k];
    for (ptrdiff_t place = links->first_end[node]; place < links->first_end[node + 1]; place++) {
        const ptrdiff_t end = links->end_at[place];
        if (!(end & 1)) {
            EACH(k) costs[k] += ((const NUMBER *)pass->messages)[(end >> 1) * width + k];
            continue;
        }
        const Shape *shape = links->shapes + links->which[end >> 1];
        const ptrdiff_t other = pass->labels[links->ends[end ^ 1]];
        ptrdiff_t begin = 0, stop = links->labels;
        NUMBER top = 0;
        if (shape->kind != GENERAL) {
            top = NAME(capped)(links, links->weight[end >> 1] * shape->top);
            begin = other - LEAST(other, shape->radius),
            stop = LEAST(stop, other + shape->radius + 1);
        }
        for (ptrdiff_t k = begin; k < stop; k++)
            costs[k] += (NUMBER)edge_cost(links, end, k, other) - top;
    }
    for (ptrdiff_t place = links->first_slot[node]; place < links->first_slot[node + 1]; place++) {
        NAME(from_table)(pass, links->slot_at[place], pass->labels, spare);
        for (ptrdiff_t k = 0; k < links->length[links->slot_at[place]]; k++) costs[k] += spare[k];
    }
    const NUMBER least = NAME(least)(costs, links->labels);
    int32_t best = 0;
    while (costs[best] != least) best++;
    return best;
}

/* Gather each node's belief, and share it out among the terms that lead on. What is taken out of
 * beliefs and messages to bring their least to 0 adds up to the bound. That sum may wrap on its
 * way. */
INLINE uint64_t NAME(visit)(const Pass *pass, const int32_t *nodes, ptrdiff_t count,
                            ptrdiff_t width,
                            NUMBER *scratch) {
    const Links *links = pass->links;
    const ptrdiff_t margin = width + 8;
    NUMBER *restrict belief = scratch, *restrict share = scratch + width;
    NUMBER *restrict costs = scratch + 2 * width + margin;
    const int back = !pass->forward, behind = pass->forward ? 1 : 2;
    uint64_t bound = 0;
    for (ptrdiff_t k = -margin; k < width + margin; k++) costs[k] = FAR;
    for (ptrdiff_t turn = 0; turn < count; turn++) {
        const ptrdiff_t node = nodes[back ? count - 1 - turn : turn];
        const ptrdiff_t first = links->first_end[node], last = links->first_end[node + 1];
        const ptrdiff_t first_slot = links->first_slot[node];
        const ptrdiff_t last_slot = links->first_slot[node + 1];
        int32_t onward = 0, inward = 0;
        if (pass->labels) pass->labels[node] = NAME(choose)(pass, node, width, belief, share);
        EACH(k) belief[k] = ((const NUMBER *)pass->unary)[node * width + k];
        for (ptrdiff_t place = first; place < last; place++) {
            const NUMBER *message = (NUMBER *)pass->messages + (links->end_at[place] >> 1) * width;
            EACH(k) belief[k] += message[k];
            onward += (links->end_at[place] & 1) == back;
        }
        inward = (int32_t)(last - first) - onward;
        for (ptrdiff_t place = first_slot; place < last_slot; place++) {
            const ptrdiff_t slot = links->slot_at[place];
            NUMBER *message = (NUMBER *)pass->slot_messages + pass->first_message[slot];
            const int around = pass->around[slot];
            if (around & behind) {
                const NUMBER least = NAME(from_table)(pass, slot, NULL, message);
                bound += around == behind ? (uint64_t)least : 0;
            }
            for (ptrdiff_t k = 0; k < links->length[slot]; k++) belief[k] += message[k];
            inward += (around & behind) != 0, onward += (around & ~behind) != 0;
        }
        const NUMBER least = NAME(least)(belief, width);
        const uint32_t shares = (onward > inward ? onward : inward) + pass->keeps[node];
        bound += (uint64_t)least;
        if (shares <= 2) {
            EACH(k) share[k] = (belief[k] - least) >> (shares == 2);
        } else if (sizeof(NUMBER) == 4) {
            const uint32_t inverse = UINT32_MAX / shares;
            EACH(k) share[k] = (NUMBER)((uint64_t)(uint32_t)(belief[k] - least) * inverse >> 32);
        } else {
            EACH(k) share[k] = (belief[k] - least) / shares;
        }
        if (pass->kept)
            EACH(k)
                ((NUMBER *)pass->kept)[node * width + k] = belief[k] - least - onward * share[k];
        for (ptrdiff_t place = first; place < last; place++) {
            const ptrdiff_t end = links->end_at[place];
            if ((end & 1) != back) continue;
            NUMBER *restrict message = (NUMBER *)pass->messages + (end >> 1) * width;
            bound += (uint64_t)NAME(answer)(links, end, share, message, costs, width,
                                            (int32_t *)(costs + width + margin));
        }
        for (ptrdiff_t place = first_slot; place < last_slot; place++) {
            const ptrdiff_t slot = links->slot_at[place];
            NUMBER *message = (NUMBER *)pass->slot_messages + pass->first_message[slot];
            if (pass->around[slot] & ~behind)
                for (ptrdiff_t k = 0; k < links->length[slot]; k++) message[k] -= share[k];
        }
    }
    return bound;
}

/* `scratch` has room for 7 * width + 16 numbers. Short rows get code without loops. */
VECTORISED static uint64_t NAME(pass_over)(const Pass *pass, const int32_t *nodes, ptrdiff_t count,
                                           void *scratch) {
    switch (pass->width) {
        case 4: return NAME(visit)(pass, nodes, count, 4, (NUMBER *)scratch);
        case 8: return NAME(visit)(pass, nodes, count, 8, (NUMBER *)scratch);
        case 16: return NAME(visit)(pass, nodes, count, 16, (NUMBER *)scratch);
        default: return NAME(visit)(pass, nodes, count, pass->width & ~7, (NUMBER *)scratch);
    }
}
