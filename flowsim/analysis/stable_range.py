"""The values of one parameter for which a diagram is stable."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from itertools import groupby

import numpy as np

from flowsim.algebra.boundary import Interval, in_one_letter, stable_intervals
from flowsim.algebra.lettered import LetteredScope
from flowsim.algebra.numbers import format_number
from flowsim.algebra.systems import vector
from flowsim.analysis.equations import require_linear
from flowsim.analysis.lettered import LetteredEquations
from flowsim.analysis.modes import Modes
from flowsim.errors import FlowsimError, FlowsimWarning, LimitError, unknown, warn
from flowsim.model.diagram import Diagram
from flowsim.model.netlist import loops

_REACH = 10
"""By default a search goes to this many times the parameter's value, either side of zero."""
_WIDENINGS = 12
"""How often it doubles an end at which the diagram is still stable."""


class StableRange(list[Interval]):
    """Open intervals, in order. `searched` is None if they are exact, or else the span searched."""

    def __init__(self, name: str, intervals: Iterable[Interval], searched: Interval | None) -> None:
        super().__init__(intervals)
        self.name, self.searched = name, searched

    @property
    def exact(self) -> bool:
        return self.searched is None

    def __str__(self) -> str:
        def words(low: float, high: float) -> str:
            if math.isinf(low) and math.isinf(high):
                return f"every {self.name}"
            if math.isinf(high):
                return f"{self.name} > {format_number(low)}"
            return (
                f"{format_number(low)} < " * math.isfinite(low)
                + f"{self.name} < {format_number(high)}"
            )

        text = "Stable for " + (
            " and for ".join(words(*pair) for pair in self) or f"no {self.name}"
        )
        if self.searched is None:
            return f"{text}."
        low, high = map(format_number, self.searched)
        ends = [format_number(x) for x in self.searched if any(x in pair for pair in self)]
        still = (
            f" It is still stable at {' and '.join(ends)}, where the search ends." if ends else ""
        )
        how = f"by a numerical search from {low} to {high}, which can miss narrow intervals"
        return f"{text}, {how}.{still}"


def stable_range(diagram: Diagram, name: str, within: Interval | None = None) -> StableRange:
    """Every interval of a parameter in which all the modes, hidden ones too, are stable.

    The edges are exact where the model is rational in the parameter. Otherwise they come from a
    search `within` a span, and a warning says so.
    """
    found = find_range(diagram, name, within)
    if not found.exact:
        warn(f"The exact boundary in `{name}` is out of reach. {found}")
    return found


def find_range(diagram: Diagram, name: str, within: Interval | None = None) -> StableRange:
    if not isinstance(diagram, Diagram):
        raise unknown("parameter", name, ())
    if name not in ("dt", "fs"):
        diagram.check_parameter(name)
    span = None if within is None else tuple(map(float, vector(within, "`within`")))
    if span is not None and (len(span) != 2 or span[0] >= span[1]):
        raise FlowsimError("`within` is a pair (low, high).")
    netlist = diagram.netlist()
    require_linear(netlist, (signal for loop in loops(netlist.graph) for signal in loop))
    try:
        intervals = _exact(diagram, name)
    except LimitError:
        intervals = None
    if intervals is not None:
        low, high = span or (-math.inf, math.inf)
        cut = ((max(a, low), min(b, high)) for a, b in intervals)
        return StableRange(name, [(a, b) for a, b in cut if a < b], None)
    return _searched(diagram, name, span)


def _exact(diagram: Diagram, name: str) -> list[Interval] | None:
    if name not in diagram.parameters or (
        diagram.sample_time and LetteredScope(diagram.scope(), [name]).followed(diagram.sample_time)
    ):
        return None
    netlist = diagram.netlist()
    groups = loops(netlist.graph)
    looped = {signal for loop in groups for signal in loop}
    groups += [[signal] for signal in netlist.nodes if signal not in looped]
    characteristic = []
    for group in (g for g in groups if g[0] in looped or g[0] not in netlist.nonlinear):
        equations = LetteredEquations(netlist, group, [name])
        if equations.scope.substituted and (group[0] in looped or Modes(netlist, group).parts):
            return None
        # A block whose own denominator loses its constant term is not causal, or not defined.
        own = [scale.subs({0: 0}) for scale in equations.scales.values()]
        for p in (equations.determinant(group), *own):
            if any(
                k > 0 and s != name for s, k in zip(equations.symbols, p.degrees()[1:], strict=True)
            ):
                return None
            characteristic.append(in_one_letter(p, equations.symbols, name))
    return stable_intervals(characteristic)


def _searched(diagram: Diagram, name: str, span: tuple[float, ...] | None) -> StableRange:
    value = diagram.params[name] if name in diagram.parameters else getattr(diagram, name)
    if value is None:
        raise FlowsimError("the model has no sample time.")

    @cache
    def is_stable(x: float) -> bool | None:
        """None where the model cannot be built."""
        try:
            with warnings.catch_warnings(action="ignore", category=FlowsimWarning):
                netlist = diagram.with_params(**{name: x}).netlist()
            return Modes.of(netlist).verdict.stability == "stable"
        except FlowsimError:
            return None

    reach = _REACH * (abs(value) or 1)
    low, high = span or (-reach, reach)
    counts = value == round(value) and is_stable(value + 0.5) is None
    near_zero = np.geomspace(1e-4, 1, 41) * max(abs(low), abs(high))
    points = np.array(
        [*np.linspace(low, high, 41 if counts else 201), *near_zero, *-near_zero, value]
    )
    points = np.unique(np.round(points) if counts else points)
    grid: list[float] = points[(low <= points) & (points <= high)].tolist()
    for _ in range(0 if span else _WIDENINGS):
        grid = (
            [2 * grid[0]] * bool(is_stable(grid[0]))
            + grid
            + [2 * grid[-1]] * bool(is_stable(grid[-1]))
        )
    low, high, narrowest = grid[0], grid[-1], 1e-9 * (high - low)
    intervals = []
    for stable, run in groupby(range(len(grid)), lambda i: bool(is_stable(grid[i]))):
        first, *_, last = (inside := list(run))[:1] + inside
        if stable:
            ends = ((first, first - 1), (last, last + 1))
            a, b = (
                _edge(is_stable, grid[i], grid[j], counts) if 0 <= j < len(grid) else grid[i]
                for i, j in ends
            )
            intervals.append((a, b))
    # A lone stable point, as where a block loses its order at 0, is no interval.
    wide = [(a, b) for a, b in intervals if b - a > narrowest]
    return StableRange(name, wide, (low, high))


def _edge(
    is_stable: Callable[[float], bool | None], inside: float, outside: float, counts: bool
) -> float:
    """The nearest value that is not stable, by bisection."""
    for _ in range(44):
        middle = float(round((inside + outside) / 2)) if counts else (inside + outside) / 2
        if middle in (inside, outside):
            break
        inside, outside = (middle, outside) if is_stable(middle) else (inside, middle)
    return 0.0 if inside * outside <= 0 else float(f"{outside:.12g}")
