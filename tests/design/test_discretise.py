import math

import pytest
from diagrams import close
from scipy import signal

import flowsim as fl
from flowsim import s, z


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([5], [1, 5]),
        ([1, 2], [1, 3]),
        ([1, 0], [1, 0.4, 4]),
        ([2, 1], [1, 3, 3, 1]),
        ([1], [1, -1, 0]),
    ],
)
def test_zoh_matches_scipy(num, den):
    above, below = (sum(c * s**k for k, c in enumerate(p[::-1])) for p in (num, den))
    b, a, _ = signal.cont2discrete((num, den), 0.3)
    H = fl.zoh(above / below, 0.3)
    close(H.b, b[0], 1e-11)
    close(H.a, a)


def test_special_roots_land_exactly():
    assert fl.zoh(1 / s, 0.1) == 0.1 / (z - 1)
    assert fl.zoh(s / (s + 1), 0.1).zeros == [1]
    assert fl.zoh(1 / (s**2 + 9), 0.1).stability == "marginal"
    assert fl.zoh(1 / (s**2 + 9), 1e-6).stability == "marginal"
    assert fl.zoh(1 / (s + 2) ** 3, 0.1).distinct_poles[0].multiplicity == 3
    assert fl.zoh(3, 0.1) == 3


def test_stiff_and_slow_plants_stay_accurate():
    H = fl.zoh(1 / ((1e-9 * s + 1) * (s + 1) * (1e9 * s + 1)), 0.01)
    assert H.dcgain == pytest.approx(1, rel=1e-13)
    assert H.poles[1] == math.exp(-0.01)


@pytest.mark.parametrize("G", [1 / (s + 1), 2 / (s + 2), (s + 6) / (s**2 + s + 6)])
def test_a_hold_keeps_the_dc_gain_exactly(G):
    for method in ("zoh", "foh"):
        assert 1 in (1 - fl.c2d(G, 0.1, method)).zeros
