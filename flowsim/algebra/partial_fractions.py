"""Partial fractions, and the closed form of the impulse response that they give."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, acb_poly, ctx
from numpy.typing import ArrayLike

from flowsim import limits
from flowsim.algebra import balls
from flowsim.algebra import polynomial as poly
from flowsim.algebra.formatting import MOST_TERMS, Term, power, signed_sum
from flowsim.algebra.latex import from_plain
from flowsim.algebra.numbers import format_number, to_float
from flowsim.algebra.polynomial import Complexes, Floats, Polynomial
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.roots import simple_roots
from flowsim.errors import LimitError

_ISOLATED = 48
_FEW_IMPULSES = 4


@dataclass(frozen=True)
class Exponential:
    """amplitude * n^power * radius^n * cos(w n + phase). For a real pole the radius is signed."""

    amplitude: float
    power: int
    radius: float
    w: float = 0.0
    phase: float = 0.0

    def text(self, n: str) -> str:
        """All but the amplitude."""
        inner = n if n == "n" else f"({n})"
        words = [power(self.power, inner)]
        if self.radius != 1:
            words.append(f"({format_number(self.radius)})^{inner}")
        if self.w:
            words.append(f"cos({signed_sum([(self.w, inner), (self.phase, '')])})")
        return " ".join(filter(None, words))


@dataclass(frozen=True, repr=False)
class ClosedForm:
    """h[n] = impulses[n] + the sum of the exponentials at n - start, from n = start on."""

    impulses: Mapping[int, float]
    exponentials: Sequence[Exponential]
    start: int

    def __call__(self, n: ArrayLike) -> Floats:
        at = np.asarray(n)
        m = np.maximum(at - self.start, 0).astype(float)
        total = np.zeros(at.shape)
        for e in self.exponentials:
            total = total + e.amplitude * m**e.power * e.radius**m * np.cos(e.w * m + e.phase)
        pulses = np.array([self.impulses.get(k, 0.0) for k in at.flat]).reshape(at.shape)
        return (np.where(at >= self.start, total, 0) + pulses)[()]

    def __repr__(self) -> str:
        def shifted(k: int) -> str:
            return f"n{-k:+d}" if k else "n"

        terms: list[Term] = [(c, f"δ[{shifted(k)}]") for k, c in self.impulses.items()]
        tail = [(e.amplitude, e.text(shifted(self.start))) for e in self.exponentials]
        step = f"u[{shifted(self.start)}]"
        if len(tail) == 1:
            terms.append((tail[0][0], f"{tail[0][1]} {step}".strip()))
        elif tail:
            terms.append((1, f"({signed_sum(tail, MOST_TERMS)}) {step}"))
        return f"h[n] = {signed_sum(terms)}"

    def latex(self) -> str:
        return from_plain(repr(self))


def partial_fractions(ratio: Ratio) -> tuple[Complexes, Complexes, Floats]:
    """r, p, k of sum(r / (1 - p/z)^i) + sum(k[i] / z^i). A repeated pole has i = 1, 2, ..."""
    _check_order(ratio.a.degree() and ratio.order)
    direct, rest = divmod(poly.delayed(ratio.b, ratio.delay), ratio.a)
    found = [
        (balls.to_complex(pole), [balls.to_complex(r) for r in residues])
        for pole, residues in _expansion(rest, ratio)
    ]
    found.sort(key=lambda pair: (round(abs(pair[0]), 12), pair[0].real, -pair[0].imag))
    r = np.array([residue for _, residues in found for residue in residues], dtype=complex)
    p = np.array([pole for pole, residues in found for _ in residues], dtype=complex)
    return r, p, np.empty(0) if direct.is_zero() else poly.floats(direct)


def closed_form(ratio: Ratio) -> ClosedForm:
    """The inverse z-transform of the right-sided sequence, in real terms."""
    _check_order(ratio.a.degree())
    extra, start = ratio.b.degree() - ratio.a.degree() + 1, ratio.delay
    if ratio.delay > 0 and extra + ratio.delay <= 0:
        direct, rest, start = poly.ZERO, poly.delayed(ratio.b, ratio.delay), 0
    elif extra <= _FEW_IMPULSES or ratio.a.degree() == 0:
        direct, rest = divmod(ratio.b, ratio.a)
    else:
        # Long division would give impulses and exponentials that are huge and cancel.
        direct, rest = _leading_samples(ratio, extra)
        start += extra
    exponentials = [e for pair in _expansion(rest, ratio) for e in _real_terms(*pair)]
    exponentials.sort(key=lambda e: (-round(abs(e.radius), 12), -e.radius, e.w, e.power))
    impulses = {k + ratio.delay: to_float(c) for k, c in poly.terms(direct)}
    return ClosedForm(impulses, exponentials, start)


def _check_order(order: int) -> None:
    if order > limits.PARTIAL_FRACTIONS:
        raise LimitError(
            f"the order {order:,} is past the limit of {limits.PARTIAL_FRACTIONS:,} "
            "for partial fractions."
        )


def _leading_samples(ratio: Ratio, count: int) -> tuple[Polynomial, Polynomial]:
    """h and r such that b/a = h + q^count r/a."""
    samples, rest = [], poly.ZERO
    for k in range(count):
        rest = rest + ratio.b[k]
        samples.append(Fraction(to_float(poly.to_fraction(rest[0]))))
        rest = (rest - ratio.a * rest[0]).right_shift(1)
    return poly.polynomial(samples), rest + ratio.b.right_shift(count)


def _expansion(top: Polynomial, ratio: Ratio) -> list[tuple[acb, list[acb]]]:
    """Each pole of top/a, with its residues, at a precision that makes them right as doubles."""
    factors = poly.coprime_factors(ratio.denominator_parts())
    for bits in balls.precisions(256, 1 << 14):
        with ctx.workprec(bits):
            most = max((count for _, count in factors), default=0)
            above, below = _taylor(top, most), _taylor(ratio.a, 2 * most)
            found = [
                (pole, _residues(above, below, pole, count))
                for factor, count in factors
                for pole in _precise_roots(factor)
            ]
            if all(_is_settled(residues) for _, residues in found):
                return found
    raise LimitError("the poles are too close together for partial fractions.")


def _is_settled(residues: list[acb]) -> bool:
    # The last residue is never zero, and the others count beside it.
    return all(r.is_finite() and r.rad() < residues[-1].abs_lower() * 1e-30 for r in residues)


def _taylor(p: Polynomial, count: int) -> list[acb_poly]:
    """p, p', p''/2!, ..."""
    found = []
    for k in range(1, count + 1):
        found.append(balls.ball_polynomial(p))
        p = p.derivative() / k
    return found


def _precise_roots(factor: Polynomial) -> Iterator[acb]:
    in_z = poly.reciprocal(factor).numer()
    if factor.degree() <= _ISOLATED:
        yield from balls.isolated_roots(in_z)
        return
    value, slope = acb_poly(in_z), acb_poly(in_z.derivative())
    for root in simple_roots(factor):
        x = acb(root.value.real, root.value.imag)
        x -= value(x) / slope(x)
        yield x.mid() if root.value.imag else acb(x.real.mid())


def _residues(above: list[acb_poly], below: list[acb_poly], pole: acb, count: int) -> list[acb]:
    """From the series of top/a in u = 1 - pole * q, whose first term is in u^-count."""
    q = 1 / pole
    top = [above[k](q) * (-q) ** k for k in range(count)]
    bottom = [below[k](q) * (-q) ** k for k in range(count, 2 * count)]
    series: list[acb] = []
    for k in range(count):
        series.append(
            (top[k] - sum((series[i] * bottom[k - i] for i in range(k)), acb(0))) / bottom[0]
        )
    return series[::-1]


def _real_terms(pole: acb, residues: list[acb]) -> Iterator[Exponential]:
    p = balls.to_complex(pole)
    if p.imag < 0:
        return
    with ctx.workprec(256):
        # 1/(1 - p/z)^i is the transform of (n + 1)...(n + i - 1)/(i - 1)! times p^n.
        total, rising = acb_poly([0]), acb_poly([1])
        for i, residue in enumerate(residues, 1):
            total, rising = total + rising * residue, rising * acb_poly([1, 1 / acb(i)])
        weights = [balls.to_complex(c) for c in total.coeffs()]
        radius = float(abs(pole))
    for exponent, c in enumerate(weights):
        if c and p.imag:
            size, angle = 2 * abs(c), cmath.phase(c)
            if abs(angle) == math.pi:
                size, angle = -size, 0.0
            yield Exponential(size, exponent, radius, cmath.phase(p), angle)
        elif c:
            yield Exponential(c.real, exponent, p.real)
