"""Random, well-conditioned systems give what SciPy and python-control give."""

import warnings

import control
import numpy as np
import pytest
import sympy
from diagrams import close, noise
from scipy import signal

import flowsim as fl
from flowsim import s, z

W = np.linspace(0.01, 3.1, 400)


def scattered(random, count, radius):
    """Roots of a real polynomial that keep apart from one another."""
    pairs = count // 2
    upper = random.uniform(0.3, radius, pairs) * np.exp(
        1j * (np.arange(pairs) + random.uniform(0.3, 0.7))
    )
    return [*upper, *upper.conj(), *random.uniform(-radius, radius, count % 2)]


@pytest.fixture(params=range(25))
def system(request):
    random = np.random.default_rng(request.param)
    order = random.integers(1, 7)
    b = np.poly(scattered(random, random.integers(0, order + 1), 1.6)) * random.normal()
    return fl.tf(b, np.poly(scattered(random, order, 0.92)), 0.1)


def test_frequency_domain(system):
    b, a = system.b, system.a
    response = signal.freqz(b, a, W)[1]
    close(system.freqresp(W), response)
    close(system.group_delay(W), signal.group_delay((b, a), W)[1], 1e-8)
    fine = np.linspace(0, 3.1, 31_001)
    unwrapped = np.unwrap(np.angle(signal.freqz(b, a, fine)[1]))
    unwrapped += 2 * np.pi * (unwrapped[0] < -3)
    close(system.phase(fine[::10_000]), unwrapped[::10_000], 1e-9)


def test_partial_fractions_and_closed_form(system):
    (r, p, k), (their_r, their_p, their_k) = (
        system.partial_fractions(),
        signal.residuez(system.b, system.a),
    )
    nearest = abs(p[:, None] - their_p).argmin(axis=1)
    close(r, their_r[nearest], 1e-9)
    np.testing.assert_allclose(k, their_k, rtol=1e-9)
    pulse = signal.lfilter(system.b, system.a, np.eye(1, 60)[0])
    close(system.closed_form()(np.arange(60)), pulse, 1e-10)


def test_step_figures(system):
    theirs = control.step_info(system.to_control(), np.arange(3000) * 0.1)
    ours = fl.step_info(system)
    assert ours.rise_time == pytest.approx(theirs["RiseTime"])
    assert ours.settling_time == pytest.approx(theirs["SettlingTime"])
    assert ours.undershoot == pytest.approx(theirs["Undershoot"], abs=1e-6)
    assert abs(ours.peak) == pytest.approx(theirs["Peak"])


def test_margins(system):
    with warnings.catch_warnings(action="ignore"):
        ours = fl.margins(system)
        theirs = control.stability_margins(system.to_control(), returnall=True, method="poly")
    inner = [c for c in ours.phase_crossings if 0 < c.frequency < 31.4]
    kept = (theirs[3] > 0) & (theirs[3] < 31.4)
    np.testing.assert_allclose(
        np.reshape(inner, (-1, 2)).T, [theirs[3][kept], theirs[0][kept]], 1e-6
    )
    np.testing.assert_allclose(
        np.reshape(ours.gain_crossings, (-1, 2)).T, [theirs[4], theirs[1]], 1e-6
    )
    distances = abs(1 + signal.freqz(system.b, system.a, np.linspace(0, np.pi, 200_001))[1])
    assert ours.modulus_margin == pytest.approx(distances.min(), rel=1e-6)


def test_root_locus(system):
    locus = fl.root_locus(system)
    for gain, roots in list(zip(locus.gains, locus.roots, strict=True))[::7]:
        expected = np.roots(np.polyadd(system.den, gain * system.num))
        errors = abs(roots[:, None] - expected) / np.maximum(abs(expected), 1)
        assert max(errors.min(axis=0).max(), errors.min(axis=1).max()) < 1e-6


def test_there_and_back(system):
    x = noise(200)
    y = signal.lfilter(system.b, system.a, x)
    close(signal.sosfilt(system.to_sos(), x), y, 1e-11)
    close(signal.dlsim(system.to_scipy("ss"), x)[1][:, 0], y, 1e-11)
    assert fl.tf(system.to_sympy()) == system
    others = [system.to_scipy(form) for form in ("tf", "zpk", "ss")]
    for other in [*others, system.to_control(), system.to_control("ss")]:
        assert fl.tf(other).dt == other.dt == 0.1
        close(fl.tf(other).impulse(50), system.impulse(50), 1e-11)


@pytest.mark.parametrize("method", ["zoh", "foh", "bilinear", "impulse"])
@pytest.mark.parametrize("seed", range(8))
def test_discretisation(method, seed):
    random = np.random.default_rng(seed)
    den = np.poly(np.array(scattered(random, seed % 4 + 1, 2)) - 1)
    num = random.normal(size=len(den) - (method == "impulse") - seed % 2 * (len(den) > 2))
    b, a, _ = signal.cont2discrete((num, den), 0.2, method)
    for G in ((num, den), signal.lti(num, den), control.ss(control.tf(num, den))):
        close(fl.c2d(G, 0.2, method).freqresp(W), signal.freqz(b[0], a, W)[1], 1e-9)


def test_prewarping_matches_python_control():
    theirs = control.c2d(control.tf([1], [1, 0.2, 9]), 0.3, "tustin", prewarp_frequency=3)
    H = fl.c2d(1 / (s**2 + 0.2 * s + 9), 0.3, "tustin", prewarp=3)
    close(H.num, theirs.num[0][0])
    close(H.den, theirs.den[0][0])


def test_exports_keep_delays_and_small_coefficients():
    H = 1e-20 * (z + 2) / (z - 0.5) * z**-5
    assert (
        fl.tf(H.to_scipy()) == fl.tf(H.to_control()) == fl.sos(H.to_sos()) == fl.ss(*H.to_ss()) == H
    )
    assert H.to_scipy().dt is True


def test_a_narrow_filter_is_exported_in_a_form_that_holds_it():
    H = fl.butter(16, w=0.02 * np.pi)
    assert isinstance(H.to_scipy(), signal.StateSpace)
    assert abs(H.to_control().poles()).max() == pytest.approx(abs(H.poles[0]))
    with pytest.warns(fl.FlowsimWarning, match="misstate"):
        H.to_scipy("tf")


def test_sympy():
    Z, S, k = sympy.symbols("z s k")
    assert fl.tf(0.1 / (Z - 0.3) + sympy.sqrt(2) / Z).poles.tolist() == [0.3, 0]
    assert fl.c2d(1 / S, 0.5) == 0.5 / (z - 1)
    with pytest.raises(fl.FlowsimError, match="c2d"):
        fl.series(1 / S)
    with pytest.raises(fl.FlowsimError, match="`k` and `z`"):
        fl.tf(k / Z)
