"""What drives a sweep, in a form that can be sent to a worker with no access to any file."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowsim.algebra.numbers import whole
from flowsim.algebra.polynomial import Floats
from flowsim.algebra.scope import Scope
from flowsim.engine.feeds import Feeds, check_finite
from flowsim.engine.rates import RunRate
from flowsim.engine.simulator import Simulator
from flowsim.model.blocks import Stimulus
from flowsim.model.diagram import Diagram
from flowsim.signals.recorded import File
from flowsim.signals.sources import Names, Source, Stream, as_source


@dataclass(frozen=True, repr=False, eq=False)
class Array(Source):
    """Samples in memory."""

    values: Floats

    def __post_init__(self) -> None:
        pass

    def stream(self, scope: Scope, name: str) -> Stream:
        return Stream(lambda start, count: self.values[start : start + count], len(self.values))

    def text(self, names: Names = None) -> str:
        return f"samples_{hashlib.sha256(self.values.tobytes()).hexdigest()}"


def self_contained(
    diagram: Diagram, inputs: Any, n: int | None, resample: bool
) -> tuple[Diagram, int, bool]:
    """The diagram with its inputs as defaults and its files read; the samples of a run; and
    whether a recording fixes the rate.
    """
    simulator = Simulator(diagram, "literal", [], resample=resample)
    count = simulator.length(inputs, None if n is None else whole(n, "the number of samples", 1))
    rate = RunRate(diagram.netlist(), diagram, resample)
    feeds = Feeds(diagram.netlist(), rate)
    given, (_, arrays) = feeds.by_name(inputs), feeds.streams(inputs, 0)
    check_finite(arrays)
    timed = any(getattr(value, "fs", None) for value in given.values())

    def read(part: Source) -> Source:
        nonlocal timed
        if not isinstance(part, File):
            return part
        found = rate.fitted(part.recording(), bool(part.resample))
        timed |= found.rate is not None
        return Array(np.array(found.samples.read(0, count)))

    whole_model = diagram.copy()
    whole_model.origin = None
    for name, default in diagram.defaults.items():
        value = given.get(name, default)
        if name in arrays:
            value = Array(np.array(arrays[name][:count], dtype=float))
        whole_model.defaults[name] = as_source(0 if value is None else value).with_parts(read)
    for name, placed in diagram.blocks.items():
        if isinstance(placed.block, Stimulus):
            block = Stimulus(placed.block.source.with_parts(read))
            whole_model.blocks[name] = replace(placed, block=block)
    return whole_model, count, timed
