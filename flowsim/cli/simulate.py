"""`flowsim simulate`."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TextIO

import click

from flowsim.algebra.numbers import exact, whole
from flowsim.analysis.equilibrium import Equilibrium, final_values, find_equilibrium
from flowsim.cli.shared import assignments, at_option, json_option, model_command, report
from flowsim.engine.simulator import ENGINES, Simulator
from flowsim.errors import FlowsimError, LimitError, unknown, warn
from flowsim.language.fragments import parse_number, parse_source
from flowsim.language.writer import save
from flowsim.model.diagram import Diagram
from flowsim.model.names import WORD
from flowsim.model.primitives import Driven
from flowsim.signals.columns import write_rows
from flowsim.signals.sources import File, Source
from flowsim.signals.whole_file import whole_file
from flowsim.views.runs import RunSummary

_CHUNK = 1 << 16
_MOST_SAMPLES = 10**12
_LOOKS_LIKE_A_FILE = re.compile(r"[^(]*\.[A-Za-z]\w+(:.*)?")


@model_command
@click.option(
    "-i",
    "--input",
    "inputs",
    multiple=True,
    metavar="INPUT=FILE[:COLUMN]|SOURCE",
    help="Drive an input from a file (- for standard input), a number, or a source such as "
    "'step(2, at=5)'. Without INPUT=, the first input.",
)
@click.option("-n", "samples", metavar="N", help="The number of samples.")
@click.option("--seconds", metavar="T", help="The length in seconds.")
@click.option("-o", "--output", metavar="FILE", help="Write the samples as CSV; - prints them.")
@click.option("--record", multiple=True, metavar="SIGNAL", help="Keep this signal too, or 'all'.")
@click.option("--engine", type=click.Choice(list(ENGINES)), default="auto", show_default=True)
@click.option(
    "--settled",
    is_flag=True,
    help="Start from the equilibrium for the inputs' first values, or for --at.",
)
@at_option
@click.option("--attenuation", metavar="BEFORE,AFTER", help="Compare two signals in dB.")
@click.option(
    "--freeze", metavar="FILE", help="Save the model with the filters that it has learned."
)
@json_option
def simulate(
    diagram: Diagram,
    model: Path,
    inputs: tuple[str, ...],
    samples: str | None,
    seconds: str | None,
    output: str | None,
    record: tuple[str, ...],
    engine: str,
    settled: bool,
    at: dict[str, Fraction],
    attenuation: str | None,
    freeze: str | None,
    as_json: bool,
) -> None:
    """Run the diagram, and summarise or write its outputs."""
    if as_json and output == "-":
        raise FlowsimError("--json and `-o -` would both print.", "Give -o a file.")
    sources = _sources(diagram, inputs)
    driven = {n: p.source for n, p in diagram.netlist().nodes.items() if isinstance(p, Driven)}
    stimuli = [source for source in (driven | sources).values() if source is not None]
    names = [name.strip() for given in record for name in given.split(",")]
    names = list(diagram.signals) if names == ["all"] and "all" not in diagram.signals else names
    written = list(dict.fromkeys([*diagram.outputs, *names]))
    compared = (
        [name.strip() for name in attenuation.split(",")] if attenuation else diagram.attenuation
    )
    if compared and len(compared) != 2:
        raise FlowsimError("--attenuation takes two signals: BEFORE,AFTER.")
    start = _first_equilibrium(diagram, sources, at) if settled or at else None
    simulator = Simulator(diagram, engine, [*written, *(compared or ())] or None, start=start)
    count = simulator.length(sources, _length(diagram, samples, seconds))
    if not 0 < count <= _MOST_SAMPLES:
        raise LimitError(f"a run has from 1 to {_MOST_SAMPLES:,} samples, not {count:,}.")
    if not stimuli:
        warn("nothing drives the model, so every signal is zero. Try `-i 'step()'`.")
    read = [part.path for source in stimuli for part in source.parts if isinstance(part, File)]
    read += [model, *(path for _, _, path in diagram.origin.paths)]
    if freeze is not None:
        _refuse_input(freeze, read)
    summary = RunSummary(simulator, written, count, diagram, compared)
    header = ["time" if "t" in written else "t", *written]
    with _opened(output, read) as stream:
        for done in range(0, count, _CHUNK):
            result = simulator.process(sources, min(_CHUNK, count - done))
            summary.add(result)
            if stream is not None:
                write_rows(
                    stream, header, [result.t, *(result[name] for name in written)], header=not done
                )
    if freeze is not None:
        save(result.frozen(), freeze)
    if output != "-":
        report(as_json, summary.data, lambda: summary.text(model.stem, output))


def _first_equilibrium(
    diagram: Diagram, sources: dict[str, Source], at: dict[str, Fraction]
) -> Equilibrium:
    netlist = diagram.netlist()
    driven = [name for name, node in netlist.nodes.items() if isinstance(node, Driven)]
    first = Simulator(diagram, record=driven).process(sources, 1)
    values = {name: exact(first[name][0]) for name in driven}
    return find_equilibrium(netlist, values | final_values(replace(netlist, nodes={}), at))


def _length(diagram: Diagram, samples: str | None, seconds: str | None) -> int | None:
    if samples is not None and seconds is not None:
        raise FlowsimError("-n and --seconds both set the length.", "Give one of them.")
    scope = diagram.scope()
    if seconds is None:
        return None if samples is None else whole(scope.number(parse_number(samples, "-n")), "-n")
    if scope.exact_dt is None:
        raise FlowsimError("--seconds needs a sample time, and the model has none.", "Use -n.")
    return round(scope.number(parse_number(seconds, "--seconds")) / scope.exact_dt)


def _sources(diagram: Diagram, given: tuple[str, ...]) -> dict[str, Source]:
    if given and not diagram.inputs:
        raise FlowsimError("the model has no input to drive.")
    named = [t if re.match(rf"\s*{WORD}\s*=", t) else f"{diagram.inputs[0]}={t}" for t in given]
    sources = {}
    for name, text in assignments("-i", named).items():
        if name not in diagram.inputs:
            raise unknown("input", name, diagram.inputs)
        sources[name] = _source(diagram, name, text)
    return sources


def _source(diagram: Diagram, name: str, text: str) -> Source:
    cuts = [(text[: m.start()], text[m.end() :]) for m in re.finditer(":", text)]
    for path, column in [(text, None), *reversed(cuts)]:
        if path == "-" or os.path.exists(path):
            return File(path, column)
    if _LOOKS_LIKE_A_FILE.fullmatch(text) and not re.fullmatch(r"[-+\d.]+[eE]\d+", text):
        raise FlowsimError(f"there is no file {cuts[-1][0] if cuts else text}.")
    return parse_source(text, f"-i {name}", diagram)


@contextmanager
def _opened(output: str | None, read: list[str | Path]) -> Iterator[TextIO | None]:
    if output is None or output == "-":
        yield sys.stdout if output else None
        return
    if Path(output).suffix.lower() not in ("", ".csv", ".txt", ".dat"):
        raise FlowsimError(f"cannot write {output}: the samples are CSV.", "Name the file .csv.")
    _refuse_input(output, read)
    with whole_file(output) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def _refuse_input(output: str, read: list[str | Path]) -> None:
    if os.path.isfile(output) and any(
        os.path.isfile(p) and os.path.samefile(p, output) for p in read
    ):
        raise FlowsimError(f"{output} is one of this run's inputs.", "Write to another file.")
