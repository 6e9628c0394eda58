/* Compiles the loops of _dense_loops.h for each kind of processor, and chooses at run time.
 *
 * The portable loops work on pairs of numbers under GCC and Clang, which is SSE2 on x86 and NEON on
 * Arm, and on single numbers under other compilers. On x86 a second copy uses AVX2 and FMA. Only
 * that copy is compiled for them, so the extension still loads on a processor that has neither.
 * Windows gets no such copy, as GCC cannot align its stack for vectors of 32 bytes.
 */
#include <math.h>
#include <stddef.h>

/* Right-hand sides solved together. A row of them fills half of the registers of AVX2, and a panel
 * of 1,000 rows stays in a second-level cache. */
#define PANEL 32

typedef struct {
    int lanes;
    void (*combine_rows)(double*, double, const double*, ptrdiff_t, const ptrdiff_t*,
                         const double*, ptrdiff_t, ptrdiff_t);
    void (*add_two_squares)(double*, ptrdiff_t, double, const double*, double, const double*);
    void (*rows_to_columns)(double*, ptrdiff_t, ptrdiff_t, ptrdiff_t, ptrdiff_t);
    void (*gather_upper)(double*, const double*, ptrdiff_t, const ptrdiff_t*, ptrdiff_t);
    int (*factor_upper)(double*, double*, ptrdiff_t);
    void (*solve_lower)(const double*, double*, ptrdiff_t);
    void (*solve_upper)(const double*, double*, ptrdiff_t);
    int (*solve_four)(const double*, double*);
    double (*solve_panel)(double*, const double*, const ptrdiff_t*, const ptrdiff_t*, ptrdiff_t);
    double (*dot_panel)(const double*, const double*);
} SimdLoops;

#if defined(__GNUC__)
#define LANES 2
#define SIMD_INLINE inline __attribute__((always_inline))
#define FOR _Pragma("GCC unroll 16") for
#else
#define LANES 1
#define SIMD_INLINE inline
#define FOR for
#endif
#define NAMED(name) name##_portable
#define TARGET
#include "_dense_loops.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define LANES 4
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include "_dense_loops.h"
#define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define HAS_AVX2 0
#define loops_avx2 loops_portable
#endif

#undef FOR

static SimdLoops choose_loops(int portable) {
    return !portable && HAS_AVX2 ? loops_avx2 : loops_portable;
}
