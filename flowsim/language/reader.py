"""Reading a model: which name is what, and in which order they can be built."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import networkx as nx

from flowsim.algebra.expression import Expression, held, scalar
from flowsim.errors import FlowsimError, located, unknown
from flowsim.language.equations import Equation, time_variable
from flowsim.language.examples import example_path, examples
from flowsim.language.syntax import Syntax, parse_statements
from flowsim.language.tokens import Text
from flowsim.language.values import Values, is_reference, is_source
from flowsim.language.vocabulary import DISCRETISERS, FUNCTIONS, SYSTEMS
from flowsim.language.writer import Origin
from flowsim.model.diagram import Diagram
from flowsim.model.names import check_name
from flowsim.model.netlist import signal_graph
from flowsim.model.primitives import Driven
from flowsim.signals.sources import File, Noise, Source

_RATE = ("dt", "fs")


def load(model: str | os.PathLike[str], params: Mapping[str, Any] | None = None) -> Diagram:
    """The diagram in a .flow file, or the example of that name. `params` is as in `with_params`."""
    if not isinstance(model, str | os.PathLike):
        raise FlowsimError(f"a model is a path or an example's name, not {model!r}.")
    name = os.fspath(model)
    path = Path(name)
    if not os.path.isfile(path) and name in examples():
        path, name = example_path(name), f"{name}.flow"
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except FileNotFoundError:
        near = [*examples(), *(str(p) for p in path.parent.glob("*.flow"))]
        raise unknown("file or example", name, near, fix="`flowsim examples` lists them.") from None
    except OSError as error:
        raise FlowsimError(f"cannot read {name}: {error.strerror}.") from None
    except ValueError:
        raise FlowsimError(f"{name} is not UTF-8 text.", "Save it as UTF-8.") from None
    return _Reader(Text.of(text, name), path.absolute().parent).read(params or {})


def parse(text: str, params: Mapping[str, Any] | None = None) -> Diagram:
    """The diagram that a model's text describes. Its files are sought in the working folder."""
    if not isinstance(text, str):
        raise FlowsimError(f"`parse` takes text, not a {type(text).__name__}.", "Use `load`.")
    return _Reader(Text.of(text, "<model>"), Path.cwd()).read(params or {})


@dataclass(frozen=True)
class _Definition:
    kind: str
    """"param", "input" or "equation"."""
    at: Syntax
    left: Syntax | None
    right: Syntax | None


def _mentions(node: Syntax) -> Iterator[tuple[Syntax, bool]]:
    """The names and sources in an expression, and for each whether it is a system's argument."""
    stack = [(node, False, False)]
    while stack:
        node, in_system, laplace = stack.pop()
        if is_reference(node) or node.kind == "index" or is_source(node):
            if not (laplace and node.value == "s"):
                yield node, in_system
            in_system = True
        elif node.kind == "call":
            in_system, laplace = in_system or node.value in SYSTEMS, node.value in DISCRETISERS
        stack.extend((child, in_system, laplace) for child in node.children)


class _Reader:
    def __init__(self, source: Text, folder: Path) -> None:
        self.source = source
        self.known: dict[str, Expression] = {}
        self.signals: set[str] = set()
        self.values = Values(source, folder, self.known, self.signals)
        self.definitions: dict[str, _Definition] = {}
        self.outputs: list[Syntax] = []
        self.expectations: list[Syntax] = []
        header = takewhile(lambda line: line.startswith("#"), source.text.strip().split("\n"))
        self.diagram = Diagram(description="\n".join(h[1:].removeprefix(" ") for h in header))

    def read(self, params: Mapping[str, Any]) -> Diagram:
        for statement in parse_statements(self.source, FUNCTIONS):
            self._collect(statement)
        if not self.definitions:
            raise FlowsimError(f"{self.source.file} has no equations.")
        self._find_signals()
        self._build_constants()
        self._build_signals()
        spans = {
            name: (d.at.start, d.right.end)
            for name, d in self.definitions.items()
            if d.right and (d.kind == "param" or name in _RATE)
        }
        self.diagram.origin = Origin(
            self.source.text, spans, self.values.paths, self.diagram.copy()
        )
        diagram = self.diagram.with_params(**params)
        self._check(diagram)
        return diagram

    def _collect(self, statement: Syntax) -> None:
        if statement.kind == "expect":
            self.expectations.append(statement)
        elif statement.kind == "equation":
            left, body = statement.children
            self._define(self._defined_name(left), _Definition("equation", left, left, body))
        elif statement.kind == "lone":
            raise self._not_a_statement(statement.children[0], "this line is not an equation.")
        else:
            for item in statement.children:
                right = item.children[0] if item.children else None
                if statement.kind == "output":
                    self.outputs.append(item)
                    if right is not None:
                        self._define(item.value, _Definition("equation", item, None, right))
                elif statement.kind == "param" and right is None:
                    raise self.values.error(
                        item, "a parameter needs a value.", f"Write `param {item.value} = 1`."
                    )
                else:
                    self._define(item.value, _Definition(statement.kind, item, None, right))

    def _defined_name(self, left: Syntax) -> str:
        indexed = [node for node in left.walk() if node.kind == "index"]
        if not is_reference(left) and not indexed:
            raise self._not_a_statement(left, "the left side must be a name, `H(z)` or `y[n]`.")
        return str((left if is_reference(left) else indexed[0]).value)

    def _not_a_statement(self, node: Syntax, message: str) -> FlowsimError:
        first = next((part.value for part in node.walk() if part.kind == "name"), "")
        close = difflib.get_close_matches(first.lower(), ["param", "input", "output", "expect"], 1)
        fix = f"Did you mean `{close[0]} ...`?" if close else "Write `name = expression`."
        return self.values.error(node, message, fix)

    def _define(self, name: str, definition: _Definition) -> None:
        is_rate = name in _RATE and definition.kind != "input" and definition.right is not None
        if not is_rate or (definition.left is not None and definition.left.kind != "name"):
            with located(self.values.place(definition.at)):
                check_name(name)
        for other in _RATE if is_rate else (name,):
            if other in self.definitions:
                line = self.values.place(self.definitions[other].at).line
                raise self.values.error(
                    definition.at,
                    f"`{name}` is defined twice: line {line} already defines `{other}`.",
                    "Remove one of them." if is_rate else "Give one of them another name.",
                )
        self.definitions[name] = definition

    def _uses(self, definition: _Definition) -> list[tuple[Syntax, bool]]:
        sides = [definition.right] if definition.right else []
        if definition.left and not is_reference(definition.left):
            sides.append(definition.left)
        return [mention for side in sides for mention in _mentions(side)]

    def _find_signals(self) -> None:
        """Inputs, outputs, whatever is indexed or holds a source, and all that depends on them."""
        seeds = {item.value for item in self.outputs}
        reads: dict[str, list[str]] = {}
        for name, definition in self.definitions.items():
            uses = self._uses(definition)
            seeds |= {node.value for node, _ in uses if node.kind == "index"}
            direct = [node for node, in_system in uses if not in_system]
            if definition.kind == "input" or (
                any(map(is_source, direct)) and not self._is_list(name)
            ):
                seeds.add(name)
            if definition.kind == "equation" and name not in _RATE:
                reads[name] = [node.value for node in direct if not is_source(node)]
        allowed = reads.keys() | {n for n, d in self.definitions.items() if d.kind == "input"}
        lists = {n for n, d in self.definitions.items() if d.right and d.right.kind == "list"}
        seeds -= lists
        graph = signal_graph(reads)
        graph.add_nodes_from(allowed)
        self.signals.update(n for layer in nx.bfs_layers(graph, [*seeds & allowed]) for n in layer)

    def _is_list(self, name: str) -> bool:
        """`h = file(...)` holds coefficients if it is used as a system's argument."""
        right = self.definitions[name].right
        if right is None or right.value != "file":
            return False
        uses = (use for other in self.definitions.values() for use in self._uses(other))
        return any(in_system and node.value == name for node, in_system in uses)

    def _build_constants(self) -> None:
        names = {name: name for name in self.definitions if name not in self.signals}
        names |= {alias: name for alias in _RATE for name in _RATE if name in names}
        graph = signal_graph(
            {
                name: [
                    names[node.value]
                    for node, _ in self._uses(self.definitions[name])
                    if is_reference(node) and node.value in names
                ]
                for name in names.values()
            }
        )
        if not nx.is_directed_acyclic_graph(graph):
            cycle = [name for name, _ in nx.find_cycle(graph)]
            raise self.values.error(
                self.definitions[cycle[0]].at,
                f"`{cycle[0]}` is defined in terms of itself: {' -> '.join([*cycle, cycle[0]])}.",
                "Only signals can form loops. Does the loop lack its input?",
            )
        rank = {name: i for i, name in enumerate(self.definitions)}
        for name in nx.lexicographical_topological_sort(graph, key=rank.__getitem__):
            self._build_constant(name, self.definitions[name])

    def _build_constant(self, name: str, definition: _Definition) -> None:
        assert definition.right is not None
        value, place = self.values.expression(definition.right), self.values.place(definition.at)
        with located(place):
            if name in _RATE:
                rate = scalar(value, name)
                self.diagram.sample_time = (
                    rate if name == "dt" else Expression("product", (rate,), (-1,), place)
                )
            elif definition.kind == "param":
                self.known[name] = self.diagram.param(name, value)
            else:
                named = Expression("named", (value,), name, place)
                self.known[name] = self.diagram.definitions[name] = named

    def _build_signals(self) -> None:
        for name, definition in self.definitions.items():
            with located(self.values.place(definition.at)):
                if definition.kind == "input":
                    right = definition.right
                    self.diagram.input(name, right and self._default(right, (name,)))
                elif name in self.signals:
                    self._build_equation(name, definition)
        for item in self.outputs:
            self._require_signal(item)
            self.diagram.output(item.value)
        for statement in self.expectations:
            left, right = statement.children
            place = self.values.place(left)
            with located(place):
                claim = self.values.expression(right)
                self.diagram.expect(*self.values.quotient(left), claim, place)

    def _build_equation(self, name: str, definition: _Definition) -> None:
        assert definition.right is not None
        for node, _ in self._uses(definition):
            if node.kind == "index":
                self._require_signal(node)
        indexed = (
            [n for n in definition.left.walk() if n.kind == "index"] if definition.left else []
        )
        equation = Equation(name, self.values, time_variable(indexed[0]) if indexed else None)
        for signal, placed in equation.build(definition.left, definition.right).items():
            with located(placed.place):
                self.diagram.place(signal, placed)

    def _require_signal(self, node: Syntax) -> None:
        self.values.refuse_indexed_value(node)
        if node.value not in self.signals:
            fix = f"Declare it with `input {node.value}`, or give it an equation."
            raise unknown("signal", node.value, sorted(self.signals), self.values.place(node), fix)

    def _default(self, node: Syntax, within: tuple[str, ...]) -> Source:
        """An input's default, in which a signal's name stands for the source that defines it."""

        def named(reference: Syntax) -> Source:
            definition = self.definitions[reference.value]
            if definition.kind != "equation" or reference.value in within or len(within) > 20:
                raise self.values.error(
                    reference,
                    f"an input's default cannot depend on the signal `{reference.value}`.",
                )
            assert definition.right is not None
            source = self._default(definition.right, (*within, reference.value))
            if any(isinstance(part, Noise) and part.seed is None for part in source.parts):
                raise self.values.error(
                    reference,
                    f"`{reference.value}` holds noise with no seed, which would differ here.",
                    "Give the noise a seed.",
                )
            return source

        return self.values.source(node, named)

    def _check(self, diagram: Diagram) -> None:
        """Evaluate everything once, so that a fault is reported when the model is read."""
        netlist = diagram.netlist()
        for value in (*diagram.parameters.values(), *held(diagram.expectations)):
            netlist.scope.value(value)
        for value in diagram.definitions.values():
            if value.unnamed().op != "list":
                netlist.scope.value(value)
        for name, node in netlist.nodes.items():
            if isinstance(node, Driven) and node.source is not None:
                place = netlist.places.get(name) or self.values.place(self.definitions[name].at)
                with located(place):
                    for part in node.source.parts:
                        if not isinstance(part, File):
                            part.stream(netlist.scope, name)
