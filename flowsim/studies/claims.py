"""Checking a person's own derivation of H(z)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from flowsim.algebra import polynomial as poly
from flowsim.algebra.expression import Expression, fold, rewritten
from flowsim.algebra.formatting import power
from flowsim.algebra.numbers import format_number, to_decimal
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.scope import Scope
from flowsim.algebra.series import power_series
from flowsim.algebra.spelling import written_out
from flowsim.algebra.state_space import StateSpace
from flowsim.algebra.transfer_function import TransferFunction, z
from flowsim.errors import FlowsimError, located
from flowsim.model.diagram import Expectation

_FEWEST_DIGITS = 4
_MOST_DIGITS = 12
"""Digits past these are taken to be the rounding of whatever computed them."""
_MOST_TYPED_NUMBERS = 200


@dataclass(frozen=True)
class ClaimCheck:
    """`verdict` is "exact", "rounded" (right to the digits typed, four or more) or "wrong".

    `digits` is how many agree, where the claim has the right order and is not exact.
    """

    input: str
    output: str
    claim: TransferFunction
    transfer: TransferFunction
    verdict: Literal["exact", "rounded", "wrong"]
    digits: int | None
    message: str
    line: int | None
    """That of its `expect`, in a model's text."""
    holds_for: Literal["all", "tried", "current"] | None = None
    """The parameter values for which a right claim holds: all, by proof; all those tried; or only
    the current ones. None where there are no parameters."""
    generality: str = ""
    """The same in words."""

    @property
    def ok(self) -> bool:
        return self.verdict != "wrong"


def check_claim(stated: Expectation, transfer: TransferFunction, scope: Scope) -> ClaimCheck:
    claim, line = stated.claim, stated.place.line if stated.place else None
    with located(stated.place):
        claimed = _value(claim, scope)
    ends = stated.input, stated.output
    result = ClaimCheck(*ends, claimed, transfer, "exact", None, "It is exact.", line)
    if claimed == transfer:
        return result
    if _shape(claimed.ratio) != _shape(transfer.ratio):
        message = f"{_shapes(claimed, transfer)} {_first_sample(claimed, transfer)}"
        return replace(result, verdict="wrong", message=message)

    mine, theirs = _coefficients(claimed.ratio), _coefficients(transfer.ratio)
    errors: dict[tuple[int, int], Fraction] = {
        k: abs(mine.get(k, Fraction(0)) - theirs.get(k, 0))
        for k in sorted(mine.keys() | theirs.keys())
    }
    scales, allowed = _uncertainty(claim, scope, claimed.ratio)
    sizes: dict[tuple[int, int], Fraction] = {k: abs(theirs.get(k, Fraction(0))) for k in errors}
    wrong = [
        k for k, error in errors.items() if error > allowed.get(k, 0) + sizes[k] / 10**_MOST_DIGITS
    ]
    scales = {k: scales.get(k) or sizes[k] or e for k, e in errors.items() if e}
    agreed = (to_decimal(scale / errors[k], 12).adjusted() for k, scale in scales.items())
    digits = min(max(min(agreed), 0), 16)
    if not wrong:
        message = (
            f"It is not exact, but is right to the digits typed: it agrees to {digits} digits."
        )
        if claimed.stability != transfer.stability:
            message += f" As rounded it is {claimed.stability}, and H(z) is {transfer.stability}."
        return replace(result, verdict="rounded", digits=digits, message=message)

    side, lag = wrong[0]
    digits = min(
        digits, max(to_decimal(10 * sizes[side, lag] / errors[side, lag], 3).adjusted(), 0)
    )
    values = (c.get(wrong[0], Fraction(0)) for c in (mine, theirs))
    message = "It first differs in the {}, at {}: {} where H(z) has {}. ".format(
        ("numerator", "denominator")[side],
        power(len((transfer.num, transfer.den)[side]) - 1 - lag) or "the constant term",
        *(format_number(value, max(6, digits + 2)) for value in values),
    ) + _first_sample(claimed, transfer)
    if digits >= 2:
        needed = (
            "four or more are needed"
            if digits < _FEWEST_DIGITS
            else "rounding does not explain the rest"
        )
        message += f" It agrees to {digits} digits, and {needed}."
    return replace(result, verdict="wrong", digits=digits, message=message)


def _value(claim: Expression, scope: Scope) -> TransferFunction:
    system = scope.system(claim)
    return system if isinstance(system, StateSpace) else TransferFunction(system, scope.dt)


def _shape(ratio: Ratio) -> tuple[int, int, int]:
    return ratio.delay, ratio.b.degree(), ratio.a.degree()


def _coefficients(ratio: Ratio) -> dict[tuple[int, int], Fraction]:
    return {(side, k): c for side, p in enumerate((ratio.b, ratio.a)) for k, c in poly.terms(p)}


def _shapes(claimed: TransferFunction, transfer: TransferFunction) -> str:
    def counted(system: TransferFunction) -> str:
        if system.ratio.is_zero:
            return "is 0"
        origin = system.ratio.zeros_at_origin
        there = (
            f" ({abs(origin)} of the {'zeros' if origin > 0 else 'poles'} at 0)" if origin else ""
        )
        return f"has {system.order} pole(s) and {system.order - system.ratio.delay} zero(s){there}"

    return f"The claim {counted(claimed)}, and H(z) {counted(transfer)}."


def _first_sample(claimed: TransferFunction, transfer: TransferFunction) -> str:
    """The first sample of the impulse response that differs plainly, or else at all."""
    systems = [system.ratio for system in (claimed, transfer)]
    first = (claimed - transfer).ratio.delay
    count = 2 * min(max(claimed.order, transfer.order), 500) + 20

    def samples(ratio: Ratio) -> np.ndarray:
        series = power_series(ratio.b, ratio.a, max(first + count - ratio.delay, 0))
        return np.pad(series, (count, 0))[-count:]

    mine, theirs = map(samples, systems)
    with np.errstate(invalid="ignore"):
        at = int(np.argmax(abs(mine - theirs) > 0.01 * np.maximum.accumulate(abs(theirs))))
    return (
        f"Its impulse response has h[{first + at}] = {format_number(mine[at], 9)}, "
        f"where the diagram's is {format_number(theirs[at], 9)}."
    )


def _typed_numbers(claim: Expression) -> list[Expression]:
    """Those that may have been rounded: not exponents, small whole numbers or named constants."""

    def operands(node: Expression) -> tuple[Expression, ...]:
        if node.op == "call":
            return tuple(value for name, value in node.arguments.items() if name != "dt")
        if node.op == "named" and not node.is_system:
            return ()
        return node.operands[:1] if node.op == "power" else node.operands

    seen: dict[Expression, None] = {}
    fold(claim, lambda node, _: None, operands, seen)
    return [
        node
        for node in seen
        if node.op == "number"
        and node.value
        and (node.value.denominator > 1 or abs(node.value) > 999 or (node.digits or 0) > 3)
    ]


def _half_units(value: Fraction, typed: int | None) -> tuple[Fraction, Fraction]:
    """Half a unit in the last digit, if no digit were given and for the digits that were."""
    decimal = to_decimal(value, 30)
    digits = typed or len(decimal.as_tuple().digits)
    scale = 5 * Fraction(10) ** decimal.adjusted()
    return scale, scale / 10 ** min(max(digits, _FEWEST_DIGITS), _MOST_DIGITS)


def _uncertainty(
    claim: Expression, scope: Scope, claimed: Ratio
) -> tuple[dict[tuple[int, int], Fraction], dict[tuple[int, int], Fraction]]:
    """How far each coefficient moves when the claim's numbers move by their `_half_units`."""

    def opened(node: Expression) -> Expression:
        is_value = isinstance(node.value, TransferFunction) and node.value is not z
        return written_out(node.value) if is_value else node

    claim = rewritten(claim, opened)
    base, typed = _coefficients(claimed), _typed_numbers(claim)
    if len(typed) > _MOST_TYPED_NUMBERS:
        halves = {k: _half_units(c, None) for k, c in base.items()}
        return {k: h[0] for k, h in halves.items()}, {k: h[1] for k, h in halves.items()}
    scales: dict[tuple[int, int], Fraction] = {}
    allowed: dict[tuple[int, int], Fraction] = {}
    for number in typed:
        scale, half = _half_units(number.value, number.digits)
        try:
            moved = _nudged(claim, [number], half, scope)
        except FlowsimError:  # One of a conjugate pair cannot move alone.
            moved = _nudged(
                claim, [n for n in typed if abs(n.value) == abs(number.value)], half, scope
            )
        if _shape(moved) == _shape(claimed):
            for k, c in _coefficients(moved).items():
                # The margin covers the second-order terms.
                change = abs(c - base.get(k, 0)) * Fraction(1001, 1000)
                allowed[k] = allowed.get(k, 0) + change
                scales[k] = scales.get(k, 0) + change * scale / half
    return scales, allowed


def _nudged(claim: Expression, numbers: list[Expression], by: Fraction, scope: Scope) -> Ratio:
    moved = {n: replace(n, value=n.value + (by if n.value > 0 else -by)) for n in numbers}
    other = rewritten(claim, lambda node: moved.get(node, node))
    return _value(other, Scope(scope.parameters, scope.sample_time)).ratio
