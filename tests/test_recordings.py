"""Real recordings, through the command line."""

import json

import numpy as np
import pytest
from diagrams import close
from scipy import signal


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
