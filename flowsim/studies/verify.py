"""Showing that the simulated diagram and the derived H(z) agree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from flowsim.algebra.expression import lift
from flowsim.algebra.roots import Stability
from flowsim.algebra.systems import as_system
from flowsim.algebra.transfer_function import TransferFunction
from flowsim.analysis.analyze import transfer
from flowsim.analysis.equations import endpoints
from flowsim.analysis.linearize import OperatingPoint, linear_view
from flowsim.analysis.modes import Modes
from flowsim.errors import LimitError
from flowsim.language.fragments import parse_claim
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram, Expectation
from flowsim.studies.claims import ClaimCheck, check_claim
from flowsim.studies.generality import with_generality
from flowsim.studies.small_signal import small_signal_checks
from flowsim.studies.trials import Check, Trials, without_stimulus


@dataclass(frozen=True, repr=False)
class Verification:
    """The evidence. `stability` is reported beside it, and is None if it could not be decided."""

    checks: Sequence[Check]
    claims: Sequence[ClaimCheck]
    stability: Stability | None
    notes: Sequence[str]
    operating_point: OperatingPoint | None = None
    """Where a diagram that is not linear was linearised."""

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks) and all(claim.ok for claim in self.claims)

    def __bool__(self) -> bool:
        return self.ok

    def _repr_html_(self) -> str:
        from flowsim.views.notebook import verification_html

        return verification_html(self)

    def __repr__(self) -> str:
        from flowsim.views.text import verification_text

        return verification_text(self).plain


def verify(
    diagram: Diagram,
    claim: Any = None,
    input: str | None = None,
    output: str | None = None,
    at: Mapping[str, Any] | None = None,
) -> Verification:
    """Compare simulation with H(z) for every input and output, and check the diagram's claims.

    `claim` is one more, or a list: a system, or text such as "z/(3z - 1)" or "y/x = ...".
    It is about `input` and `output`, which are by default the first of each.

    A diagram that is not linear is linearised for the inputs `at`, and its own response to a small
    signal is compared too.
    """
    drawn = as_diagram(diagram)
    ends = [(x, y) for x in drawn.inputs for y in drawn.outputs]
    diagram, point = linear_view(drawn, at or {}, ends)
    netlist = diagram.netlist()
    input, output = endpoints(netlist, input, output)
    expectations = list(diagram.expectations)
    for given in claim if isinstance(claim, list) else [] if claim is None else [claim]:
        if isinstance(given, str):
            pair, stated = parse_claim(given, diagram)
        else:
            pair, stated = None, lift(as_system(given, "a claim"))
        expectations.append(Expectation(*(pair or (output, input)), stated))

    @cache
    def derived(start: str, end: str) -> TransferFunction:
        return transfer(diagram, start, end)

    claims = [check_claim(e, derived(e.input, e.output), netlist.scope) for e in expectations]
    claims = [with_generality(c, e, diagram) for c, e in zip(claims, expectations, strict=True)]
    silenced = without_stimulus(netlist)
    modes = Modes.of(silenced)
    pairs = [(x, y) for x in netlist.inputs for y in netlist.outputs]
    pairs += [(e.input, e.output) for e in expectations if e.input in netlist.inputs]
    checks, notes = [], []
    for start, end in dict.fromkeys(pairs or [endpoints(netlist, None, output)]):
        trials = Trials(silenced, modes, start, end, derived(start, end))
        checks += trials.run()
        notes += trials.notes
        if point is not None:
            checks += small_signal_checks(drawn.netlist(), point.values, trials)
    try:
        return Verification(checks, claims, modes.verdict.stability, notes, point)
    except LimitError as error:
        return Verification(checks, claims, None, [*notes, f"Left out: {error.message}"], point)
