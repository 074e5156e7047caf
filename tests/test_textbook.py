"""The worked examples of a z-transform chapter."""

import math

import numpy as np
import pytest
from diagrams import close, model

import flowsim as fl
from flowsim import z

ROOT2 = math.sqrt(2)


def test_zeros_and_poles_of_an_fir_filter():
    H = fl.fir([1, -1, 0.5])
    assert list(H.zeros) == [0.5 + 0.5j, 0.5 - 0.5j]
    assert list(H.poles) == [0, 0]


def test_a_non_causal_value_is_refused_only_as_a_block():
    H = z + 1 + z**-1
    assert list(H.poles) == [0]
    assert H(2) == 3.5
    with pytest.raises(fl.FlowsimError, match="non-causal"):
        fl.series(H)
    with pytest.raises(fl.FlowsimError, match="3:5: .* is non-causal"):
        model("y = (z + 1 + z^-1) * x")


def test_delays_in_series():
    assert fl.transfer(fl.series(fl.Delay(1), fl.Delay(1))) == z**-2


def test_series_and_parallel():
    first, second = 2 * (1 + z**-1), 3 * (1 - z**-1)
    assert fl.transfer(fl.series(first, second)) == 6 * (z + 1) * (z - 1) / z**2
    both = fl.parallel(first, second)
    assert fl.verify(both, ((2 + 3) * z + (2 - 3)) / z).ok
    assert not fl.verify(both, ((2 + 3) * z + (3 - 2)) / z).ok


@pytest.mark.parametrize(
    ("g", "stability"),
    [(2, "stable"), (0.5, "marginal"), (0.4, "unstable"), (-2.5, "marginal"), (-2.6, "stable")],
)
def test_feedback_with_no_delay(g, stability):
    analysis = fl.analyze(fl.load("stabilize").with_params(g=g))
    assert analysis.transfer == z / (z + g * z - 1.5)
    assert analysis.stability == stability


def test_feedback_with_no_delay_can_be_singular():
    with pytest.raises(fl.FlowsimError, match="e -> y -> e has no delay and is singular"):
        fl.transfer(fl.load("stabilize").with_params(g=-1))


def test_notch_of_two_zeros():
    H = fl.zpk([np.exp(1j * np.pi / 4), np.exp(-1j * np.pi / 4)], [0, 0], 1, dt=1 / 480)
    close(H.impulse(4), [1, -ROOT2, 1, 0], 1e-15)
    close(abs(H.freqresp(f=[0, 60, 240])), [2 - ROOT2, 0, 2 + ROOT2], 1e-15)
    assert [zero.stability for zero in H.distinct_zeros] == ["marginal"] * 2


def test_notch_with_level_ends(engine):
    d = model("y = (1 + sqrt(2) z^-1) * (1 - 2*cos(pi/4)*z^-1 + z^-2) * x")
    close(fl.transfer(d)([1, -1]), [ROOT2, -ROOT2], 1e-15)
    n = np.arange(50)
    y = fl.simulate(d, 3 + np.cos(np.pi * n / 4) + 7 * (-1) ** n, engine=engine)["y"]
    close(y[3:], (3 * ROOT2 - 7 * ROOT2 * (-1) ** n)[3:], 1e-14)


@pytest.mark.parametrize("r", [0.9, 0.99, 0.9999])
def test_notch_with_poles(r):
    analysis = fl.analyze(fl.load("notch").with_params(r=r))
    close(analysis.transfer.b, [1, -ROOT2, 1], 1e-15)
    close(analysis.transfer.a, [1, -ROOT2 * r, r * r], 1e-15)
    assert analysis.cancellations == []


def test_a_notch_prints_as_its_difference_equation():
    assert fl.transfer(fl.load("notch").with_params(r=0.9)).difference_equation() == (
        "y[n] = 1.27279 y[n-1] - 0.81 y[n-2] + x[n] - 1.41421 x[n-1] + x[n-2]"
    )


@pytest.mark.parametrize(("b0", "b1", "stability"), [(1, 0.5, "stable"), (0.5, 1, "unstable")])
def test_noise_cancellation_hides_a_mode(b0, b1, stability, engine):
    d = fl.load("noise_cancel").with_params(b0=b0, b1=b1)
    analysis = fl.analyze(d, "noise", "ear")
    (hidden,) = analysis.cancellations
    assert analysis.transfer == 0
    assert (hidden.location, hidden.exact, hidden.blocks) == (-b1 / b0, True, ("H3", "H2"))
    assert hidden.stability == analysis.stability == stability
    loudest = abs(fl.simulate(d, n=200, engine=engine)["speaker"]).max()
    assert loudest > 1e50 if stability == "unstable" else loudest < 10


def test_two_integrators():
    integrator = 1 / (z - 1)
    beside = fl.analyze(fl.parallel(integrator, integrator))
    assert beside.stability == "marginal"
    assert [(c.location, c.multiplicity, c.stability) for c in beside.cancellations] == [
        (1, 1, "marginal")
    ]
    assert fl.analyze(fl.series(integrator, integrator)).stability == "unstable"


def test_the_steady_state_of_the_level_notch():
    x = 3 + fl.cosine(w=fl.pi / 4) + fl.cosine(7, w=fl.pi)
    state = fl.steady_state(fl.load("notch_level"), x)
    assert str(state) == "y[n] = 4.24264 - 9.89949 (-1)^n"
    assert state.transient_length == 3
    close(state([4, 5]), [-4 * ROOT2, 10 * ROOT2])


def test_an_equiripple_notch_has_linear_phase():
    H = fl.transfer(fl.load("notch_equiripple"))
    assert (H.order, H.is_fir, H.is_linear_phase) == (28, True, True)
    assert np.all(H.group_delay(f=np.linspace(0, 240, 97)) == 14)
    assert abs(H.freqresp(f=60)) < 0.1 < 0.9 < abs(H.freqresp(f=10))


def test_the_transient_lengthens_as_the_poles_near_the_circle():
    lengths = [fl.notch(f=60, r=r, fs=480).transient_length() for r in (0.9, 0.99, 0.9999)]
    # The tail r^n of the impulse response falls to about 2% of itself, and that is 1% of the whole.
    assert lengths == pytest.approx([4 / -math.log(r) for r in (0.9, 0.99, 0.9999)], rel=0.06)


def test_the_stable_range_of_the_feedback_gain():
    assert fl.stable_range(fl.load("stabilize"), "g") == [(-math.inf, -2.5), (0.5, math.inf)]


def test_series_parallel_and_feedback_in_symbols():
    head = "input x\noutput y\nparam g1 = 2\nparam g2 = 3\nA = g1*(1 + z^-1)\nB = g2*(1 - z^-1)\n"
    assert str(fl.transfer(model("y = A*B*x", head), symbolic=True)) == "g1*g2*(z^2 - 1)/z^2"
    both = model("y = A*x + B*x", head)
    assert str(fl.transfer(both, symbolic=True)) == "((g1 + g2)z + g1 - g2)/z"
    assert not fl.verify(both, "((g1 + g2)z + (g2 - g1))/z").ok
    assert str(fl.transfer(fl.load("stabilize"), symbolic=True)) == "z/((g + 1)z - a)"


def test_an_equaliser_cancels_its_channel():
    analysis = fl.analyze(fl.load("equaliser"))
    assert analysis.transfer == 1
    hidden = np.sort_complex([c.location for c in analysis.cancellations])
    close(hidden, np.sort_complex(np.roots([1, 0, 0.5, 0.2])))


def test_hiss_sees_only_the_de_emphasis():
    d = fl.load("emphasis")
    assert [(c.location, c.blocks) for c in fl.analyze(d).cancellations] == [(0.9, ("Pre", "De"))]
    assert (fl.transfer(d), fl.transfer(d, "hiss")) == (1, 0.1 * z / (z - 0.9))
