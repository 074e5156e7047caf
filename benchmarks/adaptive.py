"""Adaptive filters, against Numba."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

import flowsim as fl
from benchmarks.timing import SAMPLES, Row, against

TAPS = 256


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


@numba.njit(fastmath=True)
def numba_fxlms(x: np.ndarray, primary: np.ndarray, secondary: np.ndarray, mu: float) -> np.ndarray:
    """Every window is a slice, oldest first, which lets each loop be vectorised."""
    padded, w, errors = np.concatenate((np.zeros(TAPS - 1), x)), np.zeros(TAPS), np.empty(len(x))
    filtered, played = np.zeros(len(padded)), np.zeros(len(padded))
    p, s = primary[::-1].copy(), secondary[::-1].copy()
    for n in range(len(x)):
        window, along, heard = padded[n : n + TAPS], filtered[n : n + TAPS], played[n : n + TAPS]
        error = y = modelled = energy = 0.0
        for k in range(TAPS):
            error += p[k] * window[k]
            y += w[k] * window[k]
            modelled += s[k] * window[k]
        along[TAPS - 1], heard[TAPS - 1] = modelled, y
        for k in range(TAPS):
            error -= s[k] * heard[k]
            energy += along[k] * along[k]
        errors[n], step = error, mu * error / (1e-8 + energy)
        for k in range(TAPS):
            w[k] += step * along[k]
    return errors


def canceller(primary: np.ndarray, secondary: np.ndarray) -> fl.Diagram:
    d = fl.Diagram()
    d.input("x")
    d.add("noise", fl.fir(primary), "x")
    d.add("y", fl.FxLMS(secondary, TAPS, 0.05), "x", "e")
    d.add("heard", fl.fir(secondary), "y")
    d.add("e", fl.Sum("+-"), "noise", "heard")
    d.output("e")
    return d


def rows() -> Iterator[Row]:
    random = np.random.default_rng(0)
    x = random.standard_normal(SAMPLES)
    paths = random.standard_normal((2, TAPS)) * np.exp(-np.arange(TAPS) / 30) / 4
    peers = {"Numba": partial(numba_fxlms, x, *paths, 0.05)}
    workload = "256-tap FxLMS with 256-tap paths"
    yield against(workload, partial(canceller, *paths), x, peers, 1.5, rounds=3)

    x = x[:1_000_000]
    inputs = {"x": x, "d": np.convolve(x, [0, 1, -0.5])[: len(x)]}
    make = partial(fl.parse, "input x, d\noutput e\ne = d - lms(x, e, taps=256, mu=0.001)")
    peers = {"Numba": partial(numba_lms, x, inputs["d"], TAPS, 0.001)}
    yield against("256-tap LMS, 1 million samples", make, inputs, peers, 1.3, rounds=10)
