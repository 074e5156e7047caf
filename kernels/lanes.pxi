# The literal loop for many runs at once. Each signal, weight and state is a row of RUNS doubles.

cdef enum LaneCode:
    # The codes below these are those of the literal stage's functions.
    LANE_SUM = 100, SHARED_FEED, OWN_FEED, RECALL, KEEP, MEASURE, TIME_STEP, TRACE

LANE_CODES = {
    name: LANE_SUM + i
    for i, name in enumerate("sum shared own recall keep measure time_step trace".split())
}
RUNS_PER_PACK = RUNS


def run_lanes(
    const int64_t[::1] code,
    const double[::1] tables,
    double[:, :, ::1] memory,
    const double[:, ::1] shared,
    const double[:, :, ::1] own,
    double[:, :, ::1] traces,
    int64_t start,
    Py_ssize_t count,
):
    """Advance each pack of `memory` by `count` samples.

    An instruction is its code, the place of its result, the number of operands, and those.
    `shared` is by signal and sample; `own` and `traces` are by signal, sample and run.
    """
    cdef const int64_t *op
    cdef const int64_t *end = &code[0] + code.shape[0]
    cdef double *rows
    cdef double *out
    cdef Py_ssize_t pack, n, k
    cdef uint64_t mode = float_mode()
    with nogil:
        set_float_mode(mode | NO_DENORMALS)
        for pack in range(memory.shape[0]):
            rows = &memory[pack, 0, 0]
            for n in range(count):
                op = &code[0]
                while op < end:
                    out = rows + op[1]
                    if op[0] == LANE_SUM:
                        loops.lane_sum(out, rows, op + 3, op[2] // 2)
                    elif op[0] == RECALL:
                        loops.lane_copy(out, rows + op[3] + slot(start + n, op[4]))
                    elif op[0] == KEEP:
                        loops.lane_copy(rows + op[3] + slot(start + n, op[4]), out)
                    elif op[0] == MIN or op[0] == MAX:
                        loops.lane_limit(out, rows + op[3], rows + op[4], op[0] == MIN)
                    elif op[0] == MEASURE:
                        loops.lane_measure(out, rows + op[3], start + n)
                    elif op[0] == SHARED_FEED:
                        loops.lane_fill(out, shared[op[3], n])
                    elif op[0] == OWN_FEED:
                        loops.lane_copy(out, &own[op[3], n, pack * RUNS])
                    elif op[0] == TRACE:
                        loops.lane_copy(&traces[op[3], n, pack * RUNS], out)
                    elif op[0] == TIME_STEP:
                        time_step(out, rows + op[3], start + n)
                    elif op[0] == LOOKUP:
                        for k in range(RUNS):
                            out[k] = interpolated(rows[op[3] + k], &tables[op[4]], op[5])
                    else:
                        for k in range(RUNS):
                            out[k] = applied(
                                <Code> op[0], rows[op[3] + k], rows[op[4] + k], rows[op[5] + k]
                            )
                    op += 3 + op[2]
        set_float_mode(mode)


cdef inline int64_t slot(int64_t time, int64_t length) noexcept nogil:
    return 0 if length == 1 else time % length * RUNS


cdef inline void time_step(double *figures, const double *y, double n) noexcept nogil:
    """The rows are the final value, the first samples at 10% and 90%, and the first settled."""
    cdef Py_ssize_t k
    cdef double share
    for k in range(RUNS):
        share = y[k] / figures[k]
        if share >= 0.1 - 1e-11 and n < figures[RUNS + k]:
            figures[RUNS + k] = n
        if share >= 0.9 - 1e-11 and n < figures[2 * RUNS + k]:
            figures[2 * RUNS + k] = n
        if not math.fabs(share - 1) <= 0.02 * (1 + 1e-11):
            figures[3 * RUNS + k] = n + 1
