"""A summary of a run, gathered chunk by chunk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.text import Text

from flowsim.algebra.numbers import format_number
from flowsim.algebra.polynomial import Floats
from flowsim.engine.result import Result
from flowsim.engine.simulator import Simulator
from flowsim.views.text import counted, paragraphs, table, wrapped


@dataclass
class _Figures:
    low: float = math.inf
    high: float = -math.inf
    norm: float = 0.0
    final: float = math.nan

    def add(self, values: Floats) -> None:
        self.final = float(values[-1])
        self.low = float(np.fmin.reduce(values, initial=self.low))
        self.high = float(np.fmax.reduce(values, initial=self.high))
        peak = max(-self.low, self.high)
        if peak:
            with np.errstate(invalid="ignore"):
                self.norm = math.hypot(self.norm, peak * float(np.linalg.norm(values / peak)))


class RunSummary:
    def __init__(self, simulator: Simulator, dt: float | None) -> None:
        self.simulator, self.dt, self.samples = simulator, dt, 0
        self.figures = {name: _Figures() for name in simulator.recorded}

    def add(self, result: Result) -> None:
        self.samples += result.n
        for name, figures in self.figures.items():
            figures.add(result[name])

    def data(self) -> dict[str, Any]:
        overflow = self.simulator.overflow
        root = math.sqrt(self.samples)
        return {
            "samples": self.samples,
            "dt": self.dt,
            "signals": {
                name: {"min": f.low, "max": f.high, "rms": f.norm / root, "final": f.final}
                for name, f in self.figures.items()
            },
            "overflow": overflow and {"signal": overflow[0], "sample": overflow[1]},
            "plan": [{"method": m, "signals": signals} for m, signals in self.simulator.plan],
        }

    def text(self, title: str, written: str | None) -> Text:
        seconds = "" if self.dt is None else f", {format_number(self.samples * self.dt)} s"
        heading = Text(f"{title}: {counted(self.samples, 'sample')}{seconds}", "bold")
        rows = [["signal", "min", "max", "rms", "final"]]
        for name, figures in self.data()["signals"].items():
            rows.append([name, *(f"{value:.6g}" for value in figures.values())])
        methods = "; ".join(method for method, _ in self.simulator.plan)
        ending = f"Wrote {written}." if written else "To keep the samples, add -o FILE.csv."
        footer = Text(wrapped(f"Engine: {methods}.") + "\n" if methods else "", "dim")
        return paragraphs([heading, table(rows, header=True), Text.assemble(footer, ending)])
