"""Saturating and adaptive loops, against python-control and Numba."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import control
import numba
import numpy as np

import flowsim as fl
from benchmarks.timing import Row, fastest, first_calls, require_equal, speedup

SATURATING = """
input ref
output speed
error = ref - speed
force = clip((800 + 4/(1 - z^-1)) * error, -1000, 1000)
speed = 0.0001/(z - 0.995) * force
"""


def their_diagram() -> control.InterconnectedSystem:
    blocks = [
        control.summing_junction(["ref", "-speed"], "error", dt=1),
        control.tf([804, -800], [1, -1], 1, inputs="error", outputs="demand"),
        control.nlsys(
            None, lambda t, x, u, p: np.clip(u, -1000, 1000), inputs="demand", outputs="force", dt=1
        ),
        control.tf(0.0001, [1, -0.995], 1, inputs="force", outputs="speed"),
    ]
    return control.interconnect(blocks, inputs="ref", outputs="speed")


def their_loop() -> control.NonlinearIOSystem:
    """The whole loop merged by hand into one function, python-control's fastest form."""

    def update(t: float, state: np.ndarray, ref: np.ndarray, params: object) -> list[float]:
        speed, integral = state
        error = ref[0] - speed
        force = min(max(804 * error + integral, -1000), 1000)
        return [0.995 * speed + 0.0001 * force, integral + 4 * error]

    return control.nlsys(update, lambda t, x, u, p: x[0], inputs=1, outputs=1, states=2, dt=1)


@numba.njit(fastmath=True)
def numba_lms(x: np.ndarray, wanted: np.ndarray, taps: int, mu: float) -> np.ndarray:
    padded, w, errors = np.concatenate((np.zeros(taps - 1), x)), np.zeros(taps), np.empty(len(x))
    for n in range(len(x)):
        window, y = padded[n : n + taps], 0.0
        for k in range(taps):
            y += w[k] * window[k]
        errors[n] = error = wanted[n] - y
        for k in range(taps):
            w[k] += mu * error * window[k]
    return errors


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(4_000_000)

    short, make = 5_000, partial(fl.parse, SATURATING)
    for form, system, target in (("as blocks", their_diagram(), 5000), ("merged", their_loop(), 0)):
        respond = partial(control.input_output_response, system, np.arange(short), x[:short])
        require_equal(fl.simulate(make(), x[:short])["speed"], respond().outputs)
        ours, theirs = fastest(first_calls(make, x), respond, rounds=8)
        peer = f"input_output_response, {form}, scaled from {short:,} samples,"
        yield speedup("Saturating PI loop", ours, peer, theirs * len(x) / short, target)

    x = x[:1_000_000]
    inputs = {"x": x, "d": np.convolve(x, [0, 1, -0.5])[: len(x)]}
    make = partial(fl.parse, "input x, d\noutput e\ne = d - lms(x, e, taps=256, mu=0.001)")
    peer_lms = partial(numba_lms, x, inputs["d"], 256, 0.001)
    require_equal(fl.simulate(make(), inputs)["e"], peer_lms())
    ours, theirs = fastest(first_calls(make, inputs), peer_lms, rounds=20)
    yield speedup("256-tap LMS, 1 million samples", ours, "Numba", theirs, 1.3)
