"""Taking runs of one layout through the lane kernel, and what comes out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowsim import _kernels
from flowsim.algebra.polynomial import Floats
from flowsim.engine.lanes.layout import RUNS, Layout, Probes
from flowsim.engine.memory import aligned

_CHUNK_VALUES = 1 << 21
_CHUNK_EFFORT = 1 << 29

Feed = Callable[[int, int], tuple[Sequence[Floats | float], Sequence[Floats]]]
"""From a start and a count to the shared signals, and to the others by sample and run."""


class Totals(NamedTuple):
    """Of a signal x, for each run."""

    sum: Floats
    squares: Floats
    sizes: Floats
    weighted: Floats
    """The sum of n |x[n]|."""
    high: Floats
    low: Floats
    last: Floats


class Timing(NamedTuple):
    """The first samples at 10% and 90% of the final value, and the first that stays within 2%."""

    final: Floats
    started: Floats
    risen: Floats
    settled: Floats


@dataclass
class Outcome:
    totals: dict[str, Totals]
    timings: dict[tuple[str, float | None], Timing]
    traces: dict[str, Floats]
    """By run and sample."""
    finite: np.ndarray


class Lanes:
    """`start` has a row for each run, and a column for each row of the layout."""

    def __init__(self, layout: Layout, start: Floats) -> None:
        self.layout, self.runs = layout, len(start)
        padded = np.pad(start, ((0, -len(start) % RUNS), (0, 0)), mode="edge")
        self._start = padded.reshape(-1, RUNS, start.shape[1]).transpose(0, 2, 1)
        self._memory = aligned(self._start.shape, np.empty)
        self._states = [first + k for first, size in layout.rings for k in range(size)]

    def _row(self, row: int) -> Floats:
        return self._memory[:, row].ravel()[: self.runs].copy()

    def run(self, probes: Probes, count: int, feed: Feed) -> Outcome:
        """Step figures take a second pass, once the final values are known."""
        layout, self._memory[:] = self.layout, self._start
        traces = np.empty((len(probes.traced), self.runs, count))
        self._pass(layout.traced_code, count, feed, traces)
        totals = {
            name: Totals(*map(self._row, (*range(row, row + 6), layout.rows[name])))
            for name, row in layout.totals.items()
        }
        watched = [*self._states, *(row + 1 for row in layout.totals.values())]
        finite = np.isfinite(self._memory[:, watched]).all(axis=1).ravel()[: self.runs]
        finals = [
            self._memory[:, layout.rows[n]].copy() if x is None else x for n, x in probes.timed
        ]
        if finals:
            self._memory[:] = self._start
            for row, final in zip(layout.timers.values(), finals, strict=True):
                self._memory[:, row] = final
            self._pass(layout.timed_code, count, feed, traces[:0])
        timings = {k: Timing(*map(self._row, range(r, r + 4))) for k, r in layout.timers.items()}
        return Outcome(totals, timings, dict(zip(probes.traced, traces, strict=True)), finite)

    def _pass(self, code: np.ndarray, count: int, feed: Feed, traces: Floats) -> None:
        width = len(self._memory) * RUNS
        wide = len(traces) + self.layout.feeds[1]
        chunk = min(
            1 << 16, _CHUNK_VALUES // (width * wide or 1), _CHUNK_EFFORT // (width * len(code) or 1)
        )
        for start in range(0, count if len(code) else 0, chunk := max(chunk, 1)):
            size = min(chunk, count - start)
            shared, own = feed(start, size)
            common, each = np.empty((len(shared), size)), np.zeros((len(own), size, width))
            for target, values in zip(
                [*common, *each[:, :, : self.runs]], [*shared, *own], strict=True
            ):
                target[:] = values
            kept = np.empty((len(traces), size, width))
            _kernels.run_lanes(
                code, self.layout.tables, self._memory, common, each, kept, start, size
            )
            traces[:, :, start : start + size] = kept[:, :, : self.runs].transpose(0, 2, 1)

    def state_matrices(self, offsets: Iterable[str]) -> Floats:
        """A of x[n+1] = A x[n] in each run of a linear diagram, by one step from each unit state.

        `offsets` are the levels that are no weights.
        """
        states = self._states
        after = [first + (k + 1) % size for first, size in self.layout.rings for k in range(size)]
        zeroed = [*states, *(self.layout.rows[name] for name in offsets)]
        matrices = np.empty((self.runs, len(states), len(states)))
        silence = [0.0] * self.layout.feeds[0], [np.zeros(1)] * self.layout.feeds[1]
        for j, state in enumerate(states):
            self._memory[:] = self._start
            self._memory[:, zeroed], self._memory[:, state] = 0, 1
            self._pass(self.layout.code, 1, lambda *_: silence, np.empty((0, self.runs, 1)))
            columns = self._memory[:, after].transpose(0, 2, 1).reshape(-1, len(states))
            matrices[:, :, j] = columns[: self.runs]
        return matrices


def measured(
    probes: Probes, count: int, read: Callable[[int, int], Mapping[str, Floats]]
) -> Outcome:
    """The outcome of one run that another engine makes. It is read from its start for each pass."""
    layout = Layout({}, {}, (probes.signals, ()), probes)

    def feed(start: int, size: int) -> tuple[list[Floats], list[Floats]]:
        signals = read(start, size)
        return [signals[name] for name in probes.signals], []

    return Lanes(layout, layout.start[None]).run(probes, count, feed)
