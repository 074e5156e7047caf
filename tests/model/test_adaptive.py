import numpy as np
import pytest
from diagrams import close, model, noise
from scipy import signal

import flowsim as fl
from flowsim.language.writer import to_text

X = noise(600)
WANTED = signal.lfilter([0, 0, 1, -0.5], [1, -0.3], X) + 0.01 * noise(600, 1)
HEAD = "input x, d\noutput y\n"


def plain_loop(rule, taps, mu=0.0, leak=0.0, initial=(), path=(1,), lam=1.0, delta=0.01):
    w, P = np.pad(np.array(initial, float), (0, taps - len(initial))), np.eye(taps) / delta
    padded, filtered = (np.pad(x, (taps - 1, 0)) for x in (X, signal.lfilter(path, 1, X)))
    y, history = np.zeros(len(X)), []
    for n in range(len(X)):
        window, along = padded[n : n + taps][::-1], filtered[n : n + taps][::-1]
        y[n] = w @ window
        e = WANTED[n] - sum(c * y[n - k] for k, c in enumerate(path) if k <= n)
        if rule == "rls":
            step = P @ window / (lam + window @ P @ window)
            P = (P - np.outer(step, window @ P)) / lam
        else:
            step = mu * along / (1e-8 + along @ along if rule == "nlms" else 1)
        w = (1 - leak) * w + e * step
        history.append(w)
    return y, np.array(history)


CASES = {
    "lms(x, d - y, taps=1, mu=0.02)": {"rule": "lms", "taps": 1, "mu": 0.02},
    "lms(x, d - y, 37, 0.01, leak=0.001, initial=[1 2])": {
        "rule": "lms",
        "taps": 37,
        "mu": 0.01,
        "leak": 0.001,
        "initial": [1, 2],
    },
    "nlms(x, d - y, taps=32, mu=0.5)": {"rule": "nlms", "taps": 32, "mu": 0.5},
    "nlms(x, d - y, taps=19, mu=0.5, leak=0.01)": {
        "rule": "nlms",
        "taps": 19,
        "mu": 0.5,
        "leak": 0.01,
    },
    "rls(x, d - y, taps=9, lam=0.995, delta=2)": {
        "rule": "rls",
        "taps": 9,
        "lam": 0.995,
        "delta": 2,
    },
    "rls(x, d - y, taps=4, leak=0.01, initial=[3])": {
        "rule": "rls",
        "taps": 4,
        "leak": 0.01,
        "initial": [3],
    },
    "fxlms(x, d - fir([0 1 0.4])*y, [0 1 0.4], taps=21, mu=0.1)": {
        "rule": "nlms",
        "taps": 21,
        "mu": 0.1,
        "path": [0, 1, 0.4],
    },
}


@pytest.mark.parametrize("text", CASES)
def test_against_a_plain_loop(text, engine, loops):
    y, history = plain_loop(**CASES[text])
    result = fl.simulate(
        model(f"y = {text}", HEAD), {"x": X, "d": WANTED}, engine=engine, snapshots=250
    )
    close(result["y"], y, 1e-10)
    close(result.weights["y"], history[-1], 1e-10)
    assert list(result.snapshots["y"].samples) == [250, 500]
    close(result.snapshots["y"].weights, history[[249, 499]], 1e-10)


@pytest.mark.parametrize("text", CASES)
def test_chunks_equal_one_run(text):
    d = model(f"y = {text}", HEAD)
    whole = fl.simulate(d, {"x": X, "d": WANTED})
    d.origin = None
    simulator = fl.Simulator(fl.parse(to_text(d)))
    chunks = [
        simulator.process({"x": X[i : i + 7], "d": WANTED[i : i + 7]}) for i in range(0, 600, 7)
    ]
    np.testing.assert_array_equal(np.concatenate([chunk["y"] for chunk in chunks]), whole["y"])


def test_a_frozen_diagram_is_linear_and_has_the_learned_filter():
    d = model("y = 2 * nlms(x, d - y, taps=16, mu=0.2)", HEAD)
    frozen = fl.simulate(d, {"x": X, "d": WANTED}).frozen()
    close(fl.transfer(frozen).impulse(4), [0, 0, 1, -0.2], 0.01)
    assert frozen.is_linear and not d.is_linear
    assert fl.transfer(fl.parse(to_text(frozen))) == fl.transfer(frozen)


@pytest.mark.parametrize("count", [100, 600])
def test_divergence_names_the_block_and_suggests_a_smaller_step(count):
    d = model("y = lms(x, d - y, taps=64, mu=2)", HEAD)
    with pytest.warns(
        fl.FlowsimWarning, match=r"`y` \(lms\) diverged.*smaller step than mu = 2"
    ) as caught:
        fl.simulate(d, {"x": X, "d": WANTED}, count)
    assert len(caught) == 1


@pytest.mark.parametrize("taps", [2, 4, 7])
def test_a_filter_starts_with_the_past_of_its_reference(engine, taps):
    d = model(f"y = lms(x, 0*x, {taps}, 0.1, initial={list(range(1, taps + 1))})")
    resting = fl.simulate(d, 2, n=20, engine=engine, start=fl.equilibrium(d, 2))
    assert list(resting["y"]) == [taps * (taps + 1)] * 20
    d.initial("x", 5)
    assert fl.simulate(d, 0, n=1, engine=engine)["y"][0] == 10
