"""The engine's three operations, and how a netlist comes down to them.

Only a Combination reads the present sample, so only Combinations can form a loop without delay.
Those loops are solved here, exactly, before any weight is rounded.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from graphlib import TopologicalSorter

import numpy as np

from flowsim import limits
from flowsim.algebra import polynomial as poly
from flowsim.algebra.linear_equations import solve
from flowsim.algebra.numbers import format_number, to_float
from flowsim.algebra.polynomial import Floats, Polynomial
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.sections import cascade
from flowsim.errors import FlowsimError, LimitError
from flowsim.model.netlist import Netlist, instant_loops
from flowsim.model.primitives import Filtered, Primitive, Weighted

_FEW_TAPS = 16
_NEAR_ONE = Fraction(1, 16)

_Terms = list[tuple[str, Fraction]]


@dataclass(frozen=True)
class Combination:
    """y[n] = sum of weights[i] * inputs[i][n]"""

    inputs: tuple[str, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Lag:
    """y[n] = x[n - samples], with samples of 1 or more."""

    inputs: tuple[str]
    samples: int


@dataclass(frozen=True, eq=False)
class Taps:
    """y[n] = taps[-1] x[n-1] + taps[-2] x[n-2] + ..., oldest first."""

    inputs: tuple[str]
    taps: Floats


Operation = Combination | Lag | Taps


def signal_of(name: str) -> str:
    """The signal that an operation is part of.

    The parts of `y` are `y:1`, `y:2`, ..., and the next value of a state `y:1` is `y:1+`.
    """
    return name.partition(":")[0]


def operations(netlist: Netlist) -> dict[str, Operation]:
    """Each Combination comes after those that it reads."""
    lowering = _Lowering()
    for name, node in netlist.nodes.items():
        parts = node.expanded(name) if isinstance(node, Filtered) else {name: node}
        for part, primitive in parts.items():
            lowering.add(part, primitive)
    held = sum(op.samples for op in lowering.stateful.values() if isinstance(op, Lag))
    if held > limits.DELAY:
        raise LimitError(f"the delays hold {held:,} samples, past the limit of {limits.DELAY:,}.")
    for loop in instant_loops(lowering.sums) if netlist.instant_loops else ():
        solved = solve(loop)
        assert solved is not None, "the netlist has been checked for singular loops"
        lowering.sums.update(solved)
    made = dict(lowering.stateful)
    for name in TopologicalSorter(lowering.sums).static_order():
        if (terms := lowering.sums.get(name)) is None:
            continue
        weights = [_rounded(weight, name, netlist) for weight in terms.values()]
        made[name] = Combination(tuple(terms), tuple(weights))
    return made


def _rounded(weight: Fraction, name: str, netlist: Netlist) -> float:
    if not 0 < abs(value := to_float(weight)) < math.inf:
        raise FlowsimError(
            f"a coefficient of `{netlist.label(signal_of(name))}` is {format_number(weight)}, "
            "which a double cannot hold.",
            "Scale the model's units.",
            netlist.places.get(signal_of(name)),
        )
    return value


class _Lowering:
    def __init__(self) -> None:
        self.sums: dict[str, dict[str, Fraction]] = {}
        self.stateful: dict[str, Operation] = {}
        self.owner, self.count = "", 0

    def add(self, name: str, node: Primitive) -> None:
        self.owner, self.count = name, 0
        if isinstance(node, Weighted):
            self._sum(name, node.feedthrough.items())
        elif isinstance(node, Filtered):
            self._filter(name, node.inputs[0], node.ratio)

    def _fresh(self) -> str:
        self.count += 1
        return f"{self.owner}:{self.count}"

    def _sum(self, name: str, terms: Iterable[tuple[str, Fraction]]) -> str:
        total: dict[str, Fraction] = {}
        for term, weight in terms:
            total[term] = total[term] + weight if term in total else weight
        self.sums[name] = {term: weight for term, weight in total.items() if weight}
        return name

    def _lag(self, signal: str, samples: int, name: str = "") -> str:
        if not samples:
            return signal
        name = name or self._fresh()
        self.stateful[name] = Lag((signal,), samples)
        return name

    def _filter(self, name: str, signal: str, ratio: Ratio) -> None:
        if ratio.delay and ratio.b.is_one() and ratio.a.is_one():
            self._lag(signal, ratio.delay, name)
            return
        sections, delay = cascade(ratio), ratio.delay
        for i, (b, a) in enumerate(sections):
            # A section whose denominator is longer than its numerator holds a delay at no cost.
            taken = min(delay, max(a.degree() - b.degree(), 0))
            sections[i], delay = (poly.delayed(b, taken), a), delay - taken
        signal = self._lag(signal, delay)
        for i, (b, a) in enumerate(sections, 1):
            output = name if i == len(sections) else self._fresh()
            if a.degree() > 0 and max(b.degree(), a.degree()) <= 2:
                self._biquad(output, signal, b, a)
            else:
                self._sum(output, self._tapped(signal, b) + self._tapped(output, 1 - a))
            signal = output

    def _biquad(self, y: str, x: str, b: Polynomial, a: Polynomial) -> None:
        """Transposed direct form II, in powers of z - 1 or z + 1 where a pole is near there.

        The coefficients of such a section are small differences, which are taken before rounding.
        """
        order = max(b.degree(), a.degree())
        size, nearest = min((abs(poly.value_at(a, point)), point) for point in (1, -1))
        centre = Fraction(nearest if size < _NEAR_ONE else 0)
        beta, alpha = (_shifted(p, order, centre) for p in (b, a))
        states = [self._fresh() for _ in range(order)]
        self._sum(y, [(x, beta[0]), (states[0], Fraction(1))])
        for k, state in enumerate(states, 1):
            carried = [(later, Fraction(1)) for later in states[k : k + 1]]
            terms = [(x, beta[k]), (y, -alpha[k]), *carried, (state, centre)]
            self._lag(self._sum(f"{state}+", terms), 1, state)

    def _tapped(self, signal: str, p: Polynomial) -> _Terms:
        """Terms whose sum is p(1/z) times the signal."""
        taps = poly.terms(p)
        past = [(lag, weight) for lag, weight in taps if lag]
        if len(past) > _FEW_TAPS and _FEW_TAPS * len(past) > past[-1][0] - past[0][0]:
            line, first = self._fresh(), past[0][0]
            dense = np.ascontiguousarray(poly.floats(p)[: first - 1 : -1])
            self.stateful[line] = Taps((self._lag(signal, first - 1),), dense)
            return [(signal, weight) for lag, weight in taps if not lag] + [(line, Fraction(1))]
        terms, reached = [], 0
        for lag, weight in taps:
            signal, reached = self._lag(signal, lag - reached), lag
            terms.append((signal, weight))
        return terms


def _shifted(p: Polynomial, order: int, centre: Fraction) -> list[Fraction]:
    """The coefficients of z^order p(1/z) in falling powers of z - centre."""
    values = poly.coefficients(p)
    values += [Fraction(0)] * (order + 1 - len(values))
    for end in range(order if centre else 0, 0, -1):
        for k in range(1, end + 1):
            values[k] += centre * values[k - 1]
    return values
