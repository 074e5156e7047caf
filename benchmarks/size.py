"""The whole of `flowsim analyze` on large systems, each in a new process."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, duration, fastest

_SECONDS = 10
_DEAD_TIME = "dt = 0.01\nP = zoh(1/(10s + 1), delay=10)\ne = x - y\ny = P * pid(0.4, 0.04) * e"
_MODELS = [
    ("An echo of 12,000 samples", "y[n] = x[n] + 0.7*y[n-12000]", []),
    ("A PI loop with 1,000 samples of dead time", _DEAD_TIME, []),
    ("The same, with margins", _DEAD_TIME, ["--loop", "e"]),
    (
        "Two 2,000-tap FIR paths in series",
        'A = fir(file("0.csv"))\nB = fir(file("1.csv"))\ny = A*B*x',
        [],
    ),
]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(2):
            taps = np.random.default_rng(seed).standard_normal(2000) * 0.998 ** np.arange(2000)
            np.savetxt(Path(folder, f"{seed}.csv"), taps)
        for workload, equations, options in _MODELS:
            Path(folder, "m.flow").write_text(f"input x\noutput y\n{equations}")
            command = [sys.executable, "-m", "flowsim", "analyze", "m.flow", *options]
            run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
            (seconds,) = fastest(run, rounds=2)
            target = f"{_SECONDS} s"
            yield Row(
                f"Analysis: {workload}", duration(seconds), "", "", target, seconds < _SECONDS
            )
