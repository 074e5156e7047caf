"""What is written in a block."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import fields

from flowsim.algebra import polynomial as poly
from flowsim.algebra.expression import Expression
from flowsim.algebra.polynomial import Polynomial
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.scope import Scope
from flowsim.algebra.spelling import spell
from flowsim.algebra.state_space import StateSpace
from flowsim.errors import FlowsimError
from flowsim.model.blocks import Block
from flowsim.model.names import SUPERSCRIPTS
from flowsim.model.nonlinear import Called, Compare

_LONGEST = 34
_MOST_TERMS = 4
_RAISED = str.maketrans("-0123456789", "⁻" + SUPERSCRIPTS)


def shortened(text: str, most: int = _LONGEST) -> str:
    """On one line, without the control characters that XML cannot hold."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def typeset(text: str, most: int = _LONGEST) -> str:
    """Text of the model language, with raised powers and proper signs outside its quotes."""
    formula, *quoted = re.split("([\"'])", text, maxsplit=1)
    formula = re.sub(r"\d+\.\d{6,}(e-?\d+)?", lambda m: _rounded(float(m[0])), formula)
    formula = re.sub(r"\^(-?\d+)(?![\w.])", lambda m: m[1].translate(_RAISED), formula)
    return shortened(formula.replace("*", "·").replace("-", "−") + "".join(quoted), most)


def system_caption(system: Expression, scope: Scope) -> tuple[str, str]:
    """The numerator and the denominator, which may be empty. A long H(z) gives only its order."""
    with suppress(FlowsimError):
        value = scope.system(system)
        ratio = value.unreduced if isinstance(value, StateSpace) else value
        if fraction := _fraction(ratio):
            return fraction
        if ratio.a.degree() < 1:
            return f"FIR, {ratio.b.degree() + 1} taps", ""
        return f"H(z), order {ratio.order}", ""
    return typeset(spell(system)), ""


def call_caption(block: Block) -> tuple[str, str]:
    """The name of a block that is not linear, and its settings."""
    if isinstance(block, Compare):
        return f"a {block.relation} b", ""
    given = [(f, getattr(block, f.name)) for f in fields(block) if isinstance(block, Called)]
    settings = [
        text if text == f.name else f"{f.name}={text}"
        for f, value in given
        if isinstance(value, Expression) and (text := spell(value)).strip('"') != str(f.default)
        if not value.is_system
    ]
    return block.kind, typeset(", ".join(settings))


def _rounded(value: float) -> str:
    """To four digits, or to as many as tell it from 1: a slow pole is not an integrator."""
    texts = (f"{value:.{digits}g}" for digits in range(4, 18))
    return next((text for text in texts if text != "1"), "1")


def _fraction(ratio: Ratio) -> tuple[str, str] | None:
    if max(len(poly.terms(ratio.b)), len(poly.terms(ratio.a))) > _MOST_TERMS:
        return None
    try:
        above, below = _polynomial(ratio.b, ratio.delay), _polynomial(ratio.a, 0)
    except OverflowError:
        return None
    if max(len(above), len(below)) > _LONGEST + 12:
        return None
    return above, "" if below == "1" else below


def _polynomial(p: Polynomial, delay: int) -> str:
    """In rising powers of 1/z."""
    text = ""
    for k, c in poly.terms(p):
        power = f"z^{-k - delay}" if k + delay else ""
        size = _rounded(float(abs(c)))
        size = re.sub(r"e\+?(-?)0*(\d+)", r"*10^\1\2 ", size)
        term = power if abs(c) == 1 and power else size + power
        text += f" {'-' if c < 0 else '+'} {term.strip()}"
    return typeset(re.sub(r"^ \+ ", "", re.sub(r"^ - ", "-", text)) or "0", 2 * _LONGEST)
