/* The two passes of gradient_steps.pyx, in vector code. */
#include <stddef.h>

#include "vectorised.h"

/* What each node keeps of `given`, once the edges at one step have carried their flow. */
VECTORISED static void keep(float *kept, const float *given, const float *flow, ptrdiff_t step,
                            ptrdiff_t count) {
    for (ptrdiff_t k = 0; k < count; k++) kept[k] = given[k] - flow[k] + flow[k - step];
}

/* Let more flow run downhill, within its bounds. `ahead` overshoots it by the momentum. */
VECTORISED static void descend(float *__restrict flow, float *__restrict ahead, const float *kept,
                               const float *up, const float *down, ptrdiff_t step, ptrdiff_t count,
                               float rate, float momentum) {
    for (ptrdiff_t k = 0; k < count; k++) {
        float next = ahead[k] + rate * (kept[k] - kept[k + step]);
        next = next < up[k] ? next : up[k];
        next = next > -down[k] ? next : -down[k];
        ahead[k] = next + momentum * (next - flow[k]);
        flow[k] = next;
    }
}
