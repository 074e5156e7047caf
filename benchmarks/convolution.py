"""Long FIR filters, against SciPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

import flowsim as fl
from benchmarks.timing import SAMPLES, Row, against, at_most, fastest, first_calls, require_equal

ROOM = Path(__file__).resolve().parents[2] / "shared" / "data" / "rir_clap.wav"
DELAY = 1024


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)
    taps = signal.firwin(256, 0.2)
    peers = {
        "lfilter": partial(signal.lfilter, taps, 1, x),
        "oaconvolve": lambda: signal.oaconvolve(x, taps)[:SAMPLES],
    }
    yield against("256-tap FIR", lambda: fl.series(fl.fir(taps)), x, peers, 1.5, rounds=10)
    if not ROOM.exists():
        return
    room = fl.read_signal(ROOM).values
    room = 0.5 * room / abs(np.fft.rfft(room, 1 << 20)).max()
    H, peers = fl.fir(room), {"oaconvolve": lambda: signal.oaconvolve(x, room)[:SAMPLES]}
    yield against(f"A room of {len(room):,} taps", lambda: fl.series(H), x, peers, 1, rounds=8)

    looped = partial(fl.feedback, H, fl.Delay(DELAY))
    y = fl.simulate(looped(), x)["y"]
    require_equal(y, signal.oaconvolve(x - np.pad(y, (DELAY, 0))[:SAMPLES], room)[:SAMPLES])
    ours, theirs = fastest(first_calls(looped, x, rounds=8), peers["oaconvolve"], rounds=8)
    yield at_most(
        f"The same in a loop with {DELAY:,} samples of delay", ours, "oaconvolve", theirs, 3
    )
