"""One signal of a file, open for reading."""

from __future__ import annotations

from dataclasses import dataclass, replace

from flowsim.algebra.numbers import format_number
from flowsim.errors import FlowsimError
from flowsim.signals.files.gaps import filled, without_gaps
from flowsim.signals.files.options import Options, option
from flowsim.signals.files.rates import Rate, Timing
from flowsim.signals.files.samples import Samples

_BURSTS = 0.1
"""With this share of odd steps, stamps tell when packets came, and not when samples were taken."""


@dataclass(frozen=True)
class Recording:
    name: str
    samples: Samples
    rate: Rate | None = None
    uneven: Timing | None = None
    """The time stamps, where they give no rate."""
    audio: bool = False


def recording(
    name: str,
    values: Samples,
    options: Options,
    stated: Rate | None = None,
    stamps: Samples | None = None,
    scale: float | None = None,
) -> Recording:
    """Gaps are NaN. `scale` is the seconds in a unit of `stamps`, where the file gives one."""
    if not values.length:
        raise FlowsimError(f"{name} has no samples.")
    if options.fill == "skip":
        values, *rest = without_gaps(name, values, *([stamps] if stamps else []))
        stamps = rest[0] if rest else None
    elif options.fill:
        stamps = stamps and filled(name, stamps, "linear")
        values = filled(name, values, options.fill, stamps)
    if options.fs:
        return Recording(name, values, Rate(options.fs, "what you gave"))
    if stamps is None or stamps.length < 2:
        return Recording(name, values, stated)
    try:
        timing = Timing.of(name, _scaled(stamps, scale or 1))
    except FlowsimError as error:
        error.fix = f"To take the rows as evenly spaced, add {option('fs', 'HZ')}."
        raise
    if stated and scale is None:
        # With no unit, the stamps may count thousandths, millionths or samples.
        sizes = (1, 1e-3, 1e-6, 1e-9, 1 / stated.hz)
        scale = min(sizes, key=lambda size: abs(timing.mean * size * stated.hz - 1))
        timing = Timing.of(name, _scaled(stamps, scale))
    found = Recording(name, values, timing.rate, None if timing.rate else timing)
    if stated is None or (found.rate is None and timing.irregular < _BURSTS):
        return found
    if abs(timing.mean * stated.hz - 1) <= max(0.01, found.rate.tolerance if found.rate else 0):
        return replace(found, rate=stated, uneven=None)
    if found.rate is None:
        return found
    raise FlowsimError(
        f"{name} states {stated}, and its time stamps give {format_number(1 / timing.mean)} Hz.",
        f"Say which with {option('fs', 'HZ')}.",
    )


def _scaled(stamps: Samples, scale: float) -> Samples:
    if scale == 1:
        return stamps
    first = stamps.read(0, 1)[0]
    origin = first if first > 1e9 else 0
    return Samples(stamps.length, lambda start, n: (stamps.read(start, n) - origin) * scale)
