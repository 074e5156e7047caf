"""Faust programs, compiled to C in double precision, as Python functions."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import fastest

Filter = Callable[[np.ndarray], np.ndarray]

_OPTIONS = ([], ["-vec", "-vs", "128"], ["-vec", "-vs", "32", "-lv", "1"])
_WRAPPER = """
#define FAUSTFLOAT double
#include <faust/gui/CInterface.h>
static inline int min(int a, int b) { return a < b ? a : b; }
#include "program.c"
void run(double *x, double *y, int count) {
    mydsp *state = newmydsp();
    initmydsp(state, 48000);
    computemydsp(state, count, &x, &y);
    deletemydsp(state);
}
"""


def _compiled(process: str, options: list[str]) -> Filter:
    with tempfile.TemporaryDirectory() as name:
        folder, run = Path(name), partial(subprocess.run, cwd=name, check=True)
        (folder / "program.dsp").write_text(f'import("stdfaust.lib");\n{process}')
        (folder / "run.c").write_text(_WRAPPER)
        run(["faust", "-lang", "c", "-double", *options, "program.dsp", "-o", "program.c"])
        run(["cc", "-O3", "-march=native", "-ffast-math", "-fPIC", "-c", "run.c"])
        # Linking with -ffast-math would change the floating-point mode of this whole process.
        run(["cc", "-shared", "run.o", "-o", "run.so", "-lm"])
        function = ctypes.CDLL(str(folder / "run.so")).run
    function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int]

    def call(x: np.ndarray) -> np.ndarray:
        y = np.empty(len(x))
        function(x.ctypes.data, y.ctypes.data, len(x))
        return y

    return call


def faust(*forms: str) -> Filter:
    """The fastest of these programs, each compiled in scalar and in vector modes."""
    x = np.random.default_rng(1).standard_normal(200_000)
    built = [_compiled(form, options) for form in forms for options in _OPTIONS]
    times = fastest(*(partial(call, x) for call in built), rounds=10)
    return built[int(np.argmin(times))]


def listed(values: np.ndarray) -> str:
    return ", ".join(map(repr, np.asarray(values, float).tolist()))
