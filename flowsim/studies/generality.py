"""Whether a claim that is right now is right for other values of the parameters."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace

from flowsim.algebra.numbers import format_number
from flowsim.analysis.analyze import transfer
from flowsim.errors import FlowsimError, FlowsimWarning, LimitError
from flowsim.model.diagram import Diagram, Expectation
from flowsim.studies.claims import ClaimCheck, check_claim

_MOST_VARIED = 24


def with_generality(check: ClaimCheck, stated: Expectation, diagram: Diagram) -> ClaimCheck:
    """Proved in symbols if it can be. Otherwise each parameter is moved, and the claim checked."""
    if not check.ok or not diagram.parameters:
        return check
    ends = stated.input, stated.output
    with suppress(LimitError):
        if transfer(diagram, *ends, symbolic=True).is_always(stated.claim):
            words = "It holds for all values of the parameters."
            return replace(check, holds_for="all", generality=words)
    tried = 0
    values = diagram.params
    for name in diagram.free_parameters[:_MOST_VARIED]:
        value = values[name]
        nearby = (
            value * 0.83 or 0.37,
            value * 1.07 or 0.21,
            round(value) + 1,
            -0.9 * value or -0.4,
        )
        for other in (float(f"{x:.4g}") for x in nearby):
            # A value at which the model cannot be built, such as half a delay, proves nothing.
            with (
                suppress(FlowsimError),
                warnings.catch_warnings(action="ignore", category=FlowsimWarning),
            ):
                moved = diagram.with_params(**{name: other})
                if not check_claim(stated, transfer(moved, *ends), moved.scope()).ok:
                    words = (
                        "It holds only for the current values of the parameters: not for "
                        f"{name} = {format_number(other)}."
                    )
                    return replace(check, holds_for="current", generality=words)
                tried += 1
    words = f"It is not proved for all values of the parameters, but holds for {tried} more tried."
    return replace(check, holds_for="tried", generality=words)
