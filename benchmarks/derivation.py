"""Deriving H(z), against python-control."""

from __future__ import annotations

from collections.abc import Iterator

import control
import numpy as np

import flowsim as fl
from benchmarks.timing import Row, at_most, fastest, require_equal, speedup


def lattice_blocks(stages: int) -> Iterator[tuple[str, str | float, tuple[str, ...]]]:
    """An all-pole lattice: each signal, its block ("delay", signs or a gain), and its inputs."""
    reflections = np.random.default_rng(0).uniform(-0.5, 0.5, stages)
    yield f"f{stages}", "+", ("x",)
    for i, k in enumerate(reflections.tolist(), 1):
        yield f"d{i}", "delay", (f"g{i - 1}" if i > 1 else "f0",)
        yield f"a{i}", k, (f"d{i}",)
        yield f"f{i - 1}", "+-", (f"f{i}", f"a{i}")
        if i < stages:
            yield f"b{i}", k, (f"f{i - 1}",)
            yield f"g{i}", "++", (f"b{i}", f"d{i}")


def our_lattice(stages: int) -> fl.TransferFunction:
    d = fl.Diagram(dt=1)
    d.input("x")
    for name, kind, inputs in lattice_blocks(stages):
        block = fl.Delay(1) if kind == "delay" else fl.Sum(kind) if isinstance(kind, str) else kind
        d.add(name, block, *inputs)
    return fl.transfer(d, "x", "f0")


def their_lattice(stages: int) -> control.StateSpace:
    blocks = []
    for name, kind, inputs in lattice_blocks(stages):
        if kind == "delay":
            matrices: list[object] = [0, 1, 1, 0]
        else:
            weights = [float(f"{sign}1") for sign in kind] if isinstance(kind, str) else [kind]
            matrices = [[], [], [], [weights]]
        blocks.append(control.ss(*matrices, dt=1, inputs=list(inputs), outputs=name))
    return control.interconnect(blocks, inputs="x", outputs="f0")


def rows() -> Iterator[Row]:
    theirs = []
    (their_time,) = fastest(lambda: theirs.append(their_lattice(100)), rounds=1)
    (our_time,) = fastest(lambda: our_lattice(100), rounds=5)
    response = control.impulse_response(theirs[0], np.arange(300)).outputs
    require_equal(our_lattice(100).impulse(300), response)
    yield speedup("H(z) of a 100-stage lattice", our_time, "interconnect", their_time, 100)
    (long_time,) = fastest(lambda: our_lattice(1000), rounds=2)
    yield at_most("H(z) of a 1,000-stage lattice", long_time, "100 stages", our_time, 150)
