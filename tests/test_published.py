"""Figures from the University of Michigan's Control Tutorials, MATLAB's manual and textbooks."""

import pytest

import flowsim as fl
from flowsim import s, z


def test_cruise_plant():
    plant = fl.zoh(1 / (1000 * s + 50), 0.02)
    assert plant.gain == pytest.approx(1.999e-5, abs=5e-9)
    assert plant.poles == pytest.approx([0.999], abs=1e-6)


def test_motor_plant():
    plant = fl.zoh(0.01 / ((0.01 * s + 0.1) * (0.5 * s + 1) + 0.0001), 0.05)
    (claim,) = fl.verify(plant, "0.0020586(z + 0.8189)/((z - 0.9047)(z - 0.6066))").claims
    assert claim.verdict == "rounded"
    assert plant.poles == pytest.approx([0.9047, 0.6066], abs=5e-5)


def test_ball_and_beam_hides_two_modes_on_the_circle():
    plant = fl.zoh(0.21 / s**2, 0.02)
    assert plant == 4.2e-5 * (z + 1) / (z - 1) ** 2
    analysis = fl.analyze(fl.feedback(fl.series(fl.tf([1010, -1020, 10], [1, 1, 0]), plant)))
    assert analysis.transfer.stability == "stable"
    assert analysis.stability == "marginal"
    assert [c.location for c in analysis.cancellations if c.exact] == [1, -1]


def test_dead_time_of_a_fraction_of_a_sample():
    plant = fl.zoh(10 / (s**2 + 3 * s + 10), 0.1, delay=0.25)
    assert plant.b == pytest.approx([0, 0, 0, 0.01187, 0.06408, 0.009721], rel=4e-4)
    assert plant.a == pytest.approx([1, -1.655, 0.7408], rel=4e-4)


def test_cruise_loop_with_a_lag_compensator():
    lag = 2445.4 * 0.2 * (z - 0.999) / (z - 0.9998)
    d = fl.feedback(fl.series(lag, fl.c2d(1 / (1000 * s + 50), 0.02)))
    info = fl.step_info(d)
    assert info.final_value == pytest.approx(0.979963, abs=5e-7)
    assert (info.rise_time, info.settling_time) == pytest.approx((4.38, 7.82))
    (near,) = fl.analyze(d).cancellations
    assert (near.exact, near.zero, near.blocks) == (False, 0.999, ("g1", "g2"))


def test_motor_loop_with_an_unfiltered_derivative_is_unstable():
    analysis = fl.analyze(fl.load("dc_motor").with_params(filter=0))
    assert analysis.stability == "unstable"
    assert abs(analysis.modes[0]) == pytest.approx(1.17602, abs=5e-6)
    assert fl.c2d(100 + 200 / s + 10 * s, 0.05, "tustin") == fl.tf([505, -790, 305], [1, 0, -1])


@pytest.mark.parametrize(
    ("method", "claim"),
    [
        ("zoh", "0.6321/(z - 0.3679)"),
        ("matched", "0.6321/(z - 0.3679)"),
        ("tustin", "0.3333(z + 1)/(z - 0.3333)"),
    ],
)
def test_a_first_order_lag_by_three_methods(method, claim):
    assert fl.verify(fl.c2d(5 / (s + 5), 0.2, method), claim).ok


def test_margins_from_matlabs_manual():
    m = fl.margins(fl.tf([0.04798, 0.0464], [1, -1.81, 0.9048], 0.1))
    found = m.gain_margin, m.phase_crossover, m.phase_margin, m.gain_crossover
    assert found == pytest.approx([2.0519, 5.4376, 13.5711, 4.3544], rel=2e-4)


def test_the_nonlinear_car_at_twenty_metres_a_second():
    car = fl.load("car")
    assert fl.equilibrium(car, {"hill": 0})["throttle"] == pytest.approx(0.16874874, abs=5e-9)
    open_loop = fl.linearize(car, {"hill": 0})
    plant = fl.transfer(open_loop, "throttle", "speed") / fl.transfer(
        open_loop, "throttle", "throttle"
    )
    assert (plant.poles[0] - 1) / 0.001 == pytest.approx(-0.0101244, abs=5e-8)
    assert plant.gain / 0.001 == pytest.approx(1.320306, abs=5e-7)


@pytest.mark.parametrize(("antiwindup", "highest"), [(20, 20.0), (0, 20.395)])
def test_the_nonlinear_car_on_a_hill(antiwindup, highest, engine):
    car = fl.load("car").with_params(antiwindup=antiwindup)
    speed = fl.simulate(car, n=50_000, engine=engine)["speed"]
    assert speed.min() == pytest.approx(18.90, abs=5e-3)
    assert speed.max() == pytest.approx(highest, abs=1e-3)
