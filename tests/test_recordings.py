"""Real recordings, through the command line."""

import json

import numpy as np
import pytest
from diagrams import close
from scipy import signal
from scipy.io import wavfile

import flowsim as fl


def samples(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def assert_vectorised(result):
    assert [part["method"] for part in json.loads(result.stdout)["plan"]] == [
        "matrix product, 16 samples at a time"
    ]


def test_the_notch_takes_hum_out_of_an_ecg(cli, data):
    settings = ["--set", "fs=1000", "--set", "f0=50", "--set", "r=0.98"]
    recording = data / "ecg50hz.dat"
    assert_vectorised(cli("simulate", "notch", *settings, "-i", recording, "-o", "y.csv", "--json"))
    x, y, c = np.loadtxt(recording), samples("y.csv")[:, 1], 2 * np.cos(np.pi / 10)
    close(y, signal.lfilter([1, -c, 1], [1, -0.98 * c, 0.98**2], x), 1e-9)
    before, after = (signal.welch(v[1000:], 1000, nperseg=1000)[1][50] for v in (x, y))
    assert 10 * np.log10(before / after) > 30


def test_the_cruise_loop_follows_a_drive_cycle(cli, data):
    inputs = ["-i", f"ref={data / 'udds.csv'}:cycMps", "-i", "grade=0", "--record", "error"]
    assert_vectorised(cli("simulate", "cruise", "--set", "dt=1", *inputs, "-o", "y.csv", "--json"))
    error = samples("y.csv")[:, 3]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(0.748415, abs=1e-6)
    assert abs(error).max() == pytest.approx(1.811074, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Chunk")
def test_filtered_x_lms_quietens_a_fan(data):
    x = wavfile.read(data / "fan_noise.wav")[1]
    d = fl.parse(
        "input x\noutput e, d\n"
        "P = 0.8z^-20 - 0.4z^-27 + 0.2z^-40\nS = z^-5 * (0.5 + 0.9z^-1 + 0.2z^-2)\n"
        "d = P*x\ne = d - S*fxlms(x, e, S, taps=128, mu=0.05)"
    )
    result = fl.simulate(d, x)
    last = fl.attenuation(result["d"][-40_000:], result["e"][-40_000:])
    assert last.overall == pytest.approx(18.94, abs=5e-3)
    assert fl.verify(result.frozen()).ok
