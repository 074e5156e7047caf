"""Functions that sit on a jump, and yet cannot jump, or cannot be felt if they do."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction

from flowsim.analysis.tangent import Tangent
from flowsim.model.primitives import Applied, Weighted

_PIECEWISE_LINEAR = ("min", "max", "abs", "lookup")
_DEEPEST = 8


def is_pinned(tangent: Tangent, name: str) -> bool:
    """Whether a comparison's two sides move as one, as in the anti-windup test u == clip(u)."""
    node = tangent.smooth.nodes[name]
    first, *others = (local_form(tangent, x) for x in node.inputs[:2])
    compares = isinstance(node, Applied) and node.function.name in ("less", "at_most", "equal")
    return first == others[0] if compares else not first


def local_form(tangent: Tangent, name: str, depth: int = _DEEPEST) -> dict[str, Fraction]:
    """Return a signal's deviation as a sum of others', which is exact near the equilibrium."""
    node = tangent.smooth.nodes[name]
    if tangent.is_constant(name):
        return {}
    is_straight = isinstance(node, Applied) and node.function.name in _PIECEWISE_LINEAR
    if not depth or not (is_straight or isinstance(node, Weighted)):
        return {name: Fraction(1)}
    forms = {x: local_form(tangent, x, depth - 1) for x in node.inputs}
    if name in tangent.corners and any(forms.values()):
        return {name: Fraction(1)}
    total: defaultdict[str, Fraction] = defaultdict(Fraction)
    for x, slope in tangent.linear.nodes[name].feedthrough.items():
        for term, weight in forms[x].items():
            total[term] += slope * weight
    return {term: weight for term, weight in total.items() if weight}


def is_muted(tangent: Tangent, name: str, order: int = 0) -> bool:
    """Whether a jump is only ever multiplied by the square of a small signal, as in sign(v)*v^2.

    `order` is the power of a small signal that it has been multiplied by so far.
    """
    if order >= 2:
        return True
    for reader in tangent.smooth.graph.succ[name]:
        node = tangent.smooth.nodes[reader]
        if isinstance(node, Weighted) and len(node.inputs) == 1:
            gained = 0
        elif isinstance(node, Applied) and node.function.name == "multiply":
            gained = sum(_smallness(tangent, x) for x in node.inputs if x != name)
        else:
            return False
        if not is_muted(tangent, reader, order + gained):
            return False
    return True


def _smallness(tangent: Tangent, name: str) -> int:
    """Return 1 for a signal that is zero at the equilibrium, and 2 if its slopes are zero too."""
    node = tangent.smooth.nodes[name]
    if tangent.point.everything[name] or name in tangent.jumps:
        return 0
    is_product = isinstance(node, Applied) and node.function.name in ("multiply", "power")
    is_flat = is_product and not any(tangent.linear.nodes[name].feedthrough.values())
    return 2 if is_flat and not set(node.inputs) & set(tangent.jumps) else 1
