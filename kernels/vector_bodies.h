/* Included by vector_loops.h once for each kind of vector unit.
 *
 * Each loop handles several pieces at once, to hide the latency of a multiply-add, and then the
 * rest one by one. Both ways do the same operations in the same order, so a result does not depend
 * on where a chunk ends. */

static TARGET ALWAYS_INLINE void NAMED(drive)(const strided_system *s, double *next,
                                              double *const *in, ptrdiff_t at, ptrdiff_t row,
                                              const int strides, const int quads) {
    VECTOR sum[4][2];
    UNROLLED for (int b = 0; b < strides; b++)
        UNROLLED for (int r = 0; r < quads; r++) sum[b][r] = SPLAT(0.0);
    for (ptrdiff_t i = 0; i < s->inputs; i++) {
        const double *u = in[i] + at, *column = s->drive + i * STRIDE * s->width + row;
        for (int j = 0; j < STRIDE; j++, column += s->width)
            UNROLLED for (int b = 0; b < strides; b++)
                UNROLLED for (int r = 0; r < quads; r++)
                    sum[b][r] = MADD(LOAD(column + 4 * r), SPLAT(u[b * STRIDE + j]), sum[b][r]);
    }
    UNROLLED for (int b = 0; b < strides; b++)
        UNROLLED for (int r = 0; r < quads; r++) STORE(next + b * s->width + row + 4 * r, sum[b][r]);
}

static TARGET ALWAYS_INLINE void NAMED(drive_rows)(const strided_system *s, double *next,
                                                   double *const *in, ptrdiff_t at,
                                                   const int strides) {
    ptrdiff_t row = 0;
    for (; row + 8 <= s->width; row += 8) NAMED(drive)(s, next, in, at, row, strides, 2);
    if (row < s->width) NAMED(drive)(s, next, in, at, row, strides, 1);
}

static TARGET ALWAYS_INLINE void NAMED(advance)(const strided_system *s, double *x, ptrdiff_t row,
                                                const int quads) {
    VECTOR sum[4];
    const double *column = s->advance + row;
    double *next = x + s->width + row;
    UNROLLED for (int r = 0; r < quads; r++) sum[r] = LOAD(next + 4 * r);
    for (ptrdiff_t j = 0; j < s->states; j++, column += s->width)
        UNROLLED for (int r = 0; r < quads; r++)
            sum[r] = MADD(LOAD(column + 4 * r), SPLAT(x[j]), sum[r]);
    UNROLLED for (int r = 0; r < quads; r++) STORE(next + 4 * r, sum[r]);
}

static TARGET ALWAYS_INLINE void NAMED(observe)(const strided_system *s, const double *x,
                                                double *const *in, double *y, ptrdiff_t output,
                                                ptrdiff_t at, const int strides) {
    VECTOR sum[2][4];
    const double *column = s->observe + output * s->states * STRIDE;
    UNROLLED for (int b = 0; b < strides; b++)
        UNROLLED for (int r = 0; r < 4; r++) sum[b][r] = SPLAT(0.0);
    for (ptrdiff_t i = 0; i < s->inputs; i++) {
        const double *u = in[i] + at, *h = s->respond + (output * s->inputs + i) * STRIDE * 4;
        UNROLLED for (int j = 0; j < STRIDE; j++)
            UNROLLED for (int r = j / 4; r < 4; r++)
                UNROLLED for (int b = 0; b < strides; b++)
                    sum[b][r] = MADD(LOAD(h + 4 * (4 * r + 3 - j)), SPLAT(u[b * STRIDE + j]),
                                     sum[b][r]);
    }
    for (ptrdiff_t j = 0; j < s->states; j++, column += STRIDE)
        UNROLLED for (int r = 0; r < 4; r++)
            UNROLLED for (int b = 0; b < strides; b++)
                sum[b][r] = MADD(LOAD(column + 4 * r), SPLAT(x[b * s->width + j]), sum[b][r]);
    UNROLLED for (int b = 0; b < strides; b++)
        UNROLLED for (int r = 0; r < 4; r++) STORE(y + at + b * STRIDE + 4 * r, sum[b][r]);
}

static TARGET void NAMED(stride)(const strided_system *system, double *trace, double *const *in,
                                 double *const *out, ptrdiff_t offset, ptrdiff_t strides) {
    const strided_system copy = *system, *s = &copy;
    ptrdiff_t b, width = s->width;
    for (b = 0; b + 4 <= strides; b += 4)
        NAMED(drive_rows)(s, trace + (b + 1) * width, in, offset + b * STRIDE, 4);
    for (; b < strides; b++)
        NAMED(drive_rows)(s, trace + (b + 1) * width, in, offset + b * STRIDE, 1);
    for (b = 0; b < strides; b++) {
        ptrdiff_t row = 0;
        for (; row + 16 <= width; row += 16) NAMED(advance)(s, trace + b * width, row, 4);
        for (; row + 8 <= width; row += 8) NAMED(advance)(s, trace + b * width, row, 2);
        if (row < width) NAMED(advance)(s, trace + b * width, row, 1);
    }
    for (ptrdiff_t o = 0; o < s->outputs; o++) {
        for (b = 0; b + 2 <= strides; b += 2)
            NAMED(observe)(s, trace + b * width, in, out[o], o, offset + b * STRIDE, 2);
        if (b < strides) NAMED(observe)(s, trace + b * width, in, out[o], o, offset + b * STRIDE, 1);
    }
}

static TARGET void NAMED(combine)(double *out, double *const *in, const double *weights,
                                  ptrdiff_t terms, ptrdiff_t count) {
    ptrdiff_t n = 0;
    for (; n + 32 <= count; n += 32) {
        VECTOR sum[8];
        UNROLLED for (int r = 0; r < 8; r++) sum[r] = SPLAT(0.0);
        for (ptrdiff_t i = 0; i < terms; i++)
            UNROLLED for (int r = 0; r < 8; r++)
                sum[r] = MADD(LOAD(in[i] + n + 4 * r), SPLAT(weights[i]), sum[r]);
        UNROLLED for (int r = 0; r < 8; r++) STORE(out + n + 4 * r, sum[r]);
    }
    for (; n < count; n++) {
        double sum = 0.0;
        for (ptrdiff_t i = 0; i < terms; i++) sum = SCALAR_MADD(in[i][n], weights[i], sum);
        out[n] = sum;
    }
}

static TARGET ALWAYS_INLINE void NAMED(correlate_quads)(double *out, const double *in,
                                                        const double *taps, ptrdiff_t length,
                                                        const int quads) {
    VECTOR sum[8];
    UNROLLED for (int r = 0; r < quads; r++) sum[r] = SPLAT(0.0);
    for (ptrdiff_t k = 0; k < length; k++)
        UNROLLED for (int r = 0; r < quads; r++)
            sum[r] = MADD(LOAD(in + k + 4 * r), SPLAT(taps[k]), sum[r]);
    UNROLLED for (int r = 0; r < quads; r++) STORE(out + 4 * r, sum[r]);
}

static TARGET void NAMED(correlate)(double *out, const double *in, const double *taps,
                                    ptrdiff_t length, ptrdiff_t count) {
    ptrdiff_t n = 0;
    for (; n + 32 <= count; n += 32) NAMED(correlate_quads)(out + n, in + n, taps, length, 8);
    for (; n + 4 <= count; n += 4) NAMED(correlate_quads)(out + n, in + n, taps, length, 1);
    for (; n < count; n++) {
        double sum = 0.0;
        for (ptrdiff_t k = 0; k < length; k++) sum = SCALAR_MADD(in[n + k], taps[k], sum);
        out[n] = sum;
    }
}

static TARGET double NAMED(dot)(const double *a, const double *b, ptrdiff_t length) {
    VECTOR sum[4] = {SPLAT(0.0), SPLAT(0.0), SPLAT(0.0), SPLAT(0.0)}, one = SPLAT(1.0);
    double lanes[4], rest = 0.0;
    ptrdiff_t k = 0;
    for (; k + 16 <= length; k += 16)
        UNROLLED for (int r = 0; r < 4; r++)
            sum[r] = MADD(LOAD(a + k + 4 * r), LOAD(b + k + 4 * r), sum[r]);
    for (; k + 4 <= length; k += 4) sum[0] = MADD(LOAD(a + k), LOAD(b + k), sum[0]);
    for (; k < length; k++) rest = SCALAR_MADD(a[k], b[k], rest);
    STORE(lanes, MADD(MADD(sum[0], one, sum[1]), one, MADD(sum[2], one, sum[3])));
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]) + rest;
}

static TARGET ptrdiff_t NAMED(first_nonfinite)(const double *values, ptrdiff_t count) {
    /* Zero times a value is zero unless the value is infinite or NaN. */
    VECTOR sum[8], zero = SPLAT(0.0);
    double lanes[4];
    ptrdiff_t n = 0;
    UNROLLED for (int r = 0; r < 8; r++) sum[r] = zero;
    for (; n + 32 <= count; n += 32)
        UNROLLED for (int r = 0; r < 8; r++) sum[r] = MADD(LOAD(values + n + 4 * r), zero, sum[r]);
    UNROLLED for (int r = 1; r < 8; r++) sum[0] = MADD(sum[r], zero, sum[0]);
    STORE(lanes, sum[0]);
    if (lanes[0] + lanes[1] + lanes[2] + lanes[3] != 0.0) n = 0;
    for (; n < count; n++)
        if (values[n] * 0.0 != 0.0) return n;
    return -1;
}

static const vector_loops NAMED(loops) = {
    LABEL, NAMED(stride), NAMED(combine), NAMED(correlate), NAMED(dot), NAMED(first_nonfinite),
};

#undef NAMED
#undef LABEL
#undef TARGET
#undef VECTOR
#undef LOAD
#undef SPLAT
#undef STORE
#undef MADD
#undef SCALAR_MADD
