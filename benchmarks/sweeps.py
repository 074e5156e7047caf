"""Many runs of the saturating loop, against compiled Faust."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import flowsim as fl
from benchmarks.faust import faust
from benchmarks.files import megabytes
from benchmarks.nonlinear import FAUST, SATURATING
from benchmarks.timing import SAMPLES, Row, fastest, require_equal, speedup

RUNS = LENGTH = 10_000
MODEL = "param kp = 800\nparam ki = 4" + SATURATING.replace("800 + 4/", "kp + ki/")
MILLION = """
import flowsim as fl
drawn = {"kp": fl.uniform(100, 2000), "mass": fl.tolerance(20)}
assert fl.sweep(fl.load("cruise"), drawn, n=100, metrics="rms(error)", runs=1_000_000).ok.all()
"""


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)
    grid = {"kp": 800 + 10 * np.arange(100), "ki": 4 + np.arange(100) / 10}
    compiled, ref = faust(FAUST), x[:LENGTH]

    def ours(workers: int) -> fl.Sweep:
        return fl.sweep(fl.parse(MODEL), grid, ref, metrics="rms(error)", workers=workers)

    require_equal(ours(1)["rms(error)"][:1], np.sqrt([np.mean((ref - compiled(ref)) ** 2)]))
    one, two, theirs = fastest(partial(ours, 1), partial(ours, 2), partial(compiled, x), rounds=8)
    workload, scaled = "Sweep, 10,000 runs of 10,000 samples", theirs * RUNS * LENGTH / SAMPLES
    yield speedup(workload, one, "Faust, scaled from 4 million samples,", scaled, 2)
    yield speedup("The same on two cores", two, "one core", one, 1.7)
    size = megabytes([sys.executable, "-c", MILLION])
    yield Row("A million runs of 100 samples", f"{size:.0f} MB", "", "", "500 MB", size < 500)
