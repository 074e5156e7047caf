# Stages that take one primitive through a whole chunk.

from libc.string cimport memcpy, memmove


@cython.final
cdef class Combine(Stage):
    """y[n] = sum of weights[i] * x_i[n]"""

    cdef const double[::1] weights

    def __init__(self, reads, writes, weights):
        self.weights = weights

    cdef void run(self, Py_ssize_t count, int64_t time) noexcept nogil:
        loops.combine(self.outputs[0], self.inputs, &self.weights[0], self.reads.shape[0], count)
        self.watch_output(count, time)


@cython.final
cdef class Ring(Stage):
    """y[n] = x[n - len(ring)]

    In a loop, two stages share a ring that is at least a chunk long: one that has only the output
    runs first, and one that has only the input runs last.
    """

    cdef double[::1] ring

    def __init__(self, reads, writes, ring):
        self.ring = ring

    cdef void run(self, Py_ssize_t count, int64_t time) noexcept nogil:
        cdef double *ring = &self.ring[0]
        cdef Py_ssize_t length = self.ring.shape[0]
        cdef Py_ssize_t stored = min(count, length), passed = count - stored
        cdef Py_ssize_t at = time % length, first = min(stored, length - at)
        if self.writes.shape[0]:
            copy(self.outputs[0], ring + at, first)
            copy(self.outputs[0] + first, ring, stored - first)
        if passed:
            copy(self.outputs[0] + stored, self.inputs[0], passed)
        if self.reads.shape[0]:
            at = (time + passed) % length
            first = min(stored, length - at)
            copy(ring + at, self.inputs[0] + passed, first)
            copy(ring, self.inputs[0] + passed + first, stored - first)


@cython.final
cdef class Convolve(Stage):
    """y[n] = sum of taps[k] * x[n - len(taps) + k]. `history` has room for the taps and a chunk."""

    cdef const double[::1] taps
    cdef double[::1] history

    def __init__(self, reads, writes, taps, history):
        self.taps, self.history = taps, history

    cdef void run(self, Py_ssize_t count, int64_t time) noexcept nogil:
        cdef double *history = &self.history[0]
        cdef Py_ssize_t length = self.taps.shape[0]
        copy(history + length, self.inputs[0], count)
        loops.correlate(self.outputs[0], history, &self.taps[0], length, count)
        memmove(history, history + count, length * sizeof(double))
        self.watch_output(count, time)


cdef inline void copy(double *target, const double *source, Py_ssize_t count) noexcept nogil:
    memcpy(target, source, count * sizeof(double))
