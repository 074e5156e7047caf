"""Where an adaptive filter's output meets the signal that it is to cancel."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import networkx as nx

from flowsim.algebra.numbers import to_float
from flowsim.engine.lowering import constants
from flowsim.model.netlist import Netlist, signal_graph
from flowsim.model.primitives import Adapted, Applied, Weighted


@dataclass(frozen=True)
class Junction:
    """The sum e = d - y, or e = d - S y, behind an adaptive filter's error.

    `desired` has the size of the weight of each term that no adaptive filter's output reaches. It
    is empty where those terms are not all that drives the sum, and so say nothing of its size.
    """

    error: str
    desired: Mapping[str, float]


_FOUND: WeakKeyDictionary[Netlist, dict[str, Junction]] = WeakKeyDictionary()


def junctions(netlist: Netlist) -> dict[str, Junction]:
    """Find the junction of each adaptive filter."""
    filters = {n: node for n, node in netlist.nonlinear.items() if isinstance(node, Adapted)}
    if filters and netlist not in _FOUND:
        graph = signal_graph({n: p.inputs for n, p in netlist.nodes.items() if n not in filters})
        graph.add_nodes_from(filters)
        reached = {name for layer in nx.bfs_layers(graph, list(filters)) for name in layer}
        _FOUND[netlist] = {
            name: _junction(netlist, graph, reached, f.inputs[1]) for name, f in filters.items()
        }
    return _FOUND.get(netlist, {})


def _junction(
    netlist: Netlist, graph: nx.DiGraph, reached: Collection[str], error: str
) -> Junction:
    """`reached` are the signals that follow an adaptive filter's output along `graph`."""
    if error not in reached:
        return Junction(error, {})
    fixed = constants(netlist)

    def outside(name: str) -> list[str]:
        """The signals that enter at `name`. The limits of a `clip` are not signals."""
        settings = fixed if isinstance(netlist.nodes[name], Applied) else {}
        return [x for x in graph.pred[name] if x not in reached and x not in settings]

    path = {name for name in nx.ancestors(graph, error) | {error} if name in reached}
    # The error may be filtered or limited on its way from the sum, as in sign-error LMS.
    at, passed = error, set()
    while at not in passed and not outside(at):
        passed.add(at)
        if len(before := [x for x in graph.pred[at] if x in reached]) == 1:
            at = before[0]
    desired: defaultdict[str, float] = defaultdict(float)
    sums, waiting = set(), [(at, 1.0)]
    while waiting:
        name, size = waiting.pop()
        if name not in reached:
            desired[name] += size
        elif name not in sums and isinstance(node := netlist.nodes[name], Weighted):
            sums.add(name)
            waiting += [(x, size * abs(to_float(w))) for x, w in node.feedthrough.items()]
    if any(outside(name) for name in path - sums) or any(map(netlist.past.get, path)):
        return Junction(error, {})
    return Junction(at, dict(desired))
