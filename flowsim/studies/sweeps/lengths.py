"""How many samples each run of a sweep has: as many as `simulate` would give it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flowsim import limits
from flowsim.algebra.numbers import exact, format_count, format_number
from flowsim.errors import FlowsimError, LimitError
from flowsim.model.netlist import Netlist
from flowsim.model.primitives import Adapted, Filtered

_SHORTEST_DEFAULT = 1000


@dataclass(frozen=True)
class Length:
    """`nominal` is the number of samples at the model's own parameters.

    If it is `fixed`, every run has that many. If not, a run lasts for `seconds`, or without them
    for long enough to show its own stimulus. `recorded` is the length of the shortest recording.
    """

    nominal: int
    fixed: bool
    seconds: Fraction | None = None
    recorded: int | None = None

    def of(self, netlist: Netlist, spans: np.ndarray) -> np.ndarray:
        """That of each run of this netlist, given the longest span of each one's sources."""
        if self.fixed:
            return np.full(len(spans), self.nominal)
        if self.seconds is None:
            nodes = netlist.nodes.values()
            memory = sum(node.ratio.order for node in nodes if isinstance(node, Filtered))
            taps = sum(len(node.weights) for node in nodes if isinstance(node, Adapted))
            return np.maximum(spans, max(_SHORTEST_DEFAULT, 4 * memory, 200 * taps))
        count = samples_in(self.seconds, netlist.scope.exact_dt)
        if self.recorded is not None and count > self.recorded:
            raise FlowsimError(
                f"an input has {self.recorded:,} samples, and the run needs {count:,}."
            )
        return np.full(len(spans), count)


def duration(seconds: object) -> Fraction:
    if (value := exact(seconds, "`seconds`")) <= 0:
        raise FlowsimError(f"`seconds` is {format_number(value)}.", "It must be above zero.")
    return value


def samples_in(seconds: Fraction, dt: Fraction | None) -> int:
    if dt is None:
        raise FlowsimError(
            "a length in seconds needs a sample time, and the model has none.",
            "Give the number of samples, with -n (`n=`).",
        )
    if not 0 < (count := round(seconds / dt)) <= limits.RUN_SAMPLES:
        shown = format_count(count)
        raise LimitError(f"a run has from 1 to {limits.RUN_SAMPLES:,} samples, not {shown}.")
    return count
