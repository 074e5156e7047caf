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
        cdef Py_ssize_t length = self.ring.shape[0]
        cdef Py_ssize_t stored = min(count, length), passed = count - stored
        if self.writes.shape[0]:
            read_ring(self.outputs[0], &self.ring[0], length, time, stored)
        if passed:
            copy(self.outputs[0] + stored, self.inputs[0], passed)
        if self.reads.shape[0]:
            write_ring(self.inputs[0] + passed, &self.ring[0], length, time + passed, stored)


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


cdef inline void read_ring(
    double *target, const double *ring, Py_ssize_t length, int64_t time, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t at = time % length, first = min(count, length - at)
    copy(target, ring + at, first)
    copy(target + first, ring, count - first)


cdef inline void write_ring(
    const double *source, double *ring, Py_ssize_t length, int64_t time, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t at = time % length, first = min(count, length - at)
    copy(ring + at, source, first)
    copy(ring, source + first, count - first)
