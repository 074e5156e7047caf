"""The linear diagram that small signals see about an equilibrium."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import networkx as nx

from flowsim.algebra.expression import Expression, substituted, with_held
from flowsim.algebra.numbers import exact, format_number
from flowsim.algebra.transfer_function import TransferFunction
from flowsim.analysis.balance import value_and_slopes
from flowsim.analysis.equations import as_transfer, path_ratio
from flowsim.analysis.equilibrium import (
    Equilibrium,
    final_values,
    find_equilibrium,
    is_quantiser,
    smoothed,
)
from flowsim.errors import FlowsimError, NoEquilibriumError, listing, warn
from flowsim.model.blocks import Gain, Placed, Stimulus, Sum, System
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram
from flowsim.model.functions import ROUNDINGS
from flowsim.model.names import block_of, is_anonymous
from flowsim.model.netlist import Netlist
from flowsim.model.primitives import Adapted, Applied, Driven, Filtered, Primitive, Weighted
from flowsim.signals.sources import Constant

_ON_A_CORNER = 1e-10
_LIMITERS = ("clip", "min", "max", "lookup", "quantize")
_MOST_PROBED = 50


@dataclass(frozen=True)
class LinearisedBlock:
    signal: str
    kind: str
    gains: Mapping[str, TransferFunction]
    """From each input that is not a constant."""


@dataclass(frozen=True)
class OperatingPoint:
    """`warnings` say where the linear diagram may mislead, and `notes` how it was made."""

    values: Equilibrium
    blocks: Sequence[LinearisedBlock]
    warnings: Sequence[str]
    notes: Sequence[str]


class LinearDiagram(Diagram):
    """Its signals are deviations from `operating_point`."""

    operating_point: OperatingPoint
    held: tuple[str, ...]
    """The parameters that became constants."""

    def check_parameter(self, name: str) -> None:
        if name in self.held:
            raise FlowsimError(
                f"the slopes depend on `{name}`, so the linearised diagram holds it fixed.",
                "Change it first, and then linearise; or sweep it.",
            )
        super().check_parameter(name)


def linearize(
    diagram: Diagram, at: Mapping[str, Any] | None = None, guess: Mapping[str, Any] | None = None
) -> LinearDiagram:
    """A linear diagram with the same signal names, about the equilibrium for the inputs `at`.

    It warns if a block is saturated there, or on a corner. A parameter that the slopes depend on
    becomes a constant.
    """
    linear = linearised(as_diagram(diagram), {} if at is None else at, guess)
    for message in linear.operating_point.warnings:
        warn(message)
    return linear


def linear_view(
    diagram: Diagram, at: Mapping[str, Any], ends: Sequence[tuple[str, str]]
) -> tuple[Diagram, OperatingPoint | None]:
    """The diagram, linearised if it has to be. Linear paths need no equilibrium."""
    netlist = diagram.netlist()
    if not netlist.nonlinear:
        final_values(replace(netlist, nodes={}), at)
        return diagram, None
    try:
        linear = linearised(diagram, at)
    except NoEquilibriumError:
        if any(netlist.nonlinear.keys() & netlist.between(*pair) for pair in ends):
            raise
        return diagram, None
    return linear, linear.operating_point


def linearised(
    diagram: Diagram, at: Mapping[str, Any], guess: Mapping[str, Any] | None = None
) -> LinearDiagram:
    tangent = _Tangent(diagram, at, guess)
    fixed = _slope_parameters(diagram, at, tangent)
    linear = LinearDiagram()
    vars(linear).update(vars(diagram.copy()), origin=None, initials={}, blocks={}, attenuation=None)
    linear.defaults = dict.fromkeys(diagram.inputs)
    linear.held = tuple(fixed)
    values: dict[str, Expression] = {}
    for name in fixed:
        constant = Expression("number", value=diagram.scope().number(linear.parameters.pop(name)))
        values[name] = linear.definitions[name] = Expression("named", (constant,), name)

    def settled(holder: Any) -> Any:
        return with_held(holder, lambda expression: substituted(expression, values))

    linear.parameters = {name: settled(value) for name, value in linear.parameters.items()}
    linear.definitions = {name: settled(value) for name, value in linear.definitions.items()}
    linear.sample_time, linear.expectations = settled((linear.sample_time, linear.expectations))
    taken = diagram.names()
    for name, placed in diagram.blocks.items():
        if name in tangent.gains:
            linear.blocks |= _replacement(name, placed, tangent.gains[name], taken)
        else:
            is_source = isinstance(placed.block, Stimulus)
            block = Stimulus(Constant(0)) if is_source else settled(placed.block)
            linear.blocks[name] = replace(
                placed, block=replace(block, initial=None) if hasattr(block, "initial") else block
            )
    notes = tangent.notes
    if fixed:
        notes.append(f"The slopes depend on {listing(fixed)}, held fixed from here on.")
    kinds = diagram.netlist().kinds
    blocks = [LinearisedBlock(name, kinds[name], gains) for name, gains in tangent.gains.items()]
    linear.operating_point = OperatingPoint(tangent.point, blocks, tangent.warnings, notes)
    return linear


def _replacement(
    name: str, placed: Placed, gains: Mapping[str, TransferFunction], taken: set[str]
) -> dict[str, Placed]:
    branches = [
        replace(placed, block=System(H) if H.order else Gain(H.ratio.gain), inputs=(source,))
        for source, H in gains.items()
    ] or [replace(placed, block=Stimulus(Constant(0)), inputs=())]
    if len(branches) == 1:
        return {name: branches[0]}
    names = []
    for _ in branches:
        names.append(next(n for k in range(1, len(taken) + 2) if (n := f"{name}.{k}") not in taken))
        taken.add(names[-1])
    return dict(zip(names, branches, strict=True)) | {
        name: replace(placed, block=Sum(), inputs=tuple(names))
    }


def _slope_parameters(diagram: Diagram, at: Mapping[str, Any], tangent: _Tangent) -> list[str]:
    """Those whose change would change the linear diagram in ways that it could not follow."""

    def leaves_the_slopes(name: str, value: float) -> bool:
        for other in (value * 0.999 or 0.001, round(value) + 1):
            with suppress(FlowsimError):
                moved = _Tangent(diagram.with_params(**{name: other}), at, tangent.point)
                return moved.has_the_slopes_of(tangent)
        return False

    params = diagram.params.items() if tangent.gains else ()
    return [
        n for i, (n, v) in enumerate(params) if i >= _MOST_PROBED or not leaves_the_slopes(n, v)
    ]


class _Tangent:
    """The gain of each nonlinear block from each of its inputs."""

    def __init__(
        self, diagram: Diagram, at: Mapping[str, Any], guess: Mapping[str, Any] | None
    ) -> None:
        self.netlist = netlist = diagram.netlist()
        self.point = find_equilibrium(netlist, final_values(netlist, at), guess)
        self.warnings: list[str] = []
        self.notes: list[str] = []
        nodes: dict[str, Primitive] = dict(smoothed(netlist).nodes)
        self._steep: list[str] = []
        corners = []
        for name, node in nodes.items():
            if isinstance(node, Applied):
                nodes[name], on_a_corner = self._linear(name, node)
                corners += [name] * on_a_corner
        self.linear = replace(netlist, nodes=nodes)
        for name in self._steep:
            self._check_unused(name, corners)
            nodes[name] = Weighted(nodes[name].inputs, (Fraction(0),) * len(nodes[name].inputs))
        insides: dict[str, dict[str, Primitive]] = {
            block_of(name): {} for name in netlist.nonlinear
        }
        for name, node in nodes.items():
            insides.get(block_of(name), {})[name] = node
        self.gains = {
            name: self._gains(name, diagram.blocks[name], inside)
            for name, inside in insides.items()
        }
        self._remark(diagram, {block_of(name) for name in corners if self._matters(name)})

    def _linear(self, name: str, node: Applied) -> tuple[Weighted, bool]:
        arguments = [self.point.everything[x] for x in node.inputs]
        a, b = node.function.corner(*arguments) if node.function.corner else (0, math.inf)
        on_a_corner = math.isfinite(b) and abs(a - b) <= _ON_A_CORNER * max(abs(a), abs(b))
        if on_a_corner and node.function.name in ("min", "max"):
            arguments = [a, a]
        slopes = value_and_slopes(node, arguments)[1]
        if not all(map(math.isfinite, slopes)):
            self._steep.append(name)
            slopes = [1.0] * len(slopes)
        on_a_corner &= (
            self.netlist.kinds[block_of(name)] != "relay" or node.function.name != "equal"
        )
        return Weighted(node.inputs, tuple(map(exact, slopes))), on_a_corner

    def _check_unused(self, name: str, corners: Sequence[str]) -> None:
        """An infinite slope does no harm where a limit or a `where` keeps small signals from it."""
        live = self.netlist.graph.copy()
        for other, node in self.netlist.nonlinear.items():
            chooses = isinstance(node, Applied) and node.function.name in ("min", "max", "where")
            if chooses and other not in corners:
                slopes = self.linear.nodes[other].feedthrough.items()
                live.remove_edges_from((x, other) for x, slope in slopes if not slope)
        feeding = nx.ancestors(live, name) | {name}
        varies = any(
            x in self.netlist.inputs or isinstance(self.netlist.nodes[x], Filtered) for x in feeding
        )
        if varies and not all(map(is_anonymous, nx.descendants(live, name) | {name})):
            raise FlowsimError(
                f"{self.netlist.described(name)} has no finite slope at the equilibrium.",
                "Linearise at other values of the inputs.",
                self.netlist.place(name),
            )

    def _gains(
        self, name: str, placed: Placed, inside: dict[str, Primitive]
    ) -> dict[str, TransferFunction]:
        nodes = self.netlist.nodes
        varying = [x for x in dict.fromkeys(placed.inputs) if not _is_constant(self.netlist, x)]
        alone = replace(self.linear, nodes={x: Driven(None) for x in placed.inputs} | inside)
        if isinstance(nodes[name], Adapted):
            varying = varying[:1] if placed.inputs[0] in varying else []
        return {x: as_transfer(path_ratio(alone, x, name), alone) for x in varying}

    def _matters(self, name: str) -> bool:
        """The corner of abs(v) is none in v*abs(v), where it is multiplied by zero."""
        readers = [self.netlist.nonlinear.get(r) for r in self.netlist.graph.succ[name]]
        products = [r for r in readers if isinstance(r, Applied) and r.function.name == "multiply"]
        muted = [r for r in products if not any(self.point.everything[x] for x in r.inputs)]
        constant = all(_is_constant(self.netlist, x) for x in self.netlist.nodes[name].inputs)
        jumps = self.netlist.kinds[block_of(name)] != "abs"
        return not constant and (jumps or not readers or len(muted) < len(readers))

    def _remark(self, diagram: Diagram, corners: set[str]) -> None:
        netlist, values = self.netlist, self.point.everything
        for name, gains in self.gains.items():
            block, level = netlist.described(name), format_number(values[name])
            if name in corners:
                self.warnings.append(
                    f"{block} sits on a corner, at {level}: its slope differs on the two sides, so "
                    "the linear diagram holds on one side at most."
                )
            elif gains and netlist.kinds[name] in _LIMITERS and all(H == 0 for H in gains.values()):
                self.warnings.append(
                    f"{block} is saturated at {level}, so no small signal passes it."
                )
        for name, node in netlist.nonlinear.items():
            if isinstance(node, Adapted):
                self.notes.append(f"{netlist.described(name)} is held at its initial weights.")
            elif is_quantiser(netlist, name):
                self.notes.append(f"The rounding in {netlist.described(name)} is left out.")
            elif node.function.name in ROUNDINGS:
                self.notes.append(
                    f"{netlist.described(name)} is flat. For a slope of 1, use `quantize`."
                )
            elif node.function.name == "python":
                self.notes.append(f"The slopes of {netlist.described(name)} are numerical.")
        if self.point.other:
            others = [*self.point.other.items()][:3]
            there = ", ".join(f"{name} = {format_number(value)}" for name, value in others)
            self.notes.append(
                f"There is another equilibrium, at {there}. Initial conditions choose one."
            )
        self.notes += ["The equilibrium is not the only one."] * (not self.point.unique)
        self.notes, self.warnings = ([*dict.fromkeys(each)] for each in (self.notes, self.warnings))

    def has_the_slopes_of(self, other: _Tangent) -> bool:
        pairs = (
            (H, other.gains[n].get(x)) for n, gains in self.gains.items() for x, H in gains.items()
        )
        return all(
            H == G
            or (
                G is not None
                and H.order == G.order == 0
                and math.isclose(H.gain, G.gain, rel_tol=1e-11)
            )
            for H, G in pairs
        )


def _is_constant(netlist: Netlist, name: str) -> bool:
    node = netlist.nodes[name]
    return (
        isinstance(node, Driven)
        and isinstance(node.source, Constant)
        and name not in netlist.inputs
    )
