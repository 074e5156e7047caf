import json

import numpy as np
import pytest
from diagrams import close, noise
from scipy import linalg, signal

import flowsim as fl
from flowsim import z


def test_an_ideal_controller_that_can_be_built():
    ideal = fl.ideal_controller([0, 0, 0, 0.8], [0, 1, 0.5])
    assert (ideal.transfer, ideal.causal, ideal.stable) == (0.8 / (z**2 + 0.5 * z), True, True)


def test_why_an_ideal_controller_cannot_be_built():
    ideal = fl.ideal_controller(z**-1, [0, 0, 0, 0.5, 1])
    assert (ideal.causal, ideal.stable) == (False, False)
    assert "2 samples before it comes" in str(ideal)
    assert (
        "not minimum phase, with 1 of its zeros on or outside the unit circle, the largest at -2"
        in str(ideal)
    )


def test_measured_paths_of_thousands_of_taps():
    def path(seed, arrival):
        n = np.arange(8000)
        return noise(8000, seed) * np.where(n < arrival, 1e-4, 0.999 ** (n - arrival))

    ideal = fl.ideal_controller(path(0, 50), path(1, 90))
    assert (ideal.causal, ideal.stable) == (True, False)
    assert "can be predicted" in str(ideal)


def test_the_fitted_controller_solves_the_least_squares_problem():
    x = signal.lfilter([1], [1, -0.9], noise(500))
    wanted, heard = signal.lfilter([0] * 5 + [1], [1, -0.5], x), signal.lfilter([0, 0.5, 1], 1, x)
    expected, left, *_ = linalg.lstsq(linalg.toeplitz(heard, np.zeros(24)), wanted)
    W = fl.optimal_controller(z**-4 / (z - 0.5), [0, 0.5, 1], x, 24)
    close(W.b, expected, 1e-8)
    assert W.attenuation == pytest.approx(10 * np.log10(wanted @ wanted / left))


def test_attenuation_overall_by_band_and_over_time():
    t = np.arange(80_000) / 8000
    low, high = np.sin(2 * np.pi * 125 * t), np.sin(2 * np.pi * 2000 * t)
    found = fl.attenuation(low + high, 0.1 * low + high, 8000)
    assert found.overall == pytest.approx(10 * np.log10(2 / 1.01))
    loud = [(band.low < 125 < band.high, band.db) for band in found.bands if band.share > 0.1]
    assert loud == [(True, pytest.approx(20)), (False, pytest.approx(0, abs=1e-9))]
    fading = fl.attenuation(high, high * np.where(t < 5, 1, 0.01), 8000)
    assert (fading.times[49], *fading.over_time[49:51], fading.final) == pytest.approx(
        (5, 0, 40, 40)
    )


def test_simulate_reports_attenuation_and_freezes(cli):
    data = json.loads(
        cli("simulate", "echo_canceller", "-n", 150_000, "--freeze", "f.flow", "--json").stdout
    )
    result = fl.simulate(fl.load("echo_canceller"), n=150_000, record=["microphone", "sent"])
    expected = fl.attenuation(result["microphone"], result["sent"], 8000)
    assert data["attenuation"]["overall"] == pytest.approx(expected.overall)
    assert [band["db"] for band in data["attenuation"]["bands"]] == pytest.approx(
        [b.db for b in expected.bands]
    )
    assert abs(fl.transfer(fl.load("f.flow")).impulse(200)).max() < 0.01
    assert "Attenuation from x to y" in cli("simulate", "notch", "--attenuation", "x,y").stdout
