"""Expressions with their parameters kept as letters, and rational functions of them as text."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

from flowsim.algebra import polynomial as poly
from flowsim.algebra.exports import optional
from flowsim.algebra.expression import Expression, fold, nodes
from flowsim.algebra.formatting import Term, power, signed_sum
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.scope import Scope, as_symbolic
from flowsim.algebra.symbolic import Multinomial, Symbolic

_MOST_PRINTED_TERMS = 60


class LetteredScope(Scope):
    """Gives values as Symbolic, with the parameters in `letters` kept where they can be."""

    def __init__(self, scope: Scope, letters: Collection[str]) -> None:
        self.letters = frozenset(letters)
        self.substituted: dict[str, str] = {}
        """Each letter that had to take its value somewhere, with where."""
        super().__init__(scope.parameters, scope.sample_time)

    def followed(self, expression: Expression) -> set[str]:
        """The letters that an expression depends on, directly or through parameters and dt."""
        seen: dict[Expression, None] = {}
        fold(expression, lambda node, _: None, self._unless_letter, seen)
        return {node.value for node in seen if node.op == "parameter"} & self.letters

    def lettered(self, expression: Expression) -> Symbolic:
        value = as_symbolic(self._rounded(expression))
        self._note_substitutions(expression)
        images = {}
        for name in value.symbols:
            source, number = self.symbols[name]
            if not isinstance(number, Fraction):
                images[name] = Symbolic.of(Ratio.of(number))
            elif not self.followed(source):
                images[name] = as_symbolic(number)
            elif source.op == "parameter" and name not in self.letters:
                images[name] = self.lettered(self.parameters[name])
        return value.replaced(images)

    def _unless_letter(self, node: Expression) -> Sequence[Expression]:
        is_letter = node.op == "parameter" and node.value in self.letters
        return () if is_letter else self._definition(node)

    def _note_substitutions(self, expression: Expression) -> None:
        for node in nodes(expression):
            if node.op == "call" and self._expansion(node) is None:
                part, where = node, f"inside `{node.value.function.__name__}`"
            elif node.op == "power" and node.is_system:
                part, where = node.operands[1], "as a delay or an exponent"
            elif node.op == "symbol" and "dt" in node.variables:
                part, where = node, "in the sample time"
            else:
                continue
            for name in sorted(self.followed(part)):
                self.substituted.setdefault(name, where)


def in_powers_of_z(p: Multinomial, top: int) -> dict[int, Multinomial]:
    """The coefficient of each power of z in z^top p, highest first."""
    groups: dict[int, dict[tuple[int, ...], Any]] = {}
    for (lag, *powers), c in p.terms():
        groups.setdefault(top - int(lag), {})[(0, *powers)] = c
    return {k: p.context().from_dict(groups[k]) for k in sorted(groups, reverse=True)}


def by_lag(p: Multinomial) -> dict[int, Multinomial]:
    """The coefficient of each power of 1/z."""
    return {-k: c for k, c in in_powers_of_z(p, 0).items()}


def _monomials(p: Multinomial, symbols: Sequence[str]) -> list[Term]:
    def factor(name: str, exponent: int) -> str:
        bare = name.isidentifier() or (
            name.endswith(")") and name.partition("(")[0].isalnum() and "^" not in name
        )
        return power(exponent, name if bare or exponent == 1 else f"({name})")

    return [
        (
            poly.to_fraction(c),
            "*".join(factor(n, int(k)) for n, k in zip(symbols, m[1:], strict=True) if k),
        )
        for m, c in p.terms()
    ]


def _sum_text(coefficients: Mapping[int, Multinomial], symbols: Sequence[str]) -> tuple[str, int]:
    """The text, and how many terms it has."""
    terms: list[Term] = []
    for k, coefficient in coefficients.items():
        parts = _monomials(coefficient, symbols)
        if len(parts) > 1 and k:
            sign = 1 if parts[0][0] > 0 else -1
            inner = signed_sum([(c * sign, what) for c, what in parts], _MOST_PRINTED_TERMS, "*")
            terms.append((sign, f"({inner}){power(k)}"))
        else:
            terms += [(c, "*".join(filter(None, [what, power(k)]))) for c, what in parts]
    return signed_sum(terms, _MOST_PRINTED_TERMS, "*"), len(terms)


def polynomial_text(p: Multinomial, top: int, symbols: Sequence[str]) -> tuple[str, bool]:
    """z^top p with any factor that has no z in front, and whether the text is a sum."""
    if p.is_zero():
        return "0", False
    coefficients = in_powers_of_z(p, top)
    content = reduce(lambda a, b: a.gcd(b), coefficients.values())
    if len(coefficients) == 1 or content.is_constant():
        text, count = _sum_text(coefficients, symbols)
        return text, count > 1
    content *= next(iter(coefficients.values())).leading_coefficient()
    front, count = _sum_text({0: content}, symbols)
    rest, _ = _sum_text({k: c / content for k, c in coefficients.items()}, symbols)
    return f"({front})({rest})" if count > 1 else f"{front}*({rest})", False


def normalised(value: Symbolic) -> tuple[Symbolic, int]:
    """Scaled so that the denominator starts with 1, and the power of z that clears 1/z from it."""
    top = max(int(p.degrees()[0]) for p in (value.num, value.den))
    leading = next(iter(in_powers_of_z(value.den, top).values())).leading_coefficient()
    return replace(value, num=value.num / leading, den=value.den / leading), top


def sympy_polynomial(p: Multinomial, top: int, symbols: Sequence[Any]) -> Any:
    sympy = optional("sympy")

    def coefficient(c: Multinomial) -> Any:
        return sympy.Add(
            *(
                sympy.Mul(sympy.Rational(poly.to_fraction(k)), *map(pow, symbols, map(int, m[1:])))
                for m, k in c.terms()
            )
        )

    z = sympy.Symbol("z")
    return sympy.Add(*(coefficient(c) * z**k for k, c in in_powers_of_z(p, top).items()))


def sympy_term(term: Expression, scope: LetteredScope) -> Any:
    """A term such as cos(w), as SymPy has it."""
    sympy = optional("sympy")
    special = {
        "abs": sympy.Abs,
        "ceil": sympy.ceiling,
        "min": sympy.Min,
        "max": sympy.Max,
        "log2": lambda x: sympy.log(x, 2),
        "log10": lambda x: sympy.log(x, 10),
        "round": lambda x: sympy.sign(x) * sympy.floor(abs(x) + sympy.Rational(1, 2)),
    }

    def visit(node: Expression, parts: list[Any]) -> Any:
        match node.op:
            case "number":
                return sympy.Rational(node.value)
            case "literal":
                return sympy.nsimplify(node.value, rational=True)
            case "parameter" | "symbol" if not parts:
                return sympy.Symbol(node.value) if node.op == "parameter" else sympy.pi
            case "sum":
                return sympy.Add(*(p * sign for p, sign in zip(parts, node.value, strict=True)))
            case "product":
                return sympy.Mul(*map(pow, parts, node.value))
            case "power":
                return parts[0] ** parts[1]
            case "elementary":
                return (special.get(node.value) or getattr(sympy, node.value))(*parts)
        return parts[0]

    return fold(term, visit, scope._unless_letter)
