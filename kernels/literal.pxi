# The stage that steps every operation, one sample at a time.

from libc cimport math


cdef enum Code:
    SUM, DELAY, TAPS, ADAPTIVE, LOOKUP, PYTHON
    MULTIPLY, DIVIDE, POWER, MIN, MAX, LESS, AT_MOST, EQUAL, WHERE, ABS, SIGN, WRAP
    NEAREST, EVEN, FLOOR, CEIL, ZERO
    ATAN2, SQRT, EXP, LOG, LOG2, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH

OPERATION_CODES = {
    name: code
    for code, name in enumerate(
        """sum delay taps adaptive lookup python
        multiply divide power min max less at_most equal where abs sign wrap
        nearest even floor ceil zero
        atan2 sqrt exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh""".split()
    )
}


cdef struct Instruction:
    int64_t code, a, b, c


cdef struct Line:
    # The past of the slot `source`, in memory[start : start + length], oldest at `position`.
    # A tapped line has a second copy `again` further on, so that its samples are contiguous.
    int64_t source, start, length, position, again


cdef class Literal(Stage):
    """Slots hold the inputs and then the result of each instruction."""

    cdef const int64_t[:, ::1] code
    cdef const int64_t[::1] term_slots, output_slots
    cdef const double[::1] weights, constants
    cdef const unsigned char[::1] watched
    cdef int64_t[:, ::1] lines
    cdef double[::1] slots, memory
    cdef readonly tuple filters
    cdef PyObject **filter_table
    cdef Py_ssize_t filter_count
    cdef list functions
    cdef readonly object failure

    def __init__(self, reads, writes, tables, state, functions):
        cdef Py_ssize_t i
        self.code, self.term_slots, self.weights, self.constants = tables[:4]
        self.output_slots, self.watched = tables[4:]
        self.slots, self.memory, self.lines, self.filters = state
        self.functions, self.filter_count = functions, len(self.filters)
        self.filter_table = <PyObject **> pointers(self.filter_count)
        for i in range(self.filter_count):
            self.filter_table[i] = <PyObject *> <AdaptiveFilter?> self.filters[i]

    def __dealloc__(self):
        PyMem_Free(self.filter_table)

    cdef void run(self, Py_ssize_t count, int64_t time) noexcept nogil:
        self.step(self.inputs, self.outputs, count, time)

    @cython.final
    cdef void step(
        self, double **inputs, double **outputs, Py_ssize_t count, int64_t time
    ) noexcept nogil:
        cdef double *slots = &self.slots[0]
        cdef double *memory = &self.memory[0]
        cdef const double *weights = &self.weights[0]
        cdef const int64_t *terms = &self.term_slots[0]
        cdef Py_ssize_t reads = self.reads.shape[0], length = self.code.shape[0]
        cdef const Instruction *code = <const Instruction *> &self.code[0, 0] if length else NULL
        cdef Line *lines = <Line *> &self.lines[0, 0] if self.lines.shape[0] else NULL
        cdef const Instruction *op
        cdef Line *line
        cdef Py_ssize_t n, i, k
        cdef double value, alarm
        for n in range(count):
            alarm = 0
            for i in range(reads):
                slots[i] = inputs[i][n]
            for i in range(length):
                op = code + i
                if op.code == SUM:
                    value = 0
                    for k in range(op.a, op.b):
                        value += weights[k] * slots[terms[k]]
                elif op.code == DELAY:
                    value = memory[lines[op.a].start + lines[op.a].position]
                elif op.code == TAPS:
                    line = lines + op.a
                    value = loops.dot(
                        memory + line.start + line.position, &self.constants[op.b], line.length
                    )
                elif op.code == ADAPTIVE:
                    value = (<AdaptiveFilter> self.filter_table[op.a]).output(slots)
                elif op.code == LOOKUP:
                    value = interpolated(slots[op.a], &self.constants[op.b], op.c)
                elif op.code == PYTHON:
                    value = self.called(op.a)
                else:
                    value = applied(<Code> op.code, slots[op.a], slots[op.b], slots[op.c])
                slots[reads + i] = value
                alarm += value * 0
            if alarm != 0 and self.overflow_at < 0:
                self.note_overflow(time + n)
            for i in range(self.writes.shape[0]):
                outputs[i][n] = slots[self.output_slots[i]]
            for i in range(self.lines.shape[0]):
                line = lines + i
                memory[line.start + line.position] = slots[line.source]
                memory[line.start + line.position + line.again] = slots[line.source]
                line.position = 0 if line.position + 1 == line.length else line.position + 1
            for i in range(self.filter_count):
                (<AdaptiveFilter> self.filter_table[i]).learn(slots)

    @cython.final
    cdef void note_overflow(self, int64_t time) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.slots.shape[0]):
            if self.watched[i] and not math.isfinite(self.slots[i]):
                self.overflow_at, self.overflow_signal = time, i
                return

    @cython.final
    cdef double called(self, Py_ssize_t which) noexcept with gil:
        """An exception is kept in `failure` for the caller to raise."""
        if self.failure is None:
            function, slots = self.functions[which]
            try:
                return function(*[self.slots[slot] for slot in slots])
            except BaseException as error:
                self.failure = error
        return 0


cdef inline double interpolated(double x, const double *xs, Py_ssize_t size) noexcept nogil:
    cdef const double *ys = xs + size
    cdef Py_ssize_t low = 0, high = size - 1, middle
    if not xs[low] < x < xs[high]:
        return ys[low] if x <= xs[low] else ys[high] if x >= xs[high] else x
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return (ys[high] - ys[low]) / (xs[high] - xs[low]) * (x - xs[low]) + ys[low]


cdef inline double applied(Code code, double a, double b, double c) noexcept nogil:
    if code == MULTIPLY:
        return a * b
    elif code == DIVIDE:
        return a / b
    elif code == MIN:
        return b if b < a else a
    elif code == MAX:
        return b if b > a else a
    elif code == LESS:
        return a < b
    elif code == AT_MOST:
        return a <= b
    elif code == EQUAL:
        return a == b
    elif code == WHERE:
        return b if a != 0 else c
    elif code == ABS:
        return math.fabs(a)
    elif code == SIGN:
        return 1 if a > 0 else -1 if a < 0 else a
    elif code == WRAP:
        return a - c * math.floor((a - b) / c)
    elif code == NEAREST:
        return math.round(a)
    elif code == EVEN:
        return math.nearbyint(a)
    elif code == FLOOR:
        return math.floor(a)
    elif code == CEIL:
        return math.ceil(a)
    elif code == ZERO:
        return math.trunc(a)
    return transcendental(code, a, b)


cdef double transcendental(Code code, double a, double b) noexcept nogil:
    if code == POWER:
        return math.pow(a, b)
    elif code == ATAN2:
        return math.atan2(a, b)
    elif code == SQRT:
        return math.sqrt(a)
    elif code == EXP:
        return math.exp(a)
    elif code == LOG:
        return math.log(a)
    elif code == LOG2:
        return math.log2(a)
    elif code == LOG10:
        return math.log10(a)
    elif code == SIN:
        return math.sin(a)
    elif code == COS:
        return math.cos(a)
    elif code == TAN:
        return math.tan(a)
    elif code == ASIN:
        return math.asin(a)
    elif code == ACOS:
        return math.acos(a)
    elif code == ATAN:
        return math.atan(a)
    elif code == SINH:
        return math.sinh(a)
    elif code == COSH:
        return math.cosh(a)
    return math.tanh(a)
