"""Linear diagrams against SciPy. Each of our calls starts from a copy, so it pays for its plan."""

from __future__ import annotations

import tracemalloc
from collections.abc import Iterator

import numpy as np
from scipy import signal

import flowsim as fl
from benchmarks.timing import Row, fastest, require_equal, speedup

SAMPLES = 4_000_000


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)

    cruise, inputs = fl.load("cruise"), {"ref": x, "grade": 0}
    H = fl.transfer(cruise)
    b, a = H.b, H.a
    require_equal(fl.simulate(cruise, inputs)["speed"], signal.lfilter(b, a, x))
    one, both, theirs = fastest(
        lambda: fl.simulate(cruise.copy(), inputs, record="speed"),
        lambda: fl.simulate(cruise.copy(), inputs),
        lambda: signal.lfilter(b, a, x),
    )
    yield speedup("Cruise loop, ref to speed", one, "lfilter", theirs, 2)
    yield speedup("The same, recording force too", both, "lfilter, speed alone", theirs)

    sections = signal.butter(16, 0.2, output="sos")
    chain = fl.series(*map(fl.sos, sections))
    require_equal(fl.simulate(chain, x)["y"], signal.sosfilt(sections, x))
    ours, theirs = fastest(
        lambda: fl.simulate(chain.copy(), x), lambda: signal.sosfilt(sections, x)
    )
    yield speedup("8 biquad blocks in series", ours, "sosfilt", theirs, 3)

    short, long = fl.series(fl.Delay(1)), fl.series(fl.Delay(1_000_000))
    for engine in ("auto", "literal"):
        ours, theirs = fastest(
            lambda: fl.simulate(long, x, engine=engine),  # noqa: B023
            lambda: fl.simulate(short, x, engine=engine),  # noqa: B023
        )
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
