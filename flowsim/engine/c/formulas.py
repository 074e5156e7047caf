"""Coefficients as C expressions in the parameters that may change at run time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from flowsim.algebra import polynomial as poly
from flowsim.algebra.expression import Expression, fold
from flowsim.algebra.lettered import LetteredScope, by_lag
from flowsim.algebra.numbers import to_float
from flowsim.algebra.scope import Scope
from flowsim.algebra.symbolic import Multinomial
from flowsim.engine.c.routines import applied
from flowsim.engine.c.spelling import Real

Coefficient = Fraction | str
"""A fixed number, or a formula."""

_STEPPED = ("floor", "ceil", "round", "sign")
_MOST_ABOVE, _MOST_BELOW = 32, 3


class CannotFollow(Exception):
    """These parameters enter where C cannot follow them. `where` ends "it enters ..."."""

    def __init__(self, names: set[str], where: str) -> None:
        super().__init__(where)
        self.names, self.where = names, where


class Formulas:
    """`fields` has the C for each parameter that is to be followed."""

    def __init__(self, scope: Scope, fields: Mapping[str, str], real: Real) -> None:
        self._scope, self._fields, self._real = LetteredScope(scope, fields), fields, real

    def followed(self, expression: Expression) -> set[str]:
        return self._scope.followed(expression)

    def number(self, expression: Expression) -> str:
        text = fold(expression, self._spelled, self._operands)
        inner = expression.unnamed().op in ("sum", "product") and self.followed(expression)
        return text[1:-1] if inner else text

    def _operands(self, node: Expression) -> Sequence[Expression]:
        if not (names := self.followed(node)):
            return ()
        if node.op == "parameter":
            return () if node.value in self._fields else (self._scope.parameters[node.value],)
        if node.op == "elementary" and node.value in _STEPPED:
            # In floating point, floor(0.3/0.1) is 2.
            raise CannotFollow(names, f"inside `{node.value}`")
        if node.op == "symbol":
            raise CannotFollow(names, "in the sample time")
        if "j" in node.variables or node.op in ("call", "list"):
            raise CannotFollow(names, "in a list or a complex number")
        return node.operands

    def _spelled(self, node: Expression, parts: list[str]) -> str:
        """The text can stand as an operand."""
        if node.op == "parameter" and node.value in self._fields:
            return self._fields[node.value]
        if not parts:
            value = to_float(self._scope.number(node))
            return f"({self._real.number(value)})" if value < 0 else self._real.number(value)
        if node.op == "sum":
            return f"({self._real.sum(zip(node.value, parts, strict=True))})"
        if node.op == "product":
            pairs = zip(node.value, parts, strict=True)
            one = self._real.number(1)
            text = one + "".join(f" {'*' if sign > 0 else '/'} {part}" for sign, part in pairs)
            return f"({text.removeprefix(f'{one} * ')})"
        if node.op == "power":
            return applied("power", parts, self._real)
        if node.op == "elementary":
            text = applied(node.value, parts, self._real)
            return f"({text})" if node.value in ("min", "max") else text
        return parts[0]

    def difference_equation(
        self, system: Expression
    ) -> tuple[dict[int, Coefficient], dict[int, Coefficient]]:
        """The weight of x[n-k] and of y[n-k] in y[n], by k."""
        value = self._scope.lettered(system)
        for name, where in self._scope.substituted.items():
            raise CannotFollow({name}, where)
        for source, number in self._scope.symbols.values():
            if not isinstance(number, Fraction) and (names := self.followed(source)):
                raise CannotFollow(names, "in a filter's design")
        above, below = by_lag(value.num), by_lag(value.den)
        # One difference equation of high order would lose the accuracy that sections keep.
        if len(above) > _MOST_ABOVE or len(below) > _MOST_BELOW:
            raise CannotFollow(self.followed(system), "in an H(z) block of high order")
        known = [poly.to_flint(Fraction(self._value(name))) for name in value.symbols]
        if 0 not in below or (first := below.pop(0))(poly.to_flint(Fraction(0)), *known) == 0:
            raise CannotFollow(self.followed(system), "in the order of an H(z) block")
        symbols = [
            fold(self._scope.symbols[name][0], self._spelled, self._operands)
            for name in value.symbols
        ]
        return (
            {lag: self._quotient(c, first, symbols) for lag, c in above.items()},
            {lag: self._quotient(-c, first, symbols) for lag, c in below.items()},
        )

    def _value(self, symbol: str) -> Fraction:
        return self._scope.number(self._scope.symbols[symbol][0])

    def _quotient(self, above: Multinomial, below: Multinomial, names: list[str]) -> Coefficient:
        common = above.gcd(below)
        above, below = above / common, below / common
        scale = below.leading_coefficient()
        above, below = above / scale, below / scale
        if not below.is_one():
            return f"({self._polynomial(above, names)}) / ({self._polynomial(below, names)})"
        if above.is_constant():
            return poly.to_fraction(above.leading_coefficient())
        return self._polynomial(above, names)

    def _polynomial(self, p: Multinomial, symbols: Sequence[str]) -> str:
        return self._real.sum(
            (
                to_float(poly.to_fraction(c)),
                " * ".join(s for s, k in zip(symbols, powers[1:], strict=True) for _ in range(k)),
            )
            for powers, c in p.terms()
        )
