"""What is not the inner loop: short calls, chunks, growth with size, and starting the command."""

from __future__ import annotations

import compileall
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import control
import numpy as np
from scipy import signal

import flowsim as fl
from benchmarks.timing import SAMPLES, Row, at_most, fastest, first_calls, require_equal, speedup


def second_call(x: np.ndarray) -> Row:
    cruise = fl.load("cruise")
    ours = partial(fl.simulate, cruise, x)
    both = fl.simulate(cruise, {"ref": x, "grade": 0})["speed"]
    theirs = partial(control.forced_response, control.ss(fl.transfer(cruise).to_control()), U=x)
    require_equal(both, theirs().outputs)
    # Each is timed over a burst, so that the other has not just emptied the caches.
    mine, other = (min(fastest(*[call] * 10, rounds=10)) for call in (ours, theirs))
    return speedup(
        "1,000 samples of the cruise loop, second call", mine, "forced_response", other, 30
    )


def small_chunks(x: np.ndarray) -> Row:
    sections, pieces = signal.butter(16, 0.2, output="sos"), x.reshape(-1, 64)
    chain = fl.series(*map(fl.sos, sections))

    def ours() -> list[np.ndarray]:
        simulator = fl.Simulator(chain)
        return [simulator.process(piece)["y"] for piece in pieces]

    def theirs() -> list[np.ndarray]:
        state, outputs = np.zeros((8, 2)), []
        for piece in pieces:
            y, state = signal.sosfilt(sections, piece, zi=state)
            outputs.append(y)
        return outputs

    require_equal(np.array(ours()), np.array(theirs()))
    mine, other = (time / len(pieces) for time in fastest(ours, theirs, rounds=10))
    return speedup("`process`, 64 samples through 8 biquads", mine, "sosfilt with zi", other, 1)


def growth(x: np.ndarray) -> Iterator[Row]:
    def chain(blocks: int) -> fl.Diagram:
        return fl.series(*(fl.filt([0.5, 0.25], [1, -0.25 + k / 1e5]) for k in range(blocks)))

    longer = np.tile(x, 10)
    calls = (first_calls(partial(chain, 8), given, rounds=5) for given in (longer, x))
    long, short = fastest(*calls, rounds=5)
    yield at_most("40 million samples", long, "4 million", short, 12)
    calls = (first_calls(partial(chain, count), x[:100_000], rounds=5) for count in (1000, 100))
    large, small = fastest(*calls, rounds=5)
    yield at_most("1,000 blocks, 100,000 samples", large, "100 blocks", small, 12)

    spare = []
    for count in (SAMPLES, SAMPLES // 10):
        tracemalloc.start()
        fl.simulate(chain(8), x[:count])
        spare.append(tracemalloc.get_traced_memory()[1] - 8 * count)
        tracemalloc.stop()
    most, least = (f"{size / 1e6:.2f} MB" for size in spare)
    ratio, name = spare[0] / spare[1], "Memory beyond the recorded signals"
    yield Row(name, most, f"a tenth as long {least}", f"{ratio:.2f}x", "constant", ratio < 1.5)


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)
    yield second_call(x[:1000])
    yield small_chunks(x[:64_000])
    yield from growth(x)
    # As pip does when it installs a package.
    compileall.compile_dir(Path(fl.__file__).parent, quiet=1)
    commands = (["-m", "flowsim", "analyze", "cruise"], ["-c", "import control"])
    calls = (partial(subprocess.check_output, [sys.executable, *words]) for words in commands)
    ours, theirs = fastest(*calls, rounds=10)
    yield at_most("`flowsim analyze cruise`, whole process", ours, "import control", theirs, 0.5)
