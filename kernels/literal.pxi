# The stage that steps every primitive, one sample at a time.

cdef struct Line:
    # The past of the slot `source`, in memory[start : start + length], oldest at `position`.
    int64_t source, start, length, position, taps


cdef class Literal(Stage):
    """Slots hold, in order: the inputs, the delays, the tapped lines, and the sums.

    A tapped line is stored twice over, so that its samples are always contiguous.
    """

    cdef const int64_t[::1] output_slots, term_ends, term_slots
    cdef int64_t[:, ::1] delays, tapped
    cdef const double[::1] taps, weights
    cdef double[::1] slots, memory

    def __init__(self, reads, writes, output_slots, lines, taps, terms, slots, memory):
        self.output_slots, self.taps, self.slots, self.memory = output_slots, taps, slots, memory
        self.delays, self.tapped = lines
        self.term_ends, self.term_slots, self.weights = terms

    cdef void run(self, Py_ssize_t count, int64_t time) noexcept nogil:
        self.step(self.inputs, self.outputs, count, time)

    @cython.final
    cdef void step(
        self, double **inputs, double **outputs, Py_ssize_t count, int64_t time
    ) noexcept nogil:
        cdef double *slots = &self.slots[0]
        cdef double *memory = &self.memory[0]
        cdef double *slot
        cdef Line *line
        cdef Py_ssize_t n, i, k
        cdef double total, alarm
        for n in range(count):
            slot, alarm = slots, 0
            for i in range(self.reads.shape[0]):
                slot[0] = inputs[i][n]
                slot += 1
            for i in range(self.delays.shape[0]):
                line = <Line *> &self.delays[i, 0]
                slot[0] = memory[line.start + line.position]
                slot += 1
            for i in range(self.tapped.shape[0]):
                line = <Line *> &self.tapped[i, 0]
                slot[0] = loops.dot(
                    memory + line.start + line.position, &self.taps[line.taps], line.length
                )
                slot += 1
            k = 0
            for i in range(self.term_ends.shape[0]):
                total = 0
                while k < self.term_ends[i]:
                    total += self.weights[k] * slots[self.term_slots[k]]
                    k += 1
                slot[0] = total
                slot += 1
                alarm += total * 0
            if alarm != 0 and self.overflow_at < 0:
                self.overflow_at = time + n
                self.overflow_signal = loops.first_nonfinite(slots, slot - slots)
            for i in range(self.writes.shape[0]):
                outputs[i][n] = slots[self.output_slots[i]]
            for i in range(self.delays.shape[0]):
                push(<Line *> &self.delays[i, 0], memory, slots)
            for i in range(self.tapped.shape[0]):
                line = <Line *> &self.tapped[i, 0]
                memory[line.start + line.length + line.position] = slots[line.source]
                push(line, memory, slots)


cdef inline void push(Line *line, double *memory, const double *slots) noexcept nogil:
    memory[line.start + line.position] = slots[line.source]
    line.position = 0 if line.position + 1 == line.length else line.position + 1
