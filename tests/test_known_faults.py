"""Inputs on which other tools have gone wrong."""

import numpy as np
import pytest
from diagrams import close
from scipy import signal

import flowsim as fl
from flowsim import s, z


def test_closing_a_loop_by_arithmetic_leaves_no_spurious_pair():
    L = 1 / (z - 2)
    H = L / (1 + L)
    assert 1 / (z - 1) == H
    with pytest.warns(fl.FlowsimWarning, match="common factor z - 2.*separate blocks"):
        assert fl.analyze(fl.series(H)).stability == "marginal"


def test_a_loop_hides_an_unstable_mode_and_keeps_dt():
    analysis = fl.analyze(fl.feedback(fl.tf([1, 2], [1, 2, 1], 0.1), -z / (z + 2)))
    assert analysis.transfer == (z + 2) / (z**2 + z + 1)
    assert analysis.transfer.dt == 0.1
    (hidden,) = analysis.cancellations
    assert (hidden.location, hidden.stability, hidden.blocks) == (-2, "unstable", ("g", "h"))
    assert analysis.stability == "unstable"


def test_dc_gain_past_a_cancelled_integrator():
    assert fl.tf([0.5, -0.5], [1, -1.5, 0.5]).dcgain == 1


def test_a_fourfold_cancellation():
    factor = (z - 0.9) ** 4
    (hidden,) = fl.analyze(fl.series(factor / z**4, z**4 / factor)).cancellations
    assert (hidden.location, hidden.multiplicity, hidden.exact) == (0.9, 4, True)


def test_a_loop_with_feedthrough_simulates(engine):
    d = fl.feedback(0.5 * z / (z - 0.5))
    assert fl.transfer(d) == z / (3 * z - 1)
    close(fl.simulate(d, fl.impulse(), 20, engine=engine)["y"], 3.0 ** -np.arange(1, 21))


def test_feedback_round_a_narrow_filter_is_stable():
    d = fl.feedback(fl.sos(signal.butter(16, 0.02, output="sos")), 0.1)
    analysis = fl.analyze(d)
    assert analysis.stability == "stable"
    assert abs(analysis.transfer.poles[0]) == pytest.approx(0.993168056, abs=1e-9)
    assert fl.verify(d).ok
    assert fl.verify(analysis.transfer).ok


def test_a_very_narrow_band_pass(engine):
    H = fl.sos(signal.butter(5, [49, 51], "bandpass", fs=44000, output="sos"))
    assert abs(H.poles[0]) == pytest.approx(0.9999567, abs=1e-7)
    y = fl.simulate(fl.series(H), np.full(132_000, 0.5), engine=engine)["y"]
    assert abs(y).max() == pytest.approx(0.00733123, abs=1e-8)


def test_tiny_coefficients_are_kept():
    H = fl.tf([2e-16, 1e-16], [1, 1])
    assert list(H.num) == [2e-16, 1e-16]
    assert fl.verify(H).ok


def test_sections_keep_a_delay():
    assert fl.filt([0, 1], [1, -0.5]).to_sos().tolist() == [[0, 1, 0, 1, -0.5, 0]]


@pytest.mark.parametrize(("pole", "margin"), [(0.5, 3), (1, 4)])
def test_a_gain_margin_at_nyquist(pole, margin):
    margins = fl.margins(0.5 / (z - pole))
    assert (margins.gain_margin, margins.phase_crossover) == (pytest.approx(margin), np.pi)


def test_margins_of_a_sampled_third_order_plant():
    m = fl.margins(fl.c2d(2 / (s**3 + 3 * s**2 + 2 * s), 0.05))
    found = m.gain_margin, m.phase_crossover, m.phase_margin, m.gain_crossover
    assert found == pytest.approx([2.79279, 1.36397, 31.5416, 0.749339], rel=4e-6)


def test_a_root_locus_with_a_long_dead_time():
    L = fl.c2d(3.5 / (10 * s + 1), 0.01) * z**-100
    margins, locus = fl.margins(L), fl.root_locus(L)
    assert (margins.gain_margin, margins.phase_crossover) == pytest.approx((4.649212, 1.624167))
    critical = locus.gains == locus.crossings[0][0]
    assert locus.gains[critical] == pytest.approx([4.649212])
    assert abs(locus.roots[critical]).max() == pytest.approx(1, abs=1e-12)


def test_matched_integrators():
    assert fl.c2d(1 / s, 0.1, "matched") == 0.1 / (z - 1)
    H = fl.c2d((2 * s + 5) / s, 0.01, "matched")
    assert (H.gain, *H.zeros, *H.poles) == pytest.approx((2.025104, 0.975310, 1), abs=5e-7)


def test_partial_fractions_at_a_triple_pole():
    r, p, k = fl.filt([2, 3, 4], [1, 3, 3, 1]).partial_fractions()
    assert (list(r), list(p), list(k)) == ([4, -5, 3], [-1, -1, -1], [])
