"""Faust programs, compiled to C in double precision, as Python functions."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import fastest

Filter = Callable[[np.ndarray], list[np.ndarray]]
"""From the input to each output."""

OPTIONS = ([], ["-vec", "-vs", "128"], ["-vec", "-vs", "32", "-lv", "1"])
_PRELUDE = """
#define FAUSTFLOAT double
#include <faust/gui/CInterface.h>
static inline int min(int a, int b) { return a < b ? a : b; }
"""
_WRAPPER = """
#include "program.c"
void run(double *x, double **y, int count) {
    mydsp *state = newmydsp();
    initmydsp(state, 48000);
    computemydsp(state, count, &x, y);
    deletemydsp(state);
}
"""


def library(source: str, process: str = "", options: Sequence[str] = ()) -> ctypes.CDLL:
    """C compiled for this machine. It may include the Faust `process`, as "program.c"."""
    with tempfile.TemporaryDirectory() as name:
        folder, run = Path(name), partial(subprocess.run, cwd=name, check=True)
        (folder / "run.c").write_text(_PRELUDE + source if process else source)
        if process:
            (folder / "program.dsp").write_text(f'import("stdfaust.lib");\n{process}')
            run(["faust", "-lang", "c", "-double", *options, "program.dsp", "-o", "program.c"])
        run(["cc", "-O3", "-march=native", "-ffast-math", "-fPIC", "-c", "run.c"])
        # Linking with -ffast-math would change the floating-point mode of this whole process.
        run(["cc", "-shared", "run.o", "-o", "run.so", "-lm"])
        return ctypes.CDLL(str(folder / "run.so"))


def _compiled(process: str, options: list[str], outputs: int) -> Filter:
    function = library(_WRAPPER, process, options).run
    function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int]

    def call(x: np.ndarray) -> np.ndarray:
        ys = [np.empty(len(x)) for _ in range(outputs)]
        function(x.ctypes.data, (ctypes.c_void_p * outputs)(*(y.ctypes.data for y in ys)), len(x))
        return ys

    return call


def faust(*forms: str) -> Callable[[np.ndarray], np.ndarray]:
    """The fastest of these programs, which have one output."""
    best = faust_outputs(forms, 1)
    return lambda x: best(x)[0]


def faust_outputs(forms: Sequence[str], outputs: int) -> Filter:
    """The fastest of these programs, each compiled in scalar and in vector modes."""
    x = np.random.default_rng(1).standard_normal(200_000)
    built = [_compiled(form, options, outputs) for form in forms for options in OPTIONS]
    times = fastest(*(partial(call, x) for call in built), rounds=10)
    return built[int(np.argmin(times))]


def listed(values: np.ndarray) -> str:
    return ", ".join(map(repr, np.asarray(values, float).tolist()))
