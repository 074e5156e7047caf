"""The parts that a diagram is run in. Each is a recipe for one stage of the kernels."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from flowsim import _kernels
from flowsim.algebra.polynomial import Floats
from flowsim.engine.operations import Combination, Lag, Operation, Taps

STRIDE = _kernels.SAMPLES_PER_STRIDE


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """It reads some signals and writes others."""

    reads: tuple[str, ...]
    writes: tuple[str, ...]

    method: ClassVar[str]

    @property
    def signals(self) -> Sequence[str]:
        """Those that it works out, numbered as its stage numbers an overflow."""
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
    samples: int
    method = "ring buffer"

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        if self.name not in run.rings:
            run.rings[self.name] = np.zeros(self.samples)
        return _kernels.Ring(reads, writes, run.rings[self.name])


@dataclass(frozen=True, eq=False)
class Convolved(Part):
    taps: Floats
    method = "vector convolution"

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        return _kernels.Convolve(reads, writes, self.taps, np.zeros(len(self.taps) + run.chunk))


@dataclass(frozen=True, eq=False)
class Stepped(Part):
    """Any operations, a sample at a time, in the order given."""

    operations: Mapping[str, Operation]
    method = "sample by sample"

    def of_kind(self, kind: type[Any]) -> dict[str, Any]:
        return {name: op for name, op in self.operations.items() if isinstance(op, kind)}

    @cached_property
    def sums(self) -> dict[str, Combination]:
        return self.of_kind(Combination)

    @cached_property
    def signals(self) -> Sequence[str]:
        return [*self.reads, *self.of_kind(Lag), *self.of_kind(Taps), *self.sums]

    @cached_property
    def _tables(self) -> tuple[Any, ...]:
        slots = {name: i for i, name in enumerate(self.signals)}
        delays, tapped, taps, size = [], [], [np.zeros(0)], 0
        for lag in self.of_kind(Lag).values():
            delays.append((slots[lag.inputs[0]], size, lag.samples, 0, 0))
            size += lag.samples
        for line in self.of_kind(Taps).values():
            tapped.append((slots[line.inputs[0]], size, len(line.taps), 0, sum(map(len, taps))))
            taps.append(line.taps)
            size += 2 * len(line.taps)
        sums = self.sums.values()
        terms = (
            np.cumsum([len(op.inputs) for op in sums], dtype=np.int64),
            np.array([slots[name] for op in sums for name in op.inputs], dtype=np.int64),
            np.array([weight for op in sums for weight in op.weights]),
        )
        lines = [np.array(rows, dtype=np.int64).reshape(-1, 5) for rows in (delays, tapped)]
        outputs = np.array([slots[name] for name in self.writes], dtype=np.int64)
        return outputs, lines, np.concatenate(taps), terms, size

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        outputs, lines, taps, terms, size = self._tables
        state = np.zeros(len(self.signals) + 1), np.zeros(size + 1)
        fresh = [rows.copy() for rows in lines]
        return _kernels.Literal(reads, writes, outputs, fresh, taps, terms, *state)


@dataclass(frozen=True, eq=False)
class Strided(Part):
    """A small linear system, STRIDE samples at a time. `matrices` are as the kernel takes them."""

    stepped: Stepped
    matrices: tuple[int, bool, Floats, Floats, Floats, Floats]
    method = f"matrix product, {STRIDE} samples at a time"

    @property
    def signals(self) -> Sequence[str]:
        return self.stepped.signals

    def stage(self, reads: np.ndarray, writes: np.ndarray, run: Run) -> _kernels.Stage:
        trace = aligned((run.chunk // STRIDE + 2, row_width(self.matrices[0])))
        edge = np.zeros((2 * len(reads) + len(writes) + 1, STRIDE))
        literal = self.stepped.stage(reads, writes, run)
        return _kernels.Strided(reads, writes, literal, self.matrices, trace, edge)


def row_width(states: int) -> int:
    """States are stored in whole vectors of four."""
    return max(-(-states // 4), 1) * 4


def aligned(shape: tuple[int, ...], make: Callable[[int], Floats] = np.zeros) -> Floats:
    """An array that starts on a cache line, unless it is too small for that to matter."""
    size = math.prod(shape)
    if size <= 64 and make is np.empty:
        return make(size).reshape(shape)
    room = make(size + 8)
    start = -room.__array_interface__["data"][0] % 64 // 8
    return room[start : start + size].reshape(shape)
