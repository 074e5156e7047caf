"""Linear diagrams against Faust and SciPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

import flowsim as fl
from benchmarks.faust import faust, faust_outputs, listed
from benchmarks.timing import SAMPLES, Row, against, at_most, fastest, require_equal, speedup

LINES = (1009, 1433, 1913, 2503, 3067, 3701, 4357, 4999)


def default_cruise(x: np.ndarray) -> Row:
    """Both outputs are recorded, as by default, and each peer works out both too."""
    make, inputs = partial(fl.load, "cruise"), {"ref": x, "grade": 0}
    run = fl.simulate(make(), inputs)
    paths = [fl.transfer(make(), "ref", name) for name in run]
    forms = [
        "process = _ <: "
        + ", ".join(f"fi.{form}({listed(np.r_[H.b, H.a[1:]])})" for H in paths)
        + ";"
        for form in ("tf2", "tf22t")
    ]
    both = {
        "Faust": partial(faust_outputs(forms, len(paths)), x),
        "lfilter twice": lambda: [signal.lfilter(H.b, H.a, x) for H in paths],
    }
    for peer in both.values():
        for ours, theirs in zip(run.values(), peer(), strict=True):
            require_equal(ours, theirs)
    peers = {name: partial(lambda peer: peer()[0], peer) for name, peer in both.items()}
    return against("The same, recording the force too, as by default", make, inputs, peers)


def cruise(x: np.ndarray) -> Iterator[Row]:
    """The peers are given the loop already reduced to its H(z)."""
    H = fl.transfer(fl.load("cruise"))
    coefficients = listed([*H.b, *H.a[1:]])
    forms = (f"process = fi.{form}({coefficients});" for form in ("tf2", "tf22t"))
    peers = {"Faust": partial(faust(*forms), x), "lfilter": partial(signal.lfilter, H.b, H.a, x)}
    make, inputs = partial(fl.load, "cruise"), {"ref": x, "grade": 0}
    yield against("Linear cruise loop", make, inputs, peers, 3, record=["speed"])
    yield default_cruise(x)
    copying, theirs = fastest(x.copy, peers["Faust"])
    yield speedup("A bound: copying the input to a new array", copying, "Faust", theirs)


def biquads(x: np.ndarray) -> Iterator[Row]:
    sections = signal.butter(16, 0.2, output="sos")
    forms = (
        "process = " + " : ".join(f"fi.{form}({listed(np.delete(s, 3))})" for s in sections) + ";"
        for form in ("tf2", "tf22t")
    )
    peers = {"Faust": partial(faust(*forms), x), "sosfilt": partial(signal.sosfilt, sections, x)}
    chain = partial(fl.series, *map(fl.sos, sections))
    yield against("8 biquad blocks in series", chain, x, peers, 3)

    calls = (partial(fl.simulate, chain(), given) for given in (np.eye(1, SAMPLES)[0], x))
    decaying, noise = fastest(*calls)
    yield at_most("The same, an impulse that decays into denormals", decaying, "noise", noise, 1)


def reverberator(x: np.ndarray) -> Row:
    mixing = 0.9 * np.linalg.qr(np.random.default_rng(2).standard_normal((8, 8)))[0]

    def mixed(row: np.ndarray) -> str:
        return " + ".join(f"({weight!r})*d{j}" for j, weight in enumerate(row.tolist()))

    names = [f"d{i}" for i in range(8)]
    pairs = list(zip(LINES, mixing, strict=True))
    lines = [f"d{i} = z^-{lag} * (x + {mixed(row)})" for i, (lag, row) in enumerate(pairs)]
    text = "\n".join(["input x", "output y", f"y = {' + '.join(names)}", *lines])
    # Faust's feedback operator holds one sample of each delay itself.
    fed = ", ".join(f"(x + {mixed(row)} : @({lag - 1}))" for lag, row in pairs)
    peer = faust(f"lines({', '.join(names)}, x) = {fed};\nprocess = lines ~ si.bus(8) :> mem;")
    workload = "Reverberator of 8 delay lines"
    return against(workload, partial(fl.parse, text), x, {"Faust": partial(peer, x)}, 1.5)


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)
    yield from cruise(x)
    yield from biquads(x)
    yield reverberator(x)
    calls = (partial(fl.simulate, fl.series(fl.Delay(lag)), x) for lag in (1_000_000, 1))
    long, short = fastest(*calls, rounds=10)
    yield at_most("A delay of a million samples", long, "a delay of one", short)
