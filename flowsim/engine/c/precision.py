"""The error that `float` causes, measured by running the C in both types."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowsim.engine.c.compiler import PLAIN
from flowsim.engine.c.files import Files
from flowsim.engine.c.library import Library
from flowsim.engine.simulator import Simulator
from flowsim.errors import FlowsimError, silenced
from flowsim.model.netlist import Netlist

_NOISE_SAMPLES, _MOST_SAMPLES = 1000, 100_000


@dataclass(frozen=True)
class Deviation:
    """The largest difference of an output from its value in double, and that value's own peak."""

    largest: float
    peak: float

    @property
    def relative(self) -> float:
        return self.largest / self.peak if self.peak else float("inf") if self.largest else 0.0

    def __str__(self) -> str:
        if not np.isfinite(self.largest):
            return "not finite in float"
        return f"{self.largest:.2g}, or {self.relative:.2g} of its peak"


@dataclass(frozen=True)
class FloatError:
    outputs: dict[str, Deviation]
    samples: int
    stimulus: str

    @property
    def relative(self) -> float:
        """That of the worst output."""
        return max(deviation.relative for deviation in self.outputs.values())

    def __str__(self) -> str:
        lines = (f"  {name}: {deviation}" for name, deviation in self.outputs.items())
        head = f"Largest error of float against double, in {self.samples:,} samples of"
        return "\n".join([f"{head} {self.stimulus}:", *lines])


def float_error(whole: Netlist, part: Netlist, narrow: Files, wide: Files) -> FloatError | None:
    """The part is given the signals that it meets in the whole, in a run of the model.

    None without a compiler for this machine: CC may well name one for the target.
    """
    try:
        libraries = Library(narrow, PLAIN), Library(wide, PLAIN)
    except FlowsimError:
        return None
    given, stimulus = _run(whole, part.inputs), "the model's own run"
    if len(given) and not (given.any() and np.abs(given).max() < np.finfo(np.float32).max):
        given, stimulus = np.random.default_rng(0).standard_normal(given.shape), "unit noise"
    results = []
    for library, kind in zip(libraries, (np.float32, np.float64), strict=True):
        results.append(np.zeros((len(part.outputs), given.shape[1]), kind))
        library.run(library.new_state(), given.astype(kind), results[-1])
    outputs = {}
    for name, rough, exact in zip(part.outputs, *results, strict=True):
        sound = np.isfinite(exact)
        gaps = np.nan_to_num(np.abs(rough[sound] - exact[sound]), nan=np.inf, posinf=np.inf)
        peak = np.abs(exact[sound]).max(initial=0)
        outputs[name] = Deviation(float(gaps.max(initial=0)), float(peak))
    return FloatError(outputs, given.shape[1], stimulus)


def _run(netlist: Netlist, signals: Sequence[str]) -> np.ndarray:
    """Zeros if the model cannot run, as where its recordings are not at hand."""
    with silenced():
        try:
            simulator = Simulator(netlist, record=signals or None)
            count = min(simulator.length(), _MOST_SAMPLES)
            result = simulator.process(n=count)
        except FlowsimError:
            return np.zeros((len(signals), _NOISE_SAMPLES))
    return np.array([result[name] for name in signals]).reshape(len(signals), count)
