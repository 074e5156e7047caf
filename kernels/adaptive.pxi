# An adaptive FIR filter, stepped by the literal stage.

cdef enum Rule:
    LMS, NLMS, RLS


@cython.final
cdef class AdaptiveFilter:
    """Weights and samples are held oldest first.

    A gradient step is put off until the next output, so that one pass over the weights does both.
    `lines` has the reference and the direction of the update, each one sample longer than the
    weights and stored twice over. `covariance` has P for RLS, and a spare row.
    """

    cdef Py_ssize_t reference, error, direction, position
    cdef Rule rule
    cdef double step, kept, forgetting, pending, decay, energy
    cdef double[::1] weights
    cdef double[:, ::1] lines, covariance

    def __init__(self, slots, constants, weights, lines, covariance):
        self.reference, self.error, self.direction = slots
        self.rule, self.step, self.kept, self.forgetting = constants
        self.weights, self.lines, self.covariance = weights, lines, covariance
        self.decay = 1

    def current_weights(self):
        cdef double[::1] weights = self.weights.copy()
        cdef Py_ssize_t k
        for k in range(weights.shape[0]):
            weights[k] = self.decay * weights[k] + self.pending * self.window(1)[k + 1]
        return weights

    cdef inline double *window(self, Py_ssize_t line) noexcept nogil:
        return &self.lines[0 if self.direction == self.reference else line, self.position]

    cdef double output(self, const double *slots) noexcept nogil:
        cdef Py_ssize_t taps = self.weights.shape[0]
        cdef double *x = self.window(0)
        cdef double *along = self.window(1)
        x[0] = x[taps + 1] = slots[self.reference]
        along[0] = along[taps + 1] = slots[self.direction]
        self.position = 0 if self.position == taps else self.position + 1
        return loops.adapt(
            &self.weights[0], self.window(1), self.window(0) + 1, taps,
            self.decay, self.pending, &self.energy if self.rule == NLMS else NULL,
        )

    cdef void learn(self, const double *slots) noexcept nogil:
        cdef double error = slots[self.error]
        if self.rule == RLS:
            self.least_squares(error)
            return
        self.decay, self.pending = self.kept, self.step * error
        if self.rule == NLMS:
            self.pending /= 1e-8 + self.energy

    cdef void least_squares(self, double error) noexcept nogil:
        cdef Py_ssize_t taps = self.weights.shape[0], i, j
        cdef const double *x = self.window(0) + 1
        cdef double *gain = &self.covariance[taps, 0]
        cdef double *row
        cdef double scale, forget = 1 / self.forgetting
        for i in range(taps):
            gain[i] = loops.dot(&self.covariance[i, 0], x, taps)
        scale = 1 / (self.forgetting + loops.dot(gain, x, taps))
        for i in range(taps):
            self.weights[i] = self.kept * self.weights[i] + gain[i] * scale * error
            row = &self.covariance[i, 0]
            # The two gains are multiplied first, which keeps P exactly symmetric, and so stable.
            for j in range(taps):
                row[j] = (row[j] - gain[i] * gain[j] * scale) * forget
