"""The parts that a diagram is run in. Each is a recipe for one stage of the kernels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from flowsim import _kernels
from flowsim.algebra.polynomial import Floats
from flowsim.engine.memory import aligned
from flowsim.engine.operations import Lag, Operation, Taps, history
from flowsim.engine.program import Context, Program

STRIDE = _kernels.SAMPLES_PER_STRIDE


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """It reads some signals and writes others."""

    reads: tuple[str, ...]
    writes: tuple[str, ...]

    method: ClassVar[str]

    @property
    def made(self) -> Collection[str]:
        """The signals that it works out."""
        return self.writes

    @property
    def signals(self) -> Sequence[str]:
        """Numbered as its stage numbers an overflow."""
        return self.writes

    @abstractmethod
    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        """A stage at rest, on these wires."""


@dataclass
class Run:
    """What the stages of one run share."""

    chunk: int
    rings: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Combined(Part):
    weights: tuple[float, ...]
    method = "vector sum"

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        return _kernels.Combine(reads, writes, np.array([*self.weights, 0.0]))


@dataclass(frozen=True, eq=False)
class Delayed(Part):
    """A delay, or one of the two ends of a delay that closes a loop."""

    name: str
    lag: Lag
    method = "ring buffer"

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        if self.name not in run.rings:
            run.rings[self.name] = history(self.lag.past, self.lag.samples)
        return _kernels.Ring(reads, writes, run.rings[self.name])


@dataclass(frozen=True, eq=False)
class Convolved(Part):
    line: Taps
    method = "vector convolution"

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        taps = self.line.taps
        return _kernels.Convolve(reads, writes, taps, history(self.line.past, len(taps), run.chunk))


@dataclass(frozen=True, eq=False)
class Stepped(Part):
    """Any operations, a sample at a time, in the order given."""

    operations: Mapping[str, Operation]
    context: Context
    method = "sample by sample"

    def of_kind(self, kind: type[Any]) -> dict[str, Any]:
        return {name: op for name, op in self.operations.items() if isinstance(op, kind)}

    @cached_property
    def program(self) -> Program:
        return Program(self.operations, self.reads, self.writes, self.context)

    @property
    def made(self) -> Collection[str]:
        return self.operations

    @property
    def signals(self) -> Sequence[str]:
        return self.program.signals

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        return self.program.start(reads, writes)


@dataclass(frozen=True, eq=False)
class Strided(Part):
    """A small linear system, STRIDE samples at a time. `matrices` are as the kernel takes them."""

    stepped: Stepped
    matrices: tuple[int, bool, Floats, Floats, Floats, Floats]
    method = f"matrix product, {STRIDE} samples at a time"

    @property
    def made(self) -> Collection[str]:
        return self.stepped.made

    @property
    def signals(self) -> Sequence[str]:
        return self.stepped.signals

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        trace = aligned((run.chunk // STRIDE + 2, row_width(self.matrices[0])))
        edge = np.zeros((2 * len(reads) + len(writes) + 1, STRIDE))
        literal = self.stepped.stage(reads, writes, run)
        places, state = self.stepped.program.state_places(), np.zeros(trace.shape[1])
        return _kernels.Strided(reads, writes, literal, places, self.matrices, state, trace, edge)


def row_width(states: int) -> int:
    """States are stored in whole vectors of four."""
    return max(-(-states // 4), 1) * 4
