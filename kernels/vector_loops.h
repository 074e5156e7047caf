/* The loops that vector units speed up, built once for AVX2 with FMA and once portably.
 * `select_loops` chooses between them at run time, so one wheel serves every processor. */
#ifndef FLOWSIM_VECTOR_LOOPS_H
#define FLOWSIM_VECTOR_LOOPS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define STRIDE 16
#define FEW 8
#define RUNS 32
#define RESTRICT __restrict
#define AHEAD 512 /* Samples: memory is fetched this far ahead of the arithmetic. */

/* A linear system over STRIDE samples: x' = advance x + drive u, y = observe x + respond u.
 * `width` is the number of states rounded up to a multiple of 4. */
typedef struct {
    ptrdiff_t states, width, inputs, outputs;
    int triangular;        /* No vector of states depends on a later one. */
    const double *advance; /* [width][width] */
    const double *drive;   /* [inputs][STRIDE][width] */
    const double *observe; /* [outputs][width][STRIDE] */
    const double *respond; /* [outputs][inputs][STRIDE][4]: row d holds h[d - 3 .. d] */
} strided_system;

/* Parts of an FIR filter, each a block long, as spectra of 2 * block doubles. */
typedef struct {
    ptrdiff_t block, parts;
    const double *taps;  /* [block / 16][parts][32] */
    const double *roots; /* [2 * block] */
    double *inputs;      /* [parts][2 * block]: a ring of the latest spectra of the input */
    double *work;        /* [2 * block] */
} partitioned_filter;

typedef struct {
    const char *name;
    /* `trace` holds the state before each stride, and after the last. Its first row is given. */
    void (*stride)(const strided_system *system, double *trace, double *const *in,
                   double *const *out, ptrdiff_t offset, ptrdiff_t strides);
    /* out[o][n] = sum of weights[o][i] * in[i][n] */
    void (*mix)(double *const *out, double *const *in, const double *weights, ptrdiff_t outputs,
                ptrdiff_t terms, ptrdiff_t count);
    /* out[n] = sum of taps[k] * in[n + k] */
    void (*correlate)(double *out, const double *in, const double *taps, ptrdiff_t length,
                      ptrdiff_t count);
    double (*dot)(const double *a, const double *b, ptrdiff_t length);
    /* w = decay w + step along, and then gives w.x. */
    double (*adapt)(double *w, const double *along, const double *x, ptrdiff_t taps, double decay,
                    double step);
    /* The index of the first value that is infinite or NaN, or -1. */
    ptrdiff_t (*first_nonfinite)(const double *values, ptrdiff_t count);
    void (*transform)(double *spectrum, const double *samples, ptrdiff_t block,
                      const double *roots);
    /* Takes the last two blocks of input into row `newest`, and gives the next block of output. */
    void (*convolve_block)(const partitioned_filter *filter, ptrdiff_t newest,
                           const double *samples, double *out);
    void (*lane_sum)(double *out, const double *memory, const int64_t *terms, ptrdiff_t count);
    void (*lane_limit)(double *out, const double *a, const double *b, int upper);
    void (*lane_copy)(double *out, const double *x);
    void (*lane_fill)(double *out, double value);
    void (*lane_measure)(double *totals, const double *x, double n);
} vector_loops;

#if defined(__GNUC__)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
/* Hides where a pointer came from. The compiler would otherwise work out addresses and load values
 * early, more of them than there are registers. */
#define RELOAD(pointer) __asm__ volatile("" : "+r"(pointer))
#define FETCH(pointer) __builtin_prefetch(pointer, 0, 2)
#else
#define FETCH(pointer)
#define ALWAYS_INLINE inline
#define UNROLLED
#define RELOAD(pointer)
#endif

/* Four doubles, in the widest type that every processor has. */
#if defined(__GNUC__)
typedef double lane __attribute__((vector_size(16), aligned(8), may_alias));
#define LANES 2
#else
typedef double lane;
#define LANES 4
#endif
typedef struct { lane part[LANES]; } four_doubles;

static ALWAYS_INLINE four_doubles four_load(const double *p) {
    four_doubles v;
    UNROLLED for (int i = 0; i < LANES; i++) v.part[i] = ((const lane *)p)[i];
    return v;
}

static ALWAYS_INLINE four_doubles four_splat(double x) {
    four_doubles v;
    const lane zero = {0.0};
    UNROLLED for (int i = 0; i < LANES; i++) v.part[i] = x - zero;
    return v;
}

static ALWAYS_INLINE void four_store(double *p, four_doubles v) {
    UNROLLED for (int i = 0; i < LANES; i++) ((lane *)p)[i] = v.part[i];
}

static ALWAYS_INLINE four_doubles four_add(four_doubles a, four_doubles b) {
    UNROLLED for (int i = 0; i < LANES; i++) a.part[i] += b.part[i];
    return a;
}

static ALWAYS_INLINE four_doubles four_madd(four_doubles a, four_doubles b, four_doubles c) {
    UNROLLED for (int i = 0; i < LANES; i++) c.part[i] += a.part[i] * b.part[i];
    return c;
}

static ALWAYS_INLINE four_doubles four_sub(four_doubles a, four_doubles b) {
    UNROLLED for (int i = 0; i < LANES; i++) a.part[i] -= b.part[i];
    return a;
}

static ALWAYS_INLINE four_doubles four_mul(four_doubles a, four_doubles b) {
    UNROLLED for (int i = 0; i < LANES; i++) a.part[i] *= b.part[i];
    return a;
}

static ALWAYS_INLINE void four_transpose(four_doubles *a, four_doubles *b, four_doubles *c,
                                         four_doubles *d) {
    four_doubles *const rows[4] = {a, b, c, d};
    double before[4][4], after[4];
    UNROLLED for (int i = 0; i < 4; i++) four_store(before[i], *rows[i]);
    UNROLLED for (int i = 0; i < 4; i++) {
        UNROLLED for (int j = 0; j < 4; j++) after[j] = before[j][i];
        *rows[i] = four_load(after);
    }
}

#define NAMED(name) name##_portable
#define LABEL "portable"
#define TARGET
#define VECTOR four_doubles
#define LOAD four_load
#define SHARED four_load
#define SPLAT four_splat
#define STORE four_store
#define ADD four_add
#define SUB four_sub
#define MUL four_mul
#define TRANSPOSE four_transpose
#define NMADD(a, b, c) four_sub(c, four_mul(a, b))
#define MADD four_madd
#define SCALAR_MADD(a, b, c) ((a) * (b) + (c))
#include "vector_bodies.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

/* Keeps a vector in a register, where the compiler would load it again for each use. */
static __attribute__((target("avx2"))) ALWAYS_INLINE __m256d load_once(const double *p) {
    __m256d v = _mm256_loadu_pd(p);
    __asm__("" : "+x"(v));
    return v;
}

static __attribute__((target("avx2"))) ALWAYS_INLINE void transpose(__m256d *a, __m256d *b,
                                                                    __m256d *c, __m256d *d) {
    const __m256d ab_even = _mm256_unpacklo_pd(*a, *b), ab_odd = _mm256_unpackhi_pd(*a, *b);
    const __m256d cd_even = _mm256_unpacklo_pd(*c, *d), cd_odd = _mm256_unpackhi_pd(*c, *d);
    *a = _mm256_permute2f128_pd(ab_even, cd_even, 0x20);
    *b = _mm256_permute2f128_pd(ab_odd, cd_odd, 0x20);
    *c = _mm256_permute2f128_pd(ab_even, cd_even, 0x31);
    *d = _mm256_permute2f128_pd(ab_odd, cd_odd, 0x31);
}

#define NAMED(name) name##_avx2
#define LABEL "avx2"
#define TARGET __attribute__((target("avx2,fma")))
#define VECTOR __m256d
#define LOAD _mm256_loadu_pd
#define SHARED load_once
#define SPLAT _mm256_set1_pd
#define STORE _mm256_storeu_pd
#define ADD _mm256_add_pd
#define SUB _mm256_sub_pd
#define MUL _mm256_mul_pd
#define TRANSPOSE transpose
#define NMADD _mm256_fnmadd_pd
#define MADD _mm256_fmadd_pd
#define SCALAR_MADD __builtin_fma
#include "vector_bodies.h"

static const vector_loops *select_loops(int portable) {
    int able = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    return able && !portable ? &loops_avx2 : &loops_portable;
}
#else
static const vector_loops *select_loops(int portable) {
    (void)portable;
    return &loops_portable;
}
#endif

#endif
