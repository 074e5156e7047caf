"""Many runs of the saturating loop, against compiled Faust and plain C."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import flowsim as fl
from benchmarks.faust import OPTIONS, faust, library
from benchmarks.files import megabytes
from benchmarks.nonlinear import FAUST, SATURATING
from benchmarks.timing import SAMPLES, Row, fastest, require_equal, speedup

RUNS = LENGTH = 10_000
MODEL = "param kp = 800\nparam ki = 4" + SATURATING.replace("800 + 4/", "kp + ki/")
FAUST_RUN = """
step(kp, ki, ref, speed, integral) = 0.995*speed + 0.0001*force, integral + ki*error with {
    error = ref - speed;
    force = min(1000, max(-1000, (kp + ki)*error + integral));
};
energy(kp, ki, ref) = (ref - speed)^2 : + ~ _ with {
    speed = step(kp, ki, ref) ~ (_, _) : mem, !;
};
"""
FAUST_SWEEP = """
#define BLOCK 128
static const double *kps, *kis;
#include "program.c"
void sweep(double *kp, double *ki, double *ref, double *energy, int runs, int count) {
    static double sums[AT_ONCE][BLOCK];
    double *outputs[AT_ONCE];
    for (int k = 0; k < AT_ONCE; k++) outputs[k] = sums[k];
    mydsp *state = newmydsp();
    for (int first = 0; first < runs; first += AT_ONCE) {
        kps = kp + first, kis = ki + first;
        initmydsp(state, 48000);
        for (int n = 0; n < count; n += BLOCK) {
            double *input = ref + n;
            computemydsp(state, min(BLOCK, count - n), &input, outputs);
        }
        for (int k = 0; k < AT_ONCE; k++) energy[first + k] = sums[k][(count - 1) % BLOCK];
    }
    deletemydsp(state);
}
"""
C_SWEEP = """
#include <math.h>
#define AT_ONCE 16
void sweep(double *kp, double *ki, double *ref, double *energy, int runs, int count) {
    for (int first = 0; first < runs; first += AT_ONCE, kp += AT_ONCE, ki += AT_ONCE) {
        double speed[AT_ONCE] = {0}, integral[AT_ONCE] = {0}, sum[AT_ONCE] = {0};
        for (int n = 0; n < count; n++)
            for (int k = 0; k < AT_ONCE; k++) {
                const double error = ref[n] - speed[k];
                integral[k] += ki[k] * error;
                const double force = fmin(1000, fmax(-1000, kp[k] * error + integral[k]));
                speed[k] = 0.995 * speed[k] + 0.0001 * force;
                sum[k] += error * error;
            }
        for (int k = 0; k < AT_ONCE; k++) energy[first + k] = sum[k];
    }
}
"""
MILLION = """
import flowsim as fl
drawn = {"kp": fl.uniform(100, 2000), "mass": fl.tolerance(20)}
assert fl.sweep(fl.load("cruise"), drawn, n=100, metrics="rms(error)", runs=1_000_000).ok.all()
"""


def faust_program(runs: int) -> str:
    """A Faust program for this many runs at once. Each output is a run's sum of squared errors."""
    gains = (
        f"gains({i}) = fvariable(float kp{i}, <math.h>), fvariable(float ki{i}, <math.h>);"
        for i in range(runs)
    )
    return "\n".join([*gains, FAUST_RUN, f"process = _ <: par(i, {runs}, (gains(i), _ : energy));"])


def faust_sweep(runs: int, options: list[str]) -> ctypes.CDLL:
    """The gains are variables of the C program, so that one compilation serves every run."""
    names = "".join(f"#define kp{i} kps[{i}]\n#define ki{i} kis[{i}]\n" for i in range(runs))
    return library(f"#define AT_ONCE {runs}\n{names}{FAUST_SWEEP}", faust_program(runs), options)


def swept(compiled: ctypes.CDLL, kp: np.ndarray, ki: np.ndarray, ref: np.ndarray) -> np.ndarray:
    """The rms error of each run."""
    energy = np.empty(len(kp))
    arrays = (ctypes.c_void_p(array.ctypes.data) for array in (kp, ki, ref, energy))
    compiled.sweep(*arrays, len(kp), len(ref))
    return np.sqrt(energy / len(ref))


def side_by_side(
    table: fl.Sweep, ref: np.ndarray
) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    """Each peer that takes several runs at a time, once it has given the figure of every run."""
    kp, ki = table["kp"], table["ki"]
    peers = {
        f"Faust, `par` over {runs} runs,": [faust_sweep(runs, options) for options in OPTIONS]
        for runs in (8, 16)
    }
    peers["a C loop over 16 runs"] = [library(C_SWEEP)]
    for name, builds in peers.items():
        trials = (partial(swept, build, kp[:320], ki[:320], ref) for build in builds)
        best = builds[int(np.argmin(fastest(*trials, rounds=5)))]
        require_equal(table["rms(error)"], swept(best, kp, ki, ref))
        yield name, partial(swept, best, kp, ki, ref)


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)
    grid = {"kp": 800 + 10 * np.arange(100), "ki": 4 + np.arange(100) / 10}
    compiled, ref = faust(FAUST), x[:LENGTH]

    def ours(workers: int) -> fl.Sweep:
        return fl.sweep(fl.parse(MODEL), grid, ref, metrics="rms(error)", workers=workers)

    table = ours(1)
    require_equal(table["rms(error)"][:1], np.sqrt([np.mean((ref - compiled(ref)) ** 2)]))
    peers = dict(side_by_side(table, ref))
    calls = (partial(ours, 1), partial(ours, 2), partial(compiled, x), *peers.values())
    one, two, scalar, *others = fastest(*calls, rounds=8)
    workload, scaled = "Sweep, 10,000 runs of 10,000 samples", scalar * RUNS * LENGTH / SAMPLES
    yield speedup(workload, one, "Faust, one run scaled from 4 million samples,", scaled, 2)
    for name, theirs in zip(peers, others, strict=True):
        yield speedup("The same", one, name, theirs)
    yield speedup("The same on two cores", two, "one core", one, 1.7)
    size = megabytes([sys.executable, "-c", MILLION])
    yield Row("A million runs of 100 samples", f"{size:.0f} MB", "", "", "500 MB", size < 500)
