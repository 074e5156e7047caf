import numpy as np
import pytest
from diagrams import close, model
from scipy import signal

import flowsim as fl
from flowsim import s, z

F = np.linspace(0, 499, 200)


@pytest.mark.parametrize(
    ("text", "sections"),
    [
        ("butter(4, f=100)", signal.butter(4, 100, fs=1000, output="sos")),
        ('butter(9, f=2, btype="high")', signal.butter(9, 2, "high", fs=1000, output="sos")),
        ("bessel(3, w=pi/2)", signal.bessel(3, 0.5, output="sos")),
        ("cheby1(5, 1, f=[49, 51])", signal.cheby1(5, 1, [49, 51], "band", fs=1000, output="sos")),
        ("cheby2(6, 40, f=200)", signal.cheby2(6, 40, 200, fs=1000, output="sos")),
        (
            'ellip(4, 1, 50, f=[100 200], btype="stop")',
            signal.ellip(4, 1, 50, [100, 200], "stop", fs=1000, output="sos"),
        ),
    ],
)
def test_iir_designs_are_scipys(text, sections):
    H = fl.transfer(model(f"fs = 1000\ny = {text} * x"))
    expected = signal.sosfreqz(sections, F, fs=1000)[1]
    close(H.freqresp(f=F), expected, 1e-10)
    close(signal.sosfreqz(H.to_sos(), F, fs=1000)[1], expected, 1e-10)


def test_fir_designs_are_scipys():
    kaiser = ("kaiser", 8)
    close(
        fl.firwin(31, f=100, window=kaiser, fs=1000).b,
        signal.firwin(31, 100, window=kaiser, fs=1000),
    )
    bands = [0, 100, 150, 500]
    close(fl.remez(30, [1, 0], f=bands, dt=0.001).b, signal.remez(30, bands, [1, 0], fs=1000))
    close(
        fl.firls(21, [1, 1, 0, 0], f=bands, fs=1000).b,
        signal.firls(21, bands, [1, 1, 0, 0], fs=1000),
    )


def test_a_design_follows_its_parameters_and_is_saved(tmp_path):
    d = fl.Diagram()
    d.input("x")
    d.add("y", fl.butter(2, f=d.param("fc", 10), btype="high", fs=480), "x")
    d.output("y")
    fl.save(d, tmp_path / "m.flow")
    read = fl.load(tmp_path / "m.flow", {"fc": 60})
    assert fl.transfer(read) == fl.butter(2, f=60, btype="high", fs=480)


def test_notch():
    assert fl.notch(f=60, r=0.95, fs=480) == fl.filt([1, -(2**0.5), 1]) * z**2 / (
        z**2 - z * 2**0.5 * 0.95 + 0.9025
    )
    assert fl.transfer(model("y = notch(w=pi/2, r=0.5) * x")) == (z**2 + 1) / (z**2 + 0.25)


def test_pid():
    assert fl.pid(2, 3, 4, dt=0.1) == 2 + 0.3 * z / (z - 1) + 40 * (1 - 1 / z)
    assert fl.pid(2, 3, dt=0.1, method="forward") == 2 + 0.3 / (z - 1)
    continuous = 2 + 3 / s + 4 * s / (0.05 * s + 1)
    assert fl.pid(2, 3, 4, 0.05, dt=0.1, method="tustin") == fl.c2d(continuous, 0.1, "tustin")
    assert fl.analyze(model("dt = 1\ny = pid(2) * x")).notes == []
    assert fl.analyze(model("dt = 1\nparam ki = 0\ny = pid(2, ki) * x")).stability == "marginal"


@pytest.mark.parametrize("method", ["zoh", "foh", "impulse"])
def test_a_fractional_dead_time_is_exact_for_the_methods_own_input(method):
    H, t = fl.c2d(1 / (s + 1), 0.5, method, delay=0.7), np.arange(12) * 0.5
    late = np.maximum(t - 0.7, 0)
    x, y = {
        "zoh": (np.ones(12), 1 - np.exp(-late)),
        "foh": (t, late - 1 + np.exp(-late)),
        "impulse": (np.eye(1, 12)[0] / 0.5, np.exp(-late) * (t > 0.7)),
    }[method]
    close(signal.lfilter(H.b, H.a, x), y)


@pytest.mark.parametrize("method", ["tustin", "matched"])
def test_a_fractional_dead_time_is_otherwise_an_all_pass(method):
    plain, late, whole = (fl.c2d(1 / (s + 1), 0.5, method, delay=t) for t in (0, 1.1, 1.5))
    assert (late / plain).is_allpass
    assert (late / plain).group_delay(0) == pytest.approx(2.2)
    assert whole == plain * z**-3


def test_an_inverse_is_exact_where_it_can_be():
    H = (z - 0.5) / (z**3 + 0.1)
    G = fl.inverse(H)
    assert (G * H, G.delay, G.exact) == (z**-2, 2, True)
    assert fl.inverse(H, delay=5) * H == z**-5


@pytest.mark.parametrize(
    ("b", "options", "most"),
    [
        ([0.5, 1], {}, 1e-6),
        ([1, 0.3, -2, 0.4], {"tol": 1e-10}, 1e-10),
        ([0.5, 1], {"delay": 4}, 0.07),
        ([1, 1], {}, 1.001),
    ],
)
def test_an_approximate_inverse_reports_its_error(b, options, most):
    with pytest.warns(fl.FlowsimWarning, match="approximate"):
        G = fl.inverse(fl.filt(b, [1, -0.2]), **options)
    w = np.linspace(0, np.pi, 4001)
    both = signal.freqz(np.convolve(G.b, b), np.convolve(G.a, [1, -0.2]), w)[1]
    assert G.stability == "stable"
    assert abs(both - np.exp(-1j * w * G.delay)).max() == pytest.approx(G.error, rel=0.01)
    assert G.error <= most


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.butter(4, f=100), "no sample time"),
        (lambda: fl.butter(4, f=600, fs=1000), "600 is outside the range from 0 to 500"),
        (lambda: fl.butter(4, w=1, btype="stop"), "needs 2 frequencies"),
        (lambda: fl.butter(0, w=1), "1 or more"),
        (lambda: fl.firwin(10, w=1, btype="high"), "odd number of taps"),
        (lambda: fl.notch(w=1, r=1.5), "r is 1.5"),
        (lambda: model("fs = 100\nparam f = 60\ny = notch(f=f) * x"), "outside the range"),
        (lambda: model("fs = 100\ny = butter(4, 10) * x"), r"butter\(order, f=..."),
        (lambda: fl.c2d(s, 0.1), "more zeros than poles"),
        (lambda: fl.c2d(1 / z, 0.1), "written in s"),
        (lambda: fl.c2d(1 / s, 0.1, "tustn"), "Did you mean `tustin`"),
        (lambda: fl.c2d(1 / s, 0.1, prewarp=1), "takes no `prewarp`"),
        (lambda: fl.c2d(1 / s, 0.1, "tustin", f=6), "half the sample rate"),
        (lambda: fl.c2d(s / (s + 1), 0.1, "impulse"), "feedthrough"),
        (lambda: fl.c2d(1 / s, 0.1, delay=-1), "negative"),
        (lambda: fl.inverse(0), "no inverse"),
    ],
)
def test_errors(make, message):
    with pytest.raises(fl.FlowsimError, match=message):
        make()
