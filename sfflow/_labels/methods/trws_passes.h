/* One pass of TRW-S over some nodes, for 32-bit and for 64-bit messages. */
#include <math.h>

#include "links.h"
#include "vectorised.h"

#if defined(__GNUC__) && !defined(__clang__)
/* GCC would unroll a short row first, and then find no loop to vectorise. */
#define AS_VECTORS _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define AS_VECTORS
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#define restrict __restrict
#endif

typedef struct {
    const Links *links;
    ptrdiff_t width; /* of a row: the labels, and more that cost too much to be taken */
    const void *unary;
    void *messages; /* by edge: to the end that the pass reaches next */
    void *slot_messages;
    const int64_t *first_message; /* by slot */
    const unsigned char *around; /* by slot: 1 if its table has an earlier node, 2 a later one */
    const int32_t *rank;
    const unsigned char *keeps; /* by node, the shares of its belief that it keeps */
    void *kept; /* if given, where each node leaves those */
    int32_t *labels; /* if given, a forward pass rounds */
    int forward;
} Pass;

#define NUMBER int32_t
#define FAR (1 << 30)
#define NAME(name) name##_narrow
#include "trws_pass.h"
#undef NUMBER
#undef FAR
#undef NAME

#define NUMBER int64_t
#define FAR ((int64_t)1 << 61)
#define NAME(name) name##_wide
#include "trws_pass.h"
