"""The loop gain at a signal, and the sensitivities."""

from __future__ import annotations

from typing import Any

from flowsim.algebra.transfer_function import TransferFunction
from flowsim.analysis.analyze import transfer
from flowsim.errors import FlowsimError, listing
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram
from flowsim.model.names import is_anonymous, owner
from flowsim.model.netlist import Netlist, loops
from flowsim.model.primitives import Filtered

_LARGEST_SEARCHED = 300


def loop_gain(diagram: Diagram, at: str) -> TransferFunction:
    """L of 1 + L, with the diagram opened at the signal `at` and every other loop closed."""
    netlist = as_diagram(diagram).netlist()
    if not any(netlist.signal(at) in loop for loop in loops(netlist.graph)):
        looped = looped_signals(netlist)
        fix = f"Choose from {listing(looped)}." if looped else "The diagram has none."
        raise FlowsimError(f"`{at}` is in no loop.", fix)
    S = transfer(diagram, at, at)
    if S == 0 or S.ratio.delay:
        raise FlowsimError(f"opened at `{at}`, the diagram has a singular loop without delay.")
    return TransferFunction((1 / S - 1).ratio.forgetting(), S.dt)


def sensitivity(system: Any, at: str | None = None) -> TransferFunction:
    """1/(1 + L), for a loop gain L or for a diagram's loop at the signal `at`."""
    L = open_loop(system, at)
    return TransferFunction((1 / (1 + L)).ratio.forgetting(), L.dt)


def complementary_sensitivity(system: Any, at: str | None = None) -> TransferFunction:
    """L/(1 + L)."""
    return 1 - sensitivity(system, at)


def open_loop(system: Any, at: str | None) -> TransferFunction:
    """The loop gain at `at`. Without it, a system, or a diagram with no loop, is the loop gain."""
    if at is not None:
        return loop_gain(system, at)
    if isinstance(system, TransferFunction):
        return system
    diagram = as_diagram(system)
    if looped := looped_signals(diagram.netlist()):
        raise FlowsimError(
            f"say at which signal to open the loop, among {listing(looped)}.",
            "If the diagram is itself the loop gain, pass `fl.transfer(diagram)`.",
        )
    return transfer(diagram)


def looped_signals(netlist: Netlist) -> list[str]:
    return [name for loop in loops(netlist.graph) for name in loop if not is_anonymous(name)]


def main_loop(netlist: Netlist) -> str | None:
    """A signal that every loop passes through. A lone difference equation is not such a loop."""

    def is_feedback(loop: list[str]) -> bool:
        ratios = [f.ratio for name in loop if isinstance(f := netlist.nodes[name], Filtered)]
        return len(set(map(owner, loop))) > 1 or any(
            r.a.degree() or r.b.degree() > 0 for r in ratios
        )

    groups = list(filter(is_feedback, loops(netlist.graph)))
    if len(groups) != 1 or len(groups[0]) > _LARGEST_SEARCHED:
        return None
    for name in (name for name in groups[0] if not is_anonymous(name)):
        rest = netlist.graph.subgraph(set(groups[0]) - {name})
        if not any(map(is_feedback, loops(rest))):
            return name
    return None
