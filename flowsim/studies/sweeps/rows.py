"""The results of some runs, as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowsim.algebra.polynomial import Floats
from flowsim.studies.sweeps.metrics import Metric


@dataclass
class Rows:
    """`status` is "ok", or the reason why not."""

    figures: dict[str, Floats]
    traces: dict[str, Floats]
    status: np.ndarray

    @staticmethod
    def blank(size: int, metrics: Sequence[Metric], traced: Sequence[str], count: int) -> Rows:
        status = np.empty(size, dtype=object)
        status[:] = "ok"
        figures = {metric.name: np.full(size, np.nan) for metric in metrics}
        return Rows(figures, {name: np.full((size, count), np.nan) for name in traced}, status)

    def put(self, start: int, batch: Rows) -> None:
        place = slice(start, start + len(batch.status))
        self.status[place] = batch.status
        for own, given in ((self.figures, batch.figures), (self.traces, batch.traces)):
            for name, values in given.items():
                own[name][place] = values


def largest_modes(matrices: Floats) -> Floats:
    """Each spectral radius. It is NaN where it is near 1, or the last digits would move it."""
    size = matrices.shape[1]
    if not size:
        return np.zeros(len(matrices))
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], matrices, 0)
    nudge = 1 + 1e-13 * np.random.default_rng(0).standard_normal((size, size))
    radii, nudged = (abs(np.linalg.eigvals(m)).max(axis=1) for m in (matrices, matrices * nudge))
    trusted = finite & (abs(radii - nudged) <= 1e-9 * radii) & (abs(radii - 1) > 1e-8)
    return np.where(trusted, radii, np.nan)
