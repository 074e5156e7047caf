"""A saturating loop, against Faust, python-control and PathSim."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import control
import numpy as np
from pathsim import Connection, Simulation
from pathsim.blocks import Scope, Source, Wrapper

import flowsim as fl
from benchmarks.faust import faust
from benchmarks.timing import SAMPLES, Row, at_most, fastest, first_calls, require_equal, speedup

SATURATING = """
input ref
output speed
error = ref - speed
force = clip((800 + 4/(1 - z^-1)) * error, -1000, 1000)
speed = 0.0001/(z - 0.995) * force
"""
FAUST = """
step(speed, integral, ref) = 0.995*speed + 0.0001*force, integral + 4*error with {
    error = ref - speed;
    force = min(1000, max(-1000, 804*error + integral));
};
process = step ~ (_, _) : mem, !;
"""


def their_diagram() -> control.InterconnectedSystem:
    blocks = [
        control.summing_junction(["ref", "-speed"], "error", dt=1),
        control.tf([804, -800], [1, -1], 1, inputs="error", outputs="demand"),
        control.nlsys(
            None, lambda t, x, u, p: np.clip(u, -1000, 1000), inputs="demand", outputs="force", dt=1
        ),
        control.tf(0.0001, [1, -0.995], 1, inputs="force", outputs="speed"),
    ]
    return control.interconnect(blocks, inputs="ref", outputs="speed")


def their_loop() -> control.NonlinearIOSystem:
    """The whole loop merged by hand into one function, python-control's fastest form."""

    def update(t: float, state: np.ndarray, ref: np.ndarray, params: object) -> list[float]:
        speed, integral = state
        error = ref[0] - speed
        force = min(max(804 * error + integral, -1000), 1000)
        return [0.995 * speed + 0.0001 * force, integral + 4 * error]

    return control.nlsys(update, lambda t, x, u, p: x[0], inputs=1, outputs=1, states=2, dt=1)


def their_simulation(x: np.ndarray) -> np.ndarray:
    """PathSim steps a block's state at sampling events, here of one merged block."""
    state, speeds = [0.0, 0.0], []

    def update(ref: float) -> float:
        speed, integral = state
        error = ref - speed
        force = min(max(804 * error + integral, -1000), 1000)
        state[:] = 0.995 * speed + 0.0001 * force, integral + 4 * error
        speeds.append(speed)
        return speed

    source = Source(lambda t: x[min(round(t), len(x) - 1)])
    loop, scope = Wrapper(update, T=1), Scope()
    wires = [Connection(source, loop), Connection(loop, scope)]
    Simulation([source, loop, scope], wires, dt=1, log=False).run(len(x))
    return np.array(speeds[: len(x)])


def rows() -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(SAMPLES)
    make, compiled = partial(fl.parse, SATURATING), partial(faust(FAUST), x)
    for engine, target in (("auto", 2.5), ("native", 1.1)):
        require_equal(fl.simulate(make(), x, engine=engine)["speed"], compiled())
        ours, theirs = fastest(first_calls(make, x, engine=engine), compiled)
        yield at_most(f"Saturating PI loop, `{engine}`", ours, "Faust", theirs, target)

    short = x[:2000]

    def response(system: control.NonlinearIOSystem) -> np.ndarray:
        return control.input_output_response(system, np.arange(len(short)), short).outputs

    for name, peer, target in (
        ("python-control, as blocks,", partial(response, their_diagram()), 5000),
        ("python-control, merged,", partial(response, their_loop()), 0),
        ("PathSim, merged,", partial(their_simulation, short), 0),
    ):
        require_equal(fl.simulate(make(), short)["speed"], peer())
        ours, theirs = fastest(first_calls(make, x, rounds=3), peer, rounds=3)
        scaled = f"{name} scaled from {len(short):,} samples,"
        yield speedup("The same, `auto`", ours, scaled, theirs * len(x) / len(short), target)
