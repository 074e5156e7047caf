"""Exports do what they report, on the systems that engineers bring."""

import warnings

import numpy as np
import realistic
from exported import Firmware, needs_compiler
from hypothesis import given, settings
from hypothesis import strategies as st
from realistic import decades
from scipy import signal

import flowsim as fl

LONGEST = 3_000_000
systems = realistic.plants(fastest=4) | realistic.narrow_filters() | realistic.close_poles()
TUNABLE = [
    "y = tustin(w^2/(s^2 + 2*k*w*s + w^2))*x",
    "y = tustin(k*s^2/(s^2 + w*s + w^2))*x",
    "y = tustin(k*w*s/(s^2 + k*w*s + w^2))*x",
    "y = tustin((k*s + w)/(s + w))*x",
    "y = notch(w=w*dt, r=1 - k*w*dt/2)*x",
    "y = zoh(1/(s + 1)) * pid(k, w/10, 0.1, 0.2)*(x - y)",
    "y = zoh(1/(s + 1)) * clip(pid(k, w/10)*(x - y), -20, 20)",
    "a = exp(-w*dt)\ny[n] = a*y[n-1] + k*(1 - a)*x[n]",
    "a = exp(-w*dt)\ny[n] = 2*a*y[n-1] - a^2*y[n-2] + (1 - a)^2*x[n]",
]


@st.composite
def tunable_models(draw):
    fs, w, k = draw(decades(1.5, 4)), draw(decades(-0.3, 0.7)), draw(decades(-0.7, 0.2))
    head = f"fs = {fs}\nparam w = {w}\nparam k = {k}\ninput x\noutput y\n"
    return fl.parse(head + draw(st.sampled_from(TUNABLE)))


def share(count):
    return settings(max_examples=max(settings().max_examples // count, 12))


@needs_compiler
@share(20)
@given(
    systems.map(realistic.Drawn.diagram) | tunable_models(), decades(-1, 0.3), st.integers(1, 99)
)
def test_float_code_stays_within_its_reported_error(diagram, level, seed):
    with warnings.catch_warnings(action="ignore", category=fl.FlowsimWarning):
        code = fl.export_c(diagram, type="float")
    if not np.isfinite(code.error.bound) or code.rounding.destabilised:
        assert code.warnings
        return
    slowest = abs(fl.transfer(fl.linearize(diagram, {"x": 0})).poles).max(initial=0)
    count = min(int(20 / (1 - slowest)) + 1000, LONGEST)
    firmware = Firmware(code)
    for x in (np.full(count, level), level * np.random.default_rng(seed).standard_normal(count)):
        firmware.reset()
        expected = fl.simulate(diagram, x, engine="literal")["y"]
        assert abs(firmware(x)[0] - expected).max() <= code.error.bound * abs(expected).max()


@share(4)
@given(realistic.systems)
def test_scipy_simulates_the_default_form_rightly(drawn):
    H = drawn.transfer()
    x = np.ones(1500)
    expected = fl.simulate(drawn.diagram(), x, engine="literal")["y"]
    found = signal.dlsim(H.to_scipy(), x)[1][:, 0]
    assert abs(found - expected).max() <= 1e-6 * abs(expected).max()
