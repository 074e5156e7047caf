"""Reading a table, and streaming a long recording."""

from __future__ import annotations

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

import flowsim as fl
from benchmarks.timing import Row, duration, fastest, require_equal

ROWS = 1_000_000
FS = 48_000
# A process inherits the peak of the one that starts it, so a small one starts the command.
PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def table_row(path: Path, name: str, columns: list[np.ndarray], header: str, digits: str) -> Row:
    np.savetxt(path, np.column_stack(columns), digits, ",", header=header, comments="")

    def peer() -> np.ndarray:
        return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)[:, -1]

    require_equal(fl.read_signal(path).values, peer(), 0)
    ours, theirs = fastest(lambda: fl.read_signal(path), peer, rounds=9)
    figure = f"{ours / theirs:.2f}x its time"
    return Row(
        name, duration(ours), f"loadtxt {duration(theirs)}", figure, "1.5x", ours <= 1.5 * theirs
    )


def dehum(folder: Path, minutes: int) -> list[str]:
    """The command, with its recording in place."""
    minute = np.random.default_rng(0).integers(-3000, 3000, 60 * FS, dtype=np.int16)
    with soundfile.SoundFile(folder / "in.wav", "w", FS, 1) as sound:
        for _ in range(minutes):
            sound.write(minute)
    files = ["-i", str(folder / "in.wav"), "-o", str(folder / "out.wav")]
    return [sys.executable, "-m", "flowsim", "simulate", "dehum", "--set", "fs=file", *files]


def megabytes(command: list[str]) -> float:
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK, *command]))
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def answer_to_ctrl_c(command: list[str]) -> float:
    with subprocess.Popen(
        command,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        time.sleep(1.5)
        start = time.perf_counter()
        run.send_signal(signal.SIGINT)
    if run.returncode != 130:
        raise RuntimeError("the run was not interrupted")
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    t, x = np.arange(ROWS) / 1000, np.random.default_rng(0).standard_normal(ROWS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = folder / "table.csv"
        yield table_row(table, "CSV, a million rows of time and signal", [t, x], "t,x", "%.15g")
        yield table_row(table, "The same, with three decimals", [t, x], "t,x", "%.3f")
        yield table_row(table, "The same, the signal alone", [x], "x", "%.3f")
        short = megabytes(dehum(folder, 6))
        command = dehum(folder, 60)
        long = megabytes(command)
        yield Row(
            "An hour at 48 kHz, WAV to WAV",
            f"{long:.0f} MB",
            f"six minutes {short:.0f} MB",
            f"{long / short:.2f}x the memory",
            "300 MB",
            long < 300,
        )
        wait = answer_to_ctrl_c(command)
        yield Row("Ctrl-C during that hour", duration(wait), "", "", "1 s", wait < 1)
