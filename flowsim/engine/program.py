"""Operations as the tables that the literal kernel steps through."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from flowsim import _kernels
from flowsim.algebra.polynomial import Floats
from flowsim.engine.memory import aligned
from flowsim.engine.operations import Combination, Lag, Operation, Taps, history
from flowsim.model.primitives import Adapted, Applied

_CODES = _kernels.OPERATION_CODES
_RULES = {"lms": 0, "nlms": 1, "rls": 2}


class Program:
    """Slots hold the signals `reads` and then each operation's result, in order.

    An instruction is a code and three operands. Memory holds each delay line.
    """

    def __init__(
        self,
        ops: Mapping[str, Operation],
        reads: Sequence[str],
        writes: Sequence[str],
        unwatched: Collection[str],
    ) -> None:
        self.signals = [*reads, *ops]
        self._slots = {name: i for i, name in enumerate(self.signals)}
        self._weights: list[float] = []
        self._terms: list[int] = []
        self._constants: list[Floats] = [np.zeros(1)]
        self._lines: list[tuple[int, ...]] = []
        self._memory: list[Lag | Taps] = []
        self._size, self._constant_count = 0, 1
        self.adaptive: dict[str, Adapted] = {}
        self._functions: list[object] = []
        code = [self._instruction(name, op) for name, op in ops.items()]
        watched = [name in ops and name not in unwatched for name in self.signals]
        self._tables = (
            np.array(code, dtype=np.int64).reshape(-1, 4),
            np.array([*self._terms, 0], dtype=np.int64),
            np.array([*self._weights, 0.0]),
            np.concatenate(self._constants),
            np.array([self._slots[name] for name in writes], dtype=np.int64),
            np.array([*watched, False], dtype=np.uint8),
        )

    def _instruction(self, name: str, op: Operation) -> tuple[int, int, int, int]:
        at = [self._slots[x] for x in op.inputs]
        if isinstance(op, Combination):
            self._terms += at
            self._weights += op.weights
            return _CODES["sum"], len(self._terms) - len(at), len(self._terms), 0
        if isinstance(op, Lag | Taps):
            length, copies = (op.samples, 1) if isinstance(op, Lag) else (len(op.taps), 2)
            self._lines.append((at[0], self._size, length, 0, (copies - 1) * length))
            self._memory.append(op)
            self._size += copies * length
            if isinstance(op, Lag):
                return _CODES["delay"], len(self._lines) - 1, 0, 0
            return _CODES["taps"], len(self._lines) - 1, self._stored(op.taps), 0
        if isinstance(op, Adapted):
            self.adaptive[name] = op
            return _CODES["adaptive"], len(self.adaptive) - 1, 0, 0
        return self._applied(op, at)

    def _applied(self, op: Applied, at: list[int]) -> tuple[int, int, int, int]:
        function = op.function
        if function.table is not None:
            return (
                _CODES["lookup"],
                at[0],
                self._stored(np.concatenate(function.table)),
                len(function.table[0]),
            )
        if function.name == "python":
            self._functions.append((function.value, at))
            return _CODES["python"], len(self._functions) - 1, 0, 0
        a, b, c = [*at, 0, 0][:3]
        return _CODES[function.name], a, b, c

    def _stored(self, values: Floats) -> int:
        self._constants.append(values)
        self._constant_count += len(values)
        return self._constant_count - len(values)

    def start(self, reads: np.ndarray, writes: np.ndarray) -> _kernels.Literal:
        memory = np.zeros(self._size + 1)
        for op, (_, start, length, _, second) in zip(self._memory, self._lines, strict=True):
            if op.past:
                memory[start : start + length] = memory[
                    start + second : start + second + length
                ] = history(op.past, length)
        lines = np.array(self._lines, dtype=np.int64).reshape(-1, 5)
        filters = tuple(map(self._filter, self.adaptive.values()))
        state = np.zeros(len(self.signals) + 1), memory, lines, filters
        return _kernels.Literal(reads, writes, self._tables, state, self._functions)

    def _filter(self, op: Adapted) -> _kernels.AdaptiveFilter:
        taps = len(op.weights)
        weights = aligned((taps,))
        weights[:] = op.weights[::-1]
        covariance = np.eye(taps + 1, taps) * op.step if op.rule == "rls" else np.zeros((1, 1))
        slots = tuple(self._slots[x] for x in op.inputs)
        constants = _RULES[op.rule], op.step, 1 - op.leak, op.forgetting
        return _kernels.AdaptiveFilter(
            slots, constants, weights, np.zeros((2, 2 * taps + 2)), covariance
        )
