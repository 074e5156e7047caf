"""From a continuous system, written in s, to a discrete one."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from flowsim.algebra.numbers import exact, format_number, is_number, sample_time
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.sampling import sampled
from flowsim.algebra.scope import Continuous
from flowsim.algebra.systems import parametric
from flowsim.algebra.transfer_function import TransferFunction
from flowsim.errors import FlowsimError


@parametric()
def zoh(G: Any, dt: float, delay: Any = 0) -> TransferFunction:
    """G(s) driven through a zero-order hold and sampled. `delay` is a dead time in seconds."""
    system, seconds = _continuous(G), sample_time(dt)
    if system.delay < 0:
        raise FlowsimError(
            "this system in s has more zeros than poles, so it has no zero-order-hold equivalent.",
            "Add a fast pole.",
        )
    return TransferFunction(sampled(system, exact(dt), "zoh", _dead_time(delay)), seconds)


def _continuous(G: Any) -> Ratio:
    if isinstance(G, Continuous):
        return G.ratio.reduced()
    if is_number(G):
        return Ratio.constant(exact(G))
    raise FlowsimError("the system to discretise must be written in s.", "For example, 1/(s + 1).")


def _dead_time(delay: Any) -> Fraction:
    seconds = exact(delay, "the delay")
    if seconds < 0:
        raise FlowsimError(f"the delay is {format_number(seconds)} s.", "It cannot be negative.")
    return seconds
