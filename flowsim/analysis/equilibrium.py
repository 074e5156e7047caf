"""The constant signals that satisfy a diagram.

The linear equations are solved exactly, so an integrator's input is exactly zero. Newton's method
then has only the nonlinear blocks left.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from flowsim.algebra import polynomial as poly
from flowsim.algebra.linear_equations import general_solution
from flowsim.algebra.numbers import exact, format_number, to_float
from flowsim.algebra.polynomial import Floats
from flowsim.algebra.ratio import Ratio
from flowsim.errors import NoEquilibriumError, listing, unknown
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram
from flowsim.model.functions import ROUNDINGS
from flowsim.model.netlist import Netlist
from flowsim.model.primitives import Adapted, Applied, Driven, Filtered, Primitive, Weighted

_ONE = ":one"
_LATE = 2.0**40
"""The sample at which a ramp inside the diagram is read."""
_TOLERANCE = 1e-12


class Equilibrium(dict[str, float]):
    """Each signal's value. `unique` is false where one, as a free integrator's, is a choice."""

    def __init__(self, netlist: Netlist, values: Mapping[str, float], unique: bool) -> None:
        super().__init__({name: values[name] for name in netlist.signals})
        self.at = {name: values[name] for name in netlist.inputs}
        self.everything, self.unique = values, unique


def equilibrium(
    diagram: Diagram, at: Mapping[str, Any] | None = None, guess: Mapping[str, Any] | None = None
) -> Equilibrium:
    """The value at which each signal can rest, for constant inputs `at`.

    Other inputs take the final value of their default. Where there are several equilibria, the
    search starts from `guess`, or from the initial conditions.
    """
    netlist = as_diagram(diagram).netlist()
    return find_equilibrium(netlist, final_values(netlist, at or {}), guess)


def final_values(netlist: Netlist, at: Mapping[str, Any]) -> dict[str, Fraction]:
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


def smoothed(netlist: Netlist) -> Netlist:
    """The diagram as a small signal sees it: rounding is a wire, and weights stay as they start."""
    nodes: dict[str, Primitive] = dict(netlist.nodes)
    for name, node in netlist.nonlinear.items():
        if isinstance(node, Adapted):
            nodes[name] = Filtered(
                (node.inputs[0],), Ratio.of(poly.polynomial([*map(exact, node.weights)]))
            )
        elif node.function.name in ROUNDINGS:
            nodes[name] = Weighted(node.inputs, (Fraction(1),))
    return replace(netlist, nodes=nodes)


def find_equilibrium(
    netlist: Netlist, driven: Mapping[str, Fraction], guess: Mapping[str, Any] | None = None
) -> Equilibrium:
    hints = {name: to_float(past[1]) for name, past in netlist.past.items()}
    hints |= {netlist.signal(n): to_float(exact(v, f"`{n}`")) for n, v in (guess or {}).items()}
    balance = _Balance(smoothed(netlist), driven)
    with np.errstate(all="ignore"):
        for start in balance.starts(hints):
            if (free := balance.solved(start)) is not None:
                values = dict(zip(netlist.nodes, balance.signals(free).tolist(), strict=True))
                return Equilibrium(netlist, values, balance.is_unique(free))
    raise balance.failure()


def _equation(name: str, node: Primitive, driven: Mapping[str, Fraction]) -> dict[str, Fraction]:
    own, others = Fraction(1), dict(node.feedthrough)
    if isinstance(node, Driven):
        others = {_ONE: driven[name]}
    elif isinstance(node, Filtered):
        ratio = node.ratio.reduced()
        own, others = poly.value_at(ratio.a, 1), {node.inputs[0]: poly.value_at(ratio.b, 1)}
    return {x: -weight for x, weight in others.items()} | {name: own - others.get(name, 0)}


class _Balance:
    """The signals are `offset + basis @ free`, and each nonlinear block leaves one equation."""

    def __init__(self, netlist: Netlist, driven: Mapping[str, Fraction]) -> None:
        self.netlist, self.driven = netlist, driven
        self.curved = {n: node for n, node in netlist.nodes.items() if isinstance(node, Applied)}
        linear = [name for name in netlist.nodes if name not in self.curved]
        rows = [_equation(name, netlist.nodes[name], driven) for name in linear]
        arguments = {
            x: None for node in self.curved.values() for x in node.inputs if x not in self.curved
        }
        solved = general_solution(
            rows, [[n for n in linear if n not in arguments], [*self.curved], [*arguments], [_ONE]]
        )
        if _ONE in solved:
            raise self.failure()
        self.index = {name: i for i, name in enumerate(netlist.nodes)}
        columns = {
            name: j for j, name in enumerate([_ONE, *(n for n in self.index if n not in solved)])
        }
        matrix = np.zeros((len(self.index), len(columns)))
        for name, i in self.index.items():
            for term, weight in solved.get(name, {name: Fraction(1)}).items():
                matrix[i, columns[term]] = to_float(weight)
        self.offset, self.basis = matrix[:, 0], matrix[:, 1:]

    def signals(self, free: Floats) -> Floats:
        values: Floats = self.offset + self.basis @ free
        return np.where(abs(values) <= 1e-13 * self._sizes(free), 0.0, values)

    def _sizes(self, free: Floats) -> Floats:
        return abs(self.offset) + abs(self.basis) @ abs(free)

    def starts(self, hints: Mapping[str, float]) -> Iterator[Floats]:
        """Each is tried as it is, and then from where it leads with every limit lifted."""
        rows = [self.index[name] for name in hints]
        wanted = np.array(list(hints.values())) - self.offset[rows]
        first = np.linalg.lstsq(self.basis[rows], wanted)[0]
        random = np.random.default_rng(0)
        for size in (0, 0.5, -0.5, *np.repeat([0.1, 1, 10, 100, 1e3, 1e4], 4)):
            start = first + size * (1 if abs(size) == 0.5 else random.normal(size=len(first)))
            yield start
            if (unlimited := self.solved(start, limited=False)) is not None:
                yield unlimited

    def _residuals(self, free: Floats, limited: bool) -> tuple[Floats, Floats, Floats]:
        """Each equation's error, the size of its terms, and its slopes."""
        values, sizes = (self.offset + self.basis @ free).tolist(), self._sizes(free)
        errors, scales, slopes = np.zeros(len(self.curved)), np.zeros(len(self.curved)), []
        for k, (name, node) in enumerate(self.curved.items()):
            own, at = self.index[name], [self.index[x] for x in node.inputs]
            arguments = [values[i] for i in at]
            if not limited and node.function.name in ("min", "max"):
                value, steep = arguments[0], [1.0, 0.0]
            else:
                value, steep = value_and_slopes(node, arguments)
            steep = [slope if math.isfinite(slope) else 0.0 for slope in steep]
            errors[k] = values[own] - value
            scales[k] = sizes[own] + np.abs(steep) @ sizes[at]
            slopes.append(self.basis[own] - steep @ self.basis[at])
        return errors, scales, np.array(slopes).reshape(len(errors), len(free))

    def solved(self, free: Floats, limited: bool = True) -> Floats | None:
        errors, scales, slopes = self._residuals(free, limited)
        for _ in range(60):
            if not np.isfinite(errors).all() or not np.isfinite(slopes).all():
                return None
            if np.all(abs(errors) <= _TOLERANCE * scales):
                polished = free + _step(slopes, errors)
                after = self._residuals(polished, limited)[0]
                return polished if abs(after).sum() < abs(errors).sum() else free
            step, weights = _step(slopes, errors), 1 / (abs(slopes).sum(axis=1) + 1e-300)
            for share in 0.5 ** np.arange(12):
                trial = free + share * step
                trial = np.where(abs(trial) <= 1e-14 * abs(free).max(initial=0), 0, trial)
                found = self._residuals(trial, limited)
                if np.linalg.norm(weights * found[0]) < np.linalg.norm(weights * errors):
                    break
            else:
                return None
            free, (errors, scales, slopes) = trial, found
        return None

    def is_unique(self, free: Floats) -> bool:
        slopes = self._residuals(free, True)[2]
        return not len(free) or bool(
            slopes.size and np.linalg.matrix_rank(_scaled(slopes)[0]) == len(free)
        )

    def failure(self) -> NoEquilibriumError:
        netlist = self.netlist
        at = ", ".join(f"{name} = {format_number(self.driven[name])}" for name in netlist.inputs)
        limiters = [n for n, node in self.curved.items() if node.function.name in ("min", "max")]
        causes = "An integrator's input may be unable to reach zero"
        if limiters:
            names = listing(list(dict.fromkeys(map(netlist.label, limiters))), 4)
            causes += f", because of the limits in {names}"
        return NoEquilibriumError(
            f"no equilibrium was found{at and f' at {at}'}.",
            f"{causes}. Try other values of the inputs, or a `guess=`.",
        )


def value_and_slopes(node: Applied, arguments: list[float]) -> tuple[float, list[float]]:
    """NaN outside the function's domain, and infinite slopes at its edge."""
    try:
        value = float(node.function.value(*arguments))
    except (ValueError, ArithmeticError):
        value = math.nan
    try:
        return value, list(node.function.slopes(*arguments))
    except (ValueError, ArithmeticError):
        return value, [math.inf] * len(arguments)


def _scaled(slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """With rows and columns of like size, so that the model's units do not decide the rank."""
    columns = abs(slopes).max(axis=0, initial=0)
    columns[columns == 0] = 1
    rows = abs(slopes / columns).max(axis=1, initial=0)
    rows[rows == 0] = 1
    return slopes / columns / rows[:, None], rows, columns


def _step(slopes: Floats, errors: Floats) -> Floats:
    scaled, rows, columns = _scaled(slopes)
    return -np.linalg.lstsq(scaled, errors / rows)[0] / columns
