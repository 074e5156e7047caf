"""Watching the adaptive filters of a run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flowsim import _kernels
from flowsim.algebra.polynomial import Floats
from flowsim.engine.parts import Part
from flowsim.errors import warn
from flowsim.model.netlist import Netlist
from flowsim.model.primitives import Adapted

_DIVERGED = 1e6
"""A weight this many times the largest initial one, or 1, is no longer a filter's."""


class Snapshots(NamedTuple):
    """`weights[i]` are the weights after `samples[i]` samples."""

    samples: np.ndarray
    weights: Floats


class Learning:
    """`weights()` gives those of each adaptive block, the newest sample's first."""

    def __init__(self, netlist: Netlist, stages: Iterable[tuple[Part, _kernels.Stage]]) -> None:
        self.netlist = netlist
        self.adapts = any(isinstance(node, Adapted) for node in netlist.nonlinear.values())
        self.diverged: set[str] = set()
        self._stages = list(stages)
        self._taken: list[tuple[int, dict[str, Floats]]] = []

    def weights(self) -> dict[str, Floats]:
        return {name: w for part, stage in self._stages for name, w in part.learned(stage).items()}

    def check(self, time: int) -> None:
        for name, weights in self.weights().items():
            node = self.netlist.nodes[name]
            assert isinstance(node, Adapted)
            largest = abs(weights).max()
            if (
                name in self.diverged
                or largest <= _DIVERGED
                or largest <= _DIVERGED * max(map(abs, node.weights))
            ):
                continue
            self.diverged.add(name)
            advice = f"Try a smaller step than mu = {node.step:g}"
            if node.rule == "rls":
                advice = "Try a smaller step: a `lam` nearer 1, or a larger `delta`"
            warn(
                f"{self.netlist.described(name)} diverged before sample {time:,}. {advice}, and "
                "check that the error is desired - output."
            )

    def take_snapshot(self, time: int) -> None:
        self._taken.append((time, self.weights()))

    def snapshots(self) -> dict[str, Snapshots]:
        """Those taken since the last call."""
        taken, self._taken = self._taken, []
        samples = np.array([time for time, _ in taken], dtype=int)
        return {
            name: Snapshots(samples, np.array([weights[name] for _, weights in taken]))
            for name in (taken[0][1] if taken else ())
        }
