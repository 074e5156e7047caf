"""Linear diagrams against SciPy."""

from __future__ import annotations

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

import flowsim as fl
from benchmarks.timing import Row, fastest, first_calls, require_equal, speedup

SAMPLES = 4_000_000


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)

    cruise, inputs = fl.load("cruise"), {"ref": x, "grade": 0}
    H = fl.transfer(cruise)
    b, a = H.b, H.a
    require_equal(fl.simulate(cruise, inputs)["speed"], signal.lfilter(b, a, x))
    lfilter = partial(signal.lfilter, b, a, x)
    for record, target in ((["speed"], 2), (["speed", "force"], 0)):
        ours, theirs = fastest(first_calls(lambda: fl.load("cruise"), inputs, record), lfilter)
        workload = f"Cruise loop, recording {' and '.join(record)}"
        yield speedup(workload, ours, "lfilter for speed", theirs, target)

    sections = signal.butter(16, 0.2, output="sos")
    chain = partial(fl.series, *map(fl.sos, sections))
    sosfilt = partial(signal.sosfilt, sections, x)
    require_equal(fl.simulate(chain(), x)["y"], sosfilt())
    ours, theirs = fastest(first_calls(chain, x), sosfilt)
    yield speedup("8 biquad blocks in series", ours, "sosfilt", theirs, 3)

    short, long = fl.series(fl.Delay(1)), fl.series(fl.Delay(1_000_000))
    for engine in ("auto", "literal"):
        calls = (partial(fl.simulate, d, x, engine=engine) for d in (long, short))
        ours, theirs = fastest(*calls, rounds=10)
        yield speedup(f"A delay of a million, {engine}", ours, "a delay of one", theirs)

    spare = []
    for count in (SAMPLES // 10, SAMPLES):
        tracemalloc.start()
        fl.simulate(cruise.copy(), x[:count])
        spare.append(tracemalloc.get_traced_memory()[1] - 2 * 8 * count)
        tracemalloc.stop()
    sizes = (f"{size / 1e6:.2f} MB" for size in spare[::-1])
    growth = spare[1] / spare[0]
    workload = "Memory beyond the recorded signals"
    yield Row(
        workload,
        next(sizes),
        f"a tenth as long {next(sizes)}",
        f"{growth:.2f}x",
        "constant",
        growth < 1.5,
    )
