"""A diagram checked and frozen at one set of parameter values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import networkx as nx

from flowsim.algebra.linear_equations import solve
from flowsim.algebra.scope import Scope
from flowsim.errors import FlowsimError, Place, unknown
from flowsim.model.names import is_anonymous, owner
from flowsim.model.primitives import Primitive


@dataclass(frozen=True, eq=False)
class Netlist:
    """Each signal, with the primitive that makes it."""

    nodes: Mapping[str, Primitive]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    scope: Scope
    labels: Mapping[str, str] = field(default_factory=dict)
    places: Mapping[str, Place] = field(default_factory=dict)

    @cached_property
    def graph(self) -> nx.DiGraph:
        """An edge runs from each signal to those made from it."""
        return signal_graph({name: node.inputs for name, node in self.nodes.items()})

    @property
    def signals(self) -> list[str]:
        """Those that have a name of their own."""
        return [name for name in self.nodes if not is_anonymous(name)]

    def signal(self, name: str) -> str:
        if not isinstance(name, str) or name not in self.nodes:
            raise unknown("signal", name, self.signals)
        return name

    def label(self, name: str) -> str:
        """What to call the block that makes a signal: its system's name, or else the signal's."""
        return self.labels.get(name, owner(name))

    def upstream(self, names: Iterable[str]) -> set[str]:
        """These signals and all that they depend on."""
        return {
            name
            for layer in nx.bfs_layers(self.graph.reverse(False), list(names))
            for name in layer
        }

    def between(self, start: str, end: str) -> list[str]:
        """The signals on some path from `start` to `end`, both included."""
        both = self.upstream([end]) & (nx.descendants(self.graph, start) | {start})
        return [name for name in self.nodes if name in both]

    @cached_property
    def instant_loops(self) -> list[dict[str, Mapping[str, Fraction]]]:
        return instant_loops({name: node.feedthrough for name, node in self.nodes.items()})

    def check_loops(self) -> None:
        """Raise if a loop without delay has no unique solution."""
        for loop in self.instant_loops:
            if solve(loop) is None:
                raise self._singular(loop)

    def _singular(self, loop: Mapping[str, Mapping[str, Fraction]]) -> FlowsimError:
        graph = signal_graph(
            {name: [t for t in terms if t in loop] for name, terms in loop.items()}
        )
        first = min(loop, key=lambda name: (is_anonymous(name), list(self.nodes).index(name)))
        back = min((nx.shortest_path(graph, first, t) for t in graph.pred[first]), key=len)
        cycle = [name for name in back if not is_anonymous(name)] or back
        others = [name for name in loop if name not in back and not is_anonymous(name)]
        shown = cycle if len(cycle) < 12 else [*cycle[:5], "...", *cycle[-5:]]
        also = f" (with the loops through {', '.join(others[:5])})" if others else ""
        return FlowsimError(
            f"the loop {' -> '.join([*shown, cycle[0]])}{also} has no delay and is singular: "
            "its gain is exactly 1, so its signals have no unique value.",
            f"Change a gain, or put a delay in the loop, for example `z^-1 * {cycle[-1]}`.",
            self.places.get(first),
        )


def signal_graph(inputs: Mapping[str, Iterable[str]]) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_nodes_from(inputs)
    graph.add_edges_from((source, name) for name, sources in inputs.items() for source in sources)
    return graph


def loops(graph: nx.DiGraph) -> list[list[str]]:
    """The sets of signals that depend on one another, each in the graph's own order."""
    rank = {name: i for i, name in enumerate(graph)}
    groups = (sorted(g, key=rank.__getitem__) for g in nx.strongly_connected_components(graph))
    return [group for group in groups if len(group) > 1 or graph.has_edge(group[0], group[0])]


def instant_loops(
    weights: Mapping[str, Mapping[str, Fraction]],
) -> list[dict[str, Mapping[str, Fraction]]]:
    """The equations of each loop that has no delay."""
    graph = signal_graph({name: [t for t, w in row.items() if w] for name, row in weights.items()})
    return [{name: weights[name] for name in loop} for loop in loops(graph)]
