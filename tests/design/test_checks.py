"""Designs are held to the request, and conversions to SciPy's and python-control's."""

import control
import numpy as np
import pytest
from diagrams import close, model
from scipy import signal

import flowsim as fl
from flowsim import s, z


def test_remez_with_too_many_taps_is_as_good_as_with_enough():
    with pytest.warns(fl.FlowsimWarning, match="cannot use all 217 taps"):
        taps = fl.remez(217, [1, 0], f=[0, 0.02, 0.12, 0.5], fs=1).impulse(217)
    f, response = signal.freqz(taps, worN=1 << 14, fs=1)
    assert abs(abs(response[f <= 0.02]) - 1).max() < 7e-9
    assert abs(response[f >= 0.12]).max() < 7e-9
    close(taps, taps[::-1], 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remez(40, [0 1], f=[0 0.2 0.3 0.5])", "odd number of taps, such as 41"),
        ("firwin(40, f=0.2, btype='high')", "odd number of taps, such as 41"),
        ("firwin(40, f=[0.1 0.2], btype='stop')", "odd number of taps, such as 41"),
        ("firls(40, [1 1 0 0], f=[0 0.2 0.3 0.5])", "Use 41"),
        ("remez(41, [1 0], f=[0 0.2 0.2 0.5])", "Leave a gap"),
        ("remez(41, [1 0], f=[0 0.2 0.3 0.5], weight=[1 -1])", "weight is negative"),
        ("remez(41, [1 1 0 0], f=[0 0.2 0.3 0.5])", "two frequencies, 1 gain"),
        ("butter(4, f=1e-17)", "inside the unit circle"),
        ("cheby1(8, 1, f=[0.1, 0.1 + 3e-14])", "misses its gain"),
        ("notch(f=0.1, Q=30, r=0.95)", "either as `r=` or as `Q=`"),
        ("notch(f=0.25, Q=0.4)", "more than 0.5"),
    ],
)
def test_a_design_that_cannot_meet_the_request_is_refused(text, message):
    with pytest.raises(fl.FlowsimError, match=message):
        model(f"fs = 1\ny = {text} * x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remez(200, [0 1 0], f=[0 0.29 0.301 0.36 0.402 0.5])", "outside the bands"),
        ("firls(101, [1 1 0 0], f=[0 0.1 0.12 0.2])", "outside the bands"),
        ("remez(17, [1 0], f=[0 0.3 0.31 0.5], weight=[1 100])", "misses the gain"),
        ("firwin(31, f=0.002)", "gain of 1.00 at its cutoff"),
    ],
)
def test_a_design_that_nobody_would_want_is_warned_of(text, message):
    with pytest.warns(fl.FlowsimWarning, match=message):
        model(f"fs = 1\ny = {text} * x")


def test_a_notch_with_a_quality_factor_is_scipy_s():
    b, a = signal.iirnotch(50, 30, 1000)
    followed = model("fs = 1000\nparam Q = 2\ny = notch(f=50, Q=Q)*x").with_params(Q=30)
    for H in (fl.notch(f=50, Q=30, fs=1000), fl.transfer(followed)):
        close(H.b, b)
        close(H.a, a)
        assert H.dcgain == 1


G = ([10, 20], [1, 3, 10, 0])


@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [
        ("euler", "euler", {}),
        ("forward", "euler", {}),
        ("forward_diff", "forward_diff", {}),
        ("backward", "backward_diff", {}),
        ("backward_diff", "backward_diff", {}),
        ("gbt", "gbt", {"alpha": 0.3}),
    ],
)
def test_euler_s_methods_are_scipy_s(ours, theirs, options):
    b, a, _ = signal.cont2discrete(G, 0.1, theirs, **options)
    H = fl.c2d(G, 0.1, ours, **options)
    close(H.impulse(30), signal.lfilter(b[0], a, np.eye(1, 30)[0]), 1e-10)


def test_euler_s_method_follows_a_parameter():
    d = model("dt = 0.1\nparam a = 2\ny = euler(1/(s + a)) * x")
    assert fl.transfer(d) == 0.1 / (z - 0.8)
    assert fl.stable_range(d, "a") == [(0, 20)]


@pytest.mark.parametrize("method", ["zoh", "foh", "impulse", "bilinear", "euler", "backward_diff"])
def test_d2c_undoes_scipy_s_conversion(method):
    b, a, _ = signal.cont2discrete(([10, 20], [1, 4, 13, 10]), 0.1, method)
    found = fl.d2c(fl.filt(np.where(abs(b[0]) < 1e-14, 0, b[0]), a, dt=0.1), method)
    points = np.array([0, 1j, 3j, 10j])
    close(found(points), np.polyval([10, 20], points) / np.polyval([1, 4, 13, 10], points), 1e-9)


def test_d2c_by_hand():
    found = fl.d2c(0.5 / (z - 0.5), dt=2)
    close(found.num, [np.log(2) / 2])
    close(found.den, [1, np.log(2) / 2])
    warped = fl.c2d(1 / (s + 1), 0.1, "tustin", prewarp=3)
    assert str(fl.d2c(warped, "tustin", prewarp=3)) == "1/(s + 1)"


@pytest.mark.parametrize(
    ("H", "dt", "message"),
    [(1 / (z + 0.5), 1, "negative"), (z**-2, 1, "z = 0"), (1 / (z - 0.5), None, "no sample time")],
)
def test_d2c_refuses_what_sampling_cannot_make(H, dt, message):
    with pytest.raises(fl.FlowsimError, match=message):
        fl.d2c(H, dt=dt)


def test_damp_gives_the_plant_s_own_figures():
    plant = 4 / ((s + 0.5) * (s**2 + s + 4))
    H = fl.c2d(plant, 0.1)
    for system in (plant, H, fl.series(H), H.to_control(), control.tf([4], [1, 1.5, 4.5, 2])):
        wn, zeta, _ = fl.damp(system)
        close(wn, [0.5, 2, 2], 1e-10)
        close(zeta, [1, 0.25, 0.25], 1e-10)
    assert list(fl.damp(fl.c2d(1 / (s**2 + 4), 0.1)).zeta) == [0, 0]


def test_damp_of_a_diagram_has_its_hidden_modes():
    found = fl.damp(fl.series((z - 2) / z, 1 / (z - 2)))
    assert list(found.poles) == [2, 0]
    assert list(found.zeta) == [-1, 1]
    with pytest.raises(fl.NotLinearError):
        fl.damp(model("y = 0.5*sin(z^-1*y) + x"))


def test_a_system_that_may_be_in_s_or_z_is_refused():
    with pytest.raises(fl.FlowsimError, match="dt=None.*`dt=0`.*`dt=True`"):
        fl.tf(control.tf([1], [1, 1], None))
    assert fl.tf(control.tf([2], [1], None)) == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: fl.tf(control.tf([1], [1, -1.9900498337491679, 0.990049833749168], 0.01)),
        lambda: fl.tf([1], [1, -2.0000000000000004, 1]),
        lambda: fl.filt(*signal.butter(8, 100, fs=48000)),
        lambda: fl.sos([[1, 0, 0, 1, -1.2, 0.9999999999999998]]),
        lambda: fl.zpk([], [0.9999999999999999]),
        lambda: fl.ss([[0.9, 0.1], [0.1, 0.8999999999999999]], [1, 0], [1, 0]),
    ],
)
def test_a_pole_within_rounding_of_the_circle_is_warned_of(make):
    with pytest.warns(fl.FlowsimWarning, match="within rounding of the unit circle"):
        make()


def test_a_pole_that_is_clear_of_the_circle_or_on_it_is_not():
    assert fl.filt(*signal.butter(4, 100, fs=48000)).stability == "stable"
    assert fl.tf([1], [1, -1.904837418035959, 0.904837418035959]).stability == "marginal"
    assert fl.c2d(([1], [1, 0.9999999999999999]), 0.1).stability == "stable"
