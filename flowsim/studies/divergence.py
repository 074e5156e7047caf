"""Running a model that is not linear on its own stimulus, to see whether it grows without bound."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from flowsim.algebra.numbers import format_number
from flowsim.engine.simulator import Simulator
from flowsim.errors import FlowsimError, listing, silenced
from flowsim.model.diagram import Diagram
from flowsim.model.names import owner
from flowsim.model.primitives import Adapted, Applied, Filtered
from flowsim.signals.sources import as_source

_MOST_EFFORT = 3e8
"""Samples times the work of one, which is about a second."""
_MOST_WATCHED = 64
_CHUNK = 1 << 15
_STILL_GROWING = 1.25
"""The least rise in a signal's peak, when the run's length doubles, that counts as growth."""
_DOUBLINGS = 5


def divergence(diagram: Diagram, at: Mapping[str, Any]) -> str:
    """Return a sentence on how the run grows, which is empty if it does not.

    The run has its default length, and doubles for as long as some signal's peak keeps rising, so
    that a slow plant is not taken for a runaway. The inputs in `at` are those constants.
    """
    netlist = diagram.netlist()
    states = [n for n, node in netlist.nodes.items() if isinstance(node, Filtered)]
    watched = list(dict.fromkeys([*netlist.outputs, *states]))[:_MOST_WATCHED]
    inputs = {name: as_source(value) for name, value in at.items()}
    effort = sum(map(_effort, netlist.nodes.values()))
    subject = "The model's own stimulus makes it diverge"
    with silenced():
        simulator = Simulator(diagram, record=watched)
        length = simulator.length(inputs)
        longest = length if _ends(simulator, inputs) else max(_MOST_EFFORT / effort, length)
        history: list[np.ndarray] = []
        done, end, peaks = 0, max(length >> _DOUBLINGS, 1), np.zeros(len(watched))
        while True:
            while done < end:
                run = simulator.process(inputs, min(_CHUNK, end - done))
                done += run.n
                if simulator.diverged:
                    return f"{subject}: the weights of {listing(simulator.diverged)} run away."
                if simulator.overflow:
                    return "{}: `{}` is not finite from sample {:,}.".format(
                        subject, *simulator.overflow
                    )
                peaks = np.maximum(peaks, [abs(run[name]).max() for name in watched])
            history.append(peaks)
            rising = len(history) < 2 or (peaks > _STILL_GROWING * history[-2]).any()
            if end >= length and (not rising or 2 * end > longest):
                break
            end = min(2 * end, length) if end < length else 2 * end
    last = history[-_DOUBLINGS:]
    growing = np.all([b > _STILL_GROWING * a for a, b in pairwise(last)], axis=0) & (last[0] > 0)
    if len(last) < _DOUBLINGS or not growing.any():
        return ""
    i = int(np.argmax(growing))
    size = format_number(float(peaks[i]), 3)
    return f"{subject}: `{owner(watched[i])}` is still growing at sample {done:,}, at {size}."


def _effort(node: object) -> float:
    if isinstance(node, Adapted):
        return len(node.weights) ** (2 if node.rule == "rls" else 1) / 4
    if isinstance(node, Filtered):
        return 1 + min(node.ratio.a.degree() + node.ratio.b.degree(), 1000) / 2
    return 1000 if isinstance(node, Applied) and node.function.name == "python" else 3


def _ends(simulator: Simulator, inputs: Mapping[str, Any]) -> bool:
    """Whether a recording sets the length of the run."""
    try:
        simulator.length(inputs, 1 << 40)
    except FlowsimError:
        return True
    return False
