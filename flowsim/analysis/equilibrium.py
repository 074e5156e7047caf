"""The constant signals that satisfy a diagram."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import networkx as nx
import numpy as np

from flowsim.algebra import polynomial as poly
from flowsim.algebra.numbers import exact, to_float
from flowsim.algebra.ratio import Ratio
from flowsim.analysis.balance import Balance
from flowsim.errors import FlowsimError, NoEquilibriumError, unknown
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram
from flowsim.model.functions import ROUNDINGS
from flowsim.model.names import block_of
from flowsim.model.netlist import Netlist
from flowsim.model.primitives import Adapted, Applied, Driven, Filtered, Primitive, Weighted

_LATE = 2.0**40
"""The sample at which a ramp inside the diagram is read."""


class Equilibrium(dict[str, float]):
    """Each signal's value. `unique` is false where one, as a free integrator's, is a choice."""

    def __init__(self, netlist: Netlist, values: Mapping[str, float], unique: bool) -> None:
        super().__init__({name: values[name] for name in netlist.signals})
        self.at = {name: values[name] for name in netlist.inputs}
        self.everything, self.unique = values, unique
        self.other: Mapping[str, float] = {}
        """Where the search met a second equilibrium, the signals that differ there."""


def equilibrium(
    diagram: Diagram, at: Mapping[str, Any] | None = None, guess: Mapping[str, Any] | None = None
) -> Equilibrium:
    """The value at which each signal can rest, for constant inputs `at`.

    Other inputs take the final value of their default. Where there are several equilibria, the
    search starts from `guess`, or from the initial conditions.
    """
    netlist = as_diagram(diagram).netlist()
    return find_equilibrium(netlist, final_values(netlist, {} if at is None else at), guess)


def final_values(netlist: Netlist, at: Mapping[str, Any]) -> dict[str, Fraction]:
    if not isinstance(at, Mapping):
        if not netlist.inputs:
            raise FlowsimError("the diagram has no input to give a value to.")
        at = {netlist.inputs[0]: at}
    for name in at.keys() - set(netlist.inputs):
        raise unknown("input", name, netlist.inputs)
    values = {name: exact(value, f"the value of `{name}`") for name, value in at.items()}
    for name, node in netlist.nodes.items():
        if isinstance(node, Driven) and name not in values:
            level, slope = node.source.trend(netlist.scope) if node.source else (0.0, 0.0)
            if slope and name in netlist.inputs:
                raise NoEquilibriumError(
                    f"the default of `{name}` ramps for ever, so it has no final value.",
                    f"Give it one: `--at {name}=...`, or `at=` in Python.",
                )
            values[name] = exact(level + slope * _LATE)
    return values


def is_quantiser(netlist: Netlist, name: str) -> bool:
    """The rounding in `quantize`, whose true slope, 0, says nothing."""
    return _function(netlist, name) in ROUNDINGS and netlist.kinds[block_of(name)] == "quantize"


def _function(netlist: Netlist, name: str) -> str:
    node = netlist.nodes[name]
    return node.function.name if isinstance(node, Applied) else ""


def smoothed(netlist: Netlist) -> Netlist:
    """The diagram as a small signal sees it: a quantiser is a wire, and nothing adapts."""
    nodes: dict[str, Primitive] = dict(netlist.nodes)
    for name, node in netlist.nonlinear.items():
        if isinstance(node, Adapted):
            nodes[name] = Filtered(
                (node.inputs[0],), Ratio.of(poly.polynomial([*map(exact, node.weights)]))
            )
        elif is_quantiser(netlist, name):
            nodes[name] = Weighted(node.inputs, (Fraction(1),))
    return replace(netlist, nodes=nodes)


def find_equilibrium(
    netlist: Netlist, driven: Mapping[str, Fraction], guess: Mapping[str, Any] | None = None
) -> Equilibrium:
    hints = {name: to_float(past[1]) for name, past in netlist.past.items()}
    hints |= {netlist.signal(n): to_float(exact(v, f"`{n}`")) for n, v in (guess or {}).items()}
    balance = Balance(smoothed(netlist), driven)
    with np.errstate(all="ignore"):
        roots = balance.roots(hints, most=1 if guess else 4)
        if not roots:
            raise balance.failure()
        found = [dict(zip(netlist.nodes, balance.signals(r).tolist(), strict=True)) for r in roots]
        point = Equilibrium(netlist, found[0], balance.is_unique(roots[0]))
    if point.unique and found[1:]:
        point.other = {n: found[1][n] for n in point if not math.isclose(found[1][n], point[n])}
    _check_ramps(netlist, point)
    return point


def _check_ramps(netlist: Netlist, point: Equilibrium) -> None:
    """A ramp inside the diagram is read very late, which is right only if a limit has cut it."""
    for name, node in netlist.nodes.items():
        inner = isinstance(node, Driven) and node.source and name not in netlist.inputs
        slope = node.source.trend(netlist.scope)[1] if inner else 0  # type: ignore[union-attr]
        for reached in nx.descendants(netlist.graph, name) if slope else ():
            curved = _function(netlist, reached) not in ("", "min", "max", "where")
            if curved and abs(point.everything[reached]) > abs(slope) * _LATE / 1000:
                raise NoEquilibriumError(
                    f"a ramp drives {netlist.described(reached)} for ever, so nothing rests.",
                    "Make the ramp the default of an input, which can then be given a value.",
                )
