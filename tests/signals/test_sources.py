import numpy as np
import pytest
from diagrams import close, model
from scipy import signal

import flowsim as fl

T = np.arange(200) / 100


def run(source, n=200, **rate):
    return fl.simulate(fl.series(1).with_params(**(rate or {"fs": 100})), source, n)["y"]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (fl.step(2, at=0.3), 2.0 * (np.arange(200) >= 30)),
        (fl.step(at=0.305), 1.0 * (np.arange(200) >= 31)),
        (fl.impulse(3, at=1), 3.0 * (T == 1)),
        (fl.ramp(2, at=0.5), 2 * np.maximum(T - 0.5, 0)),
        (fl.sine(2, f=7, phase=1), 2 * np.sin(14 * np.pi * T + 1)),
        (fl.sine(w=0.3), np.sin(0.3 * np.arange(200))),
        (fl.square(f=10, duty=0.3), np.tile([1.0] * 3 + [-1.0] * 7, 20)),
        (fl.chirp(f=[1, 20], duration=2), signal.chirp(T, 1, 2, 20, phi=-90)),
        (fl.noise(2, seed=5), 2 * np.random.default_rng(5).standard_normal(200)),
        (1 - 2 * fl.ramp() / 4, 1 - T / 2),
    ],
)
def test_sources_follow_their_formulas(source, expected):
    close(run(source), expected)


def test_a_rounded_dt_does_not_move_a_step():
    assert np.argmax(run(fl.step(at=1), 500, dt=1 / 480)) == 480


def test_noises_are_independent_unless_they_share_a_seed():
    assert fl.simulate(model("y = noise() - noise()"), n=5000)["y"].std() == pytest.approx(
        2**0.5, 0.05
    )
    assert run(fl.noise() - fl.noise(), 5000).std() == pytest.approx(2**0.5, 0.05)
    assert not fl.simulate(model("y = noise(seed=1) - noise(seed=1)"))["y"].any()


def test_noise_goes_on_across_chunks_and_repeats_after_a_reset():
    simulator = fl.Simulator(fl.series(1))
    chunks = [simulator.process(fl.noise(), 7)["y"] for _ in range(3)]
    simulator.reset()
    np.testing.assert_array_equal(np.concatenate(chunks), simulator.process(fl.noise(), 21)["y"])
