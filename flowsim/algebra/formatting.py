"""H(z) as text: a stacked fraction, a product of factors, and a difference equation."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from flowsim.algebra import polynomial as poly
from flowsim.algebra.numbers import format_number
from flowsim.algebra.polynomial import Polynomial
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.roots import Root

MOST_TERMS = 12
_WIDTH = 96

Term = tuple[Fraction | float, str]


def power(exponent: int, variable: str = "z") -> str:
    return "" if exponent == 0 else variable if exponent == 1 else f"{variable}^{exponent}"


def signed_sum(terms: Sequence[Term], most: int | None = MOST_TERMS, times: str = " ") -> str:
    """`2 z^2 - z + 0.5`. Past `most` terms, those in the middle are counted and left out."""
    terms = [term for term in terms if term[0]]

    def spelled(value: Fraction | float, what: str) -> str:
        size = "" if abs(value) == 1 and what else format_number(value).lstrip("-")
        return f"{'-' if value < 0 else '+'} {times.join(filter(None, [size, what]))}"

    if most is not None and len(terms) > most:
        words = [spelled(*term) for term in terms[:3]] + [f"+ ... ({len(terms) - 5} more terms)"]
        words += [spelled(*term) for term in terms[-2:]]
    else:
        words = [spelled(*term) for term in terms]
    text = " ".join(words) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def polynomial_text(p: Polynomial, raised: int = 0, most: int | None = MOST_TERMS) -> str:
    """p in falling powers of z, times z^raised."""
    top = p.degree() + raised
    return signed_sum([(c, power(top - k)) for k, c in poly.terms(p)], most)


def stacked(above: str, below: str, label: str = "") -> str:
    """A fraction on three lines, or on one where `below` is 1."""
    if below == "1":
        return label + above
    width = max(len(above), len(below))
    rows = [(" " * len(label) + text.center(width)).rstrip() for text in (above, below)]
    return "\n".join([rows[0], label + "-" * width, rows[1]])


def fraction_text(ratio: Ratio, label: str = "") -> str:
    origin = ratio.zeros_at_origin

    def fitted(p: Polynomial, raised: int) -> str:
        text = polynomial_text(p, raised)
        return text if len(text) <= _WIDTH else polynomial_text(p, raised, most=6)

    return stacked(fitted(ratio.b, max(origin, 0)), fitted(ratio.a, max(-origin, 0)), label)


def factored_text(gain: Fraction, zeros: list[Root], poles: list[Root], label: str = "") -> str:
    above = " ".join(_factors(zeros))
    if abs(gain) != 1 or not above:
        above = f"{format_number(gain)} {above}".rstrip()
    elif gain < 0:
        above = f"-{above}"
    return stacked(above, " ".join(_factors(poles)) or "1", label)


def _factors(roots: list[Root]) -> list[str]:
    """Real factors, with the power of z first; a conjugate pair gives a quadratic."""
    upper = sorted((r for r in roots if r.value.imag >= 0), key=lambda r: r.value != 0)
    words: list[str] = []
    for root in upper:
        if sum(map(len, words)) > _WIDTH - 40 and len(words) < len(upper) - 1:
            return [*words, f"... ({len(upper) - len(words)} more factors)"]
        x = root.value
        square = 1.0 if root.side == 0 else abs(x) * abs(x)
        terms: list[Term] = [(1, "z"), (-x.real, "")]
        if x.imag:
            terms = [(1, "z^2"), (-2 * x.real, "z"), (square, "")]
        words.append(power(root.multiplicity, f"({signed_sum(terms)})" if x else "z"))
    return words


def difference_equation(ratio: Ratio, x: str, y: str, most: int | None) -> str:
    def sample(name: str, lag: int) -> str:
        return f"{name}[n{-lag:+d}]" if lag else f"{name}[n]"

    past = [(-c, sample(y, lag)) for lag, c in poly.terms(ratio.a)[1:]]
    driven = [(c, sample(x, lag + ratio.delay)) for lag, c in poly.terms(ratio.b)]
    sides = [signed_sum(terms, most) for terms in (past, driven) if terms] or ["0"]
    return f"{y}[n] = " + " + ".join(sides).replace("+ -", "- ")
