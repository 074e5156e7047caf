"""A model's statements, sorted by kind, and which of its names are signals."""

from __future__ import annotations

import difflib
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx

from flowsim.errors import FlowsimError, located
from flowsim.language.syntax import Syntax, parse_statements
from flowsim.language.text import Text
from flowsim.language.tokens import KEYWORDS
from flowsim.language.values import is_reference, is_source, makes_a_signal
from flowsim.language.vocabulary import DISCRETISERS, FUNCTIONS, SIGNAL_ARGUMENTS, SYSTEMS
from flowsim.model.names import check_name
from flowsim.model.netlist import signal_graph

RATE = ("dt", "fs")


@dataclass(frozen=True)
class Definition:
    kind: str
    """One of param, input, use, equation, and "also" for `b` in `a, b = Split(x)`."""
    at: Syntax
    left: Syntax | None = None
    right: Syntax | None = None
    also: tuple[str, ...] = ()

    def mentions(self) -> Iterator[tuple[Syntax, bool]]:
        """The names and sources in it, and for each whether it stands where a constant must."""
        sides = [self.right, None if self.left is None or is_reference(self.left) else self.left]
        stack = [(side, False, False) for side in sides if side]
        while stack:
            node, constant, laplace = stack.pop()
            signals = len(node.children)
            if is_reference(node) or node.kind == "index" or is_source(node):
                if not (laplace and node.value == "s"):
                    yield node, constant
                signals = 0
            elif node.kind == "call":
                laplace = laplace or node.value in DISCRETISERS
                signals = (
                    0
                    if node.value in SYSTEMS
                    else len(SIGNAL_ARGUMENTS.get(node.value, node.children))
                )
            stack.extend(
                (c, constant or i >= signals, laplace) for i, c in enumerate(node.children)
            )


class Statements:
    def __init__(self, source: Text) -> None:
        self.source = source
        self.definitions: dict[str, Definition] = {}
        self.outputs: list[Syntax] = []
        self.others: list[Syntax] = []
        """Expectations, initial conditions and the attenuation."""
        for statement in parse_statements(source, FUNCTIONS):
            self._collect(statement)
        if not self.definitions:
            raise FlowsimError(f"{source.file} has no equations.")

    def _error(self, node: Syntax, message: str, fix: str = "") -> FlowsimError:
        return FlowsimError(message, fix, self.source.place(node.start))

    def _collect(self, statement: Syntax) -> None:
        first = statement.children[0]
        if statement.kind in ("expect", "attenuation") or _is_initial(statement):
            self.others.append(statement)
        elif statement.kind == "use":
            self._define(statement.value, Definition("use", first))
        elif statement.kind == "equation":
            definition = Definition("equation", first, first, statement.children[1])
            self._define(self._defined_name(first), definition)
        elif statement.kind == "several":
            name, *also = statement.value
            self._define(name, Definition("equation", statement, None, first, tuple(also)))
            for name in also:
                self._define(name, Definition("also", statement))
        elif statement.kind == "lone":
            raise self._not_a_statement(first, "this line is not an equation.")
        else:
            for item in statement.children:
                self._declare(statement.kind, item, item.children[0] if item.children else None)

    def _declare(self, kind: str, item: Syntax, right: Syntax | None) -> None:
        if kind == "param" and right is None:
            raise self._error(
                item, "a parameter needs a value.", f"Write `param {item.value} = 1`."
            )
        if kind == "output":
            self.outputs.append(item)
        if kind != "output" or right is not None:
            self._define(
                item.value, Definition("equation" if kind == "output" else kind, item, None, right)
            )

    def _defined_name(self, left: Syntax) -> str:
        indexed = [node for node in left.walk() if node.kind == "index"]
        if not is_reference(left) and not indexed:
            raise self._not_a_statement(left, "the left side must be a name, `H(z)` or `y[n]`.")
        return str((left if is_reference(left) else indexed[0]).value)

    def _not_a_statement(self, node: Syntax, message: str) -> FlowsimError:
        first = next((part.value for part in node.walk() if part.kind == "name"), "")
        close = difflib.get_close_matches(first.lower(), KEYWORDS, 1)
        fix = f"Did you mean `{close[0]} ...`?" if close else "Write `name = expression`."
        return self._error(node, message, fix)

    def _define(self, name: str, definition: Definition) -> None:
        is_rate = name in RATE and definition.kind in ("param", "equation") and not definition.also
        if not is_rate or (definition.left is not None and definition.left.kind != "name"):
            with located(self.source.place(definition.at.start)):
                check_name(name)
        for other in RATE if is_rate else (name,):
            if other in self.definitions:
                line = self.source.place(self.definitions[other].at.start).line
                raise self._error(
                    definition.at,
                    f"`{name}` is defined twice: line {line} already defines `{other}`.",
                    "Remove one of them." if is_rate else "Give one of them another name.",
                )
        self.definitions[name] = definition

    def signals(self) -> set[str]:
        """Inputs, outputs, what is indexed or holds a source or block, and what they feed."""
        definitions = self.definitions
        used = {name for name, d in definitions.items() if d.kind == "use"}
        mentions = {name: list(d.mentions()) for name, d in definitions.items()}
        everywhere = [mention for found in mentions.values() for mention in found]
        constants = {node.value for node, constant in everywhere if constant}
        # A dotted name that has no line of its own is a signal inside a subsystem.
        inner = {
            n.value for n in (*self.outputs, *(n for n, _ in everywhere)) if "." in n.value
        } - definitions.keys()
        seeds = {item.value for item in self.outputs} | {
            n.value for n, _ in everywhere if n.kind == "index"
        }
        reads: dict[str, list[str]] = {name: [] for name in inner}
        for name, d in definitions.items():
            if d.kind in ("param", "use") or name in RATE or (d.right and d.right.kind == "list"):
                continue
            direct = [node for node, constant in mentions[name] if not constant]
            reads[name] = [node.value for node in direct if not is_source(node)]
            coefficients = d.right is not None and d.right.value == "file" and name in constants
            calls = d.right.walk() if d.right else ()
            if (
                d.kind != "equation"
                or any(makes_a_signal(node, used) for node in calls)
                or (any(map(is_source, direct)) and not coefficients)
            ):
                seeds.add(name)
        found = nx.bfs_layers(signal_graph(reads), [*(seeds | inner) & reads.keys()])
        return {name for layer in found for name in layer}


def _is_initial(statement: Syntax) -> bool:
    """`y[-1] = 20`: an index with no n in it."""
    left = statement.children[0]
    if statement.kind != "equation" or left.kind != "index":
        return False
    return not any(node.kind == "name" for node in left.walk())
