"""A transfer function in the forms of SciPy, python-control and SymPy."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from flowsim import limits
from flowsim.algebra import polynomial as poly
from flowsim.algebra.polynomial import ONE, Floats
from flowsim.algebra.response import on_circle
from flowsim.algebra.sections import cascade
from flowsim.algebra.state_space import StateSpace
from flowsim.algebra.transfer_function import TransferFunction
from flowsim.errors import FlowsimError, LimitError, unknown, warn


def optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FlowsimError(
            f"this needs the package `{name}`.", f"Run `pip install {name}`."
        ) from None


def sections(system: TransferFunction) -> Floats:
    """Rows of b0, b1, b2, 1, a1, a2. A delay is kept, as leading zeros of the numerators."""
    system.require_causal("sections or state equations")
    if system.order > limits.ROOTS:
        raise LimitError(f"the order {system.order:,} is past the limit of {limits.ROOTS:,}.")
    pairs, delay, rows = cascade(system.ratio, biquads_only=True), system.ratio.delay, []
    while pairs or delay:
        b, a = pairs.pop(0) if pairs else (ONE, ONE)
        taken = min(delay, 2 - max(b.degree(), 0))
        delay -= taken
        rows.append([float(p[k]) for p in (poly.delayed(b, taken), a) for k in range(3)])
    return np.array(rows)


def matrices(system: TransferFunction) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C, D: those that it was given by, or else those of its sections in series."""
    if isinstance(system, StateSpace):
        size = len(system.A)
        parts = zip(
            (system.A, system.B, system.C, system.D),
            ((size, size), (size, 1), (1, size), (1, 1)),
            strict=True,
        )
        A, B, C, D = (np.array(part, dtype=float).reshape(shape) for part, shape in parts)
        return A, B, C, D
    rows = sections(system)
    orders = [2 if row[2] or row[5] else 1 if row[1] or row[4] else 0 for row in rows]
    size = sum(orders)
    # Each row of `update`, and `signal`, weighs the states and then the input.
    update, signal, at = np.zeros((size, size + 1)), np.eye(1, size + 1, size)[0], 0
    for row, order in zip(rows, orders, strict=True):
        output = row[0] * signal + np.eye(1, size + 1, at)[0] * bool(order)
        for k in range(order):
            update[at + k] = row[1 + k] * signal - row[4 + k] * output
            update[at + k, at + k + 1] += k + 1 < order
        signal, at = output, at + order
    # With the last section first, A is block upper triangular, and eigenvalue routines see that.
    A, B, C = update[::-1, :size][:, ::-1], update[::-1, size:], signal[None, :size][:, ::-1]
    return A.copy(), B.copy(), C.copy(), signal[None, size:]


def survives_rounding(system: TransferFunction) -> bool:
    """Whether its coefficients, as doubles, still give its frequency response to six digits."""
    ratio = system.ratio
    if ratio.a.degree() <= 2 or ratio.a.degree() > 200:
        return True
    angles = [abs(np.angle(pole.value)) for pole in system.distinct_poles if pole.side]
    w = np.array([*angles, *np.linspace(0, np.pi, 17)]) + 1e-3
    q, exact = np.exp(-1j * w), on_circle(ratio, w)
    with np.errstate(all="ignore"):
        b, a = (np.polyval(poly.floats(p)[::-1], q) for p in (ratio.b, ratio.a))
        return bool(abs(b / a * q**ratio.delay - exact).max() <= 1e-6 * abs(exact).max())


def _form(system: TransferFunction, form: str | None, forms: tuple[str, ...]) -> str:
    """The second of `forms` stands in for coefficients that rounding would spoil."""
    if form is None:
        return (
            "ss"
            if isinstance(system, StateSpace)
            else "tf"
            if survives_rounding(system)
            else forms[1]
        )
    if form not in forms:
        raise unknown("form", form, forms)
    if form == "tf" and not survives_rounding(system):
        warn(f'Rounded to doubles, these coefficients misstate the system. Use form="{forms[1]}".')
    return form


def to_scipy(system: TransferFunction, form: str | None) -> Any:
    from scipy import signal

    dt, form = system.dt or True, _form(system, form, ("tf", "zpk", "ss"))
    if form == "tf":
        # The constructor would drop leading coefficients that are small.
        made = signal.dlti([1.0], [1.0], dt=dt)
        made.num, made.den = system.num, system.den
        return made
    return signal.dlti(*(matrices(system) if form == "ss" else system.to_zpk()), dt=dt)


def to_control(system: TransferFunction, form: str | None) -> Any:
    control, dt = optional("control"), system.dt or True
    if _form(system, form, ("tf", "ss")) == "tf":
        return control.tf(system.num, system.den, dt)
    return control.ss(*matrices(system), dt)


def to_sympy(system: TransferFunction) -> Any:
    sympy, ratio = optional("sympy"), system.ratio

    def in_z(p: poly.Polynomial, raised: int) -> Any:
        top, z = p.degree() + max(raised, 0), sympy.Symbol("z")
        return sympy.Add(*(sympy.Rational(c) * z ** (top - k) for k, c in poly.terms(p)))

    return in_z(ratio.b, ratio.zeros_at_origin) / in_z(ratio.a, -ratio.zeros_at_origin)
