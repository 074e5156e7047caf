"""What people who know MATLAB, Simulink or SciPy type first."""

import re

import numpy as np
import pytest
from diagrams import close, model
from scipy import signal

import flowsim as fl
from flowsim import z
from flowsim.language import foreign
from flowsim.language.vocabulary import FUNCTIONS


@pytest.mark.parametrize(
    "text",
    [
        "pid(1,2)*x",
        "pid(1,2,3)*x",
        "pid(1,2, tf=0.1)*x",
        "clip(x,0,1)",
        "clip(x, 0,1)",
        "relay(x,0,1)",
        "deadzone(x,-1,1)",
        "min(1,2,3)*x",
        "mod(7,3)*x",
        "ellip(4,1,60, w=1)*x",
    ],
)
def test_commas_that_a_call_needs_separate(text):
    tight, spaced = (model(f"dt = 1\ny = {t}") for t in (text, text.replace(",", ", ")))
    close(*(fl.simulate(d, [0.5, 2, -3])["y"] for d in (tight, spaced)), 0)


@pytest.mark.parametrize("text", ["pid(0,5)*x", "pid(1,5, 2)*x", "sqrt(2,5)*x", "x + noise(0,1)"])
def test_a_likely_decimal_comma_is_still_refused(text):
    with pytest.raises(fl.FlowsimError, match="decimal comma"):
        model(f"dt = 1\ny = {text}")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("saturate(x, 0, 1)", "`clip("),
        ("sat(x)", "`clip("),
        ("c2d(1/(s + 1), 0.1)*x", "`zoh(G)`"),
        ("integrate(x)", "`dt/(z - 1) * a`"),
        ("thiran(0.25, 0.1)*x", "`tustin(1, delay=0.25)`"),
        ("x % 1", "#. For a remainder, write `mod(x, m)`"),
        ("x .* x", "`*`, `/` and `^`"),
        ("butter(4, Wn=0.2)*x", "`f=` in Hz"),
        ("butter(4, Wn=0.2)*x", "`w=pi*Wn`"),
        ("butter(4, 0.2)*x", "`w=pi*Wn`"),
        ("sin(2*pi*5*t)", "`t = ramp()`"),
        ("Ts/(z - 1)*x", "The sample time is `dt`"),
        ("x\nv(n) = 0.5*v(n-1) + x(n)", "square brackets: `v[n]`"),
        ("zoh(tf(1, [1 1]))*x", "in z already"),
        ("max([1 2; 3 4])*x", "of each column or of all"),
        ("x/s", "`dt*z/(z - 1) * v`"),
        ("x/s^2", "`zoh(1/(s^2 + 9.81)) * u`"),
        ("step(1/z)", "`H * step(...)`"),
    ],
)
def test_the_words_of_other_tools_get_ours(text, advice):
    with pytest.raises(fl.FlowsimError, match=re.escape(advice)):
        model(f"dt = 1\ny = {text}")


def test_the_advice_names_only_what_exists():
    assert not foreign._FUNCTIONS.keys() & FUNCTIONS
    assert set(re.findall(r"(\w+)\(", " ".join(foreign._FUNCTIONS.values()))) <= FUNCTIONS
    advice = " ".join(foreign._IN_PYTHON.values())
    assert set(re.findall(r"fl\.(\w+)", advice)) <= set(fl.__all__)
    assert set(re.findall(r"H\.(\w+)", advice)) <= set(dir(z))
    with pytest.raises(AttributeError, match="plot_bode"):
        _ = fl.bode


@pytest.mark.parametrize(
    "equations",
    [
        "y = zoh(1/(s^2 + 9.81)) * x",
        "v = dt/(z - 1) * (x - 9.81*y)\ny = dt*z/(z - 1) * v",
        "v = dt/(z - 1) * (x - 9.81*sin(y))\ny = dt*z/(z - 1) * v",
    ],
)
def test_the_advice_on_integrators_keeps_a_pendulum_swinging(equations):
    y = fl.simulate(model(f"dt = 0.01\n{equations}"), fl.impulse(100), seconds=1000)["y"]
    height = np.arccos(1 - 1 / 2 / 9.81) if "sin" in equations else 9.81**-0.5
    assert len(y) == 100_000
    assert [y[:1000].max(), y[-1000:].max()] == pytest.approx([height] * 2, rel=1e-3)


def test_mod_is_numpys(engine):
    x = np.linspace(-5, 5, 41)
    for m in (2, -1.5):
        close(fl.simulate(model(f"y = mod(x, {m})"), x, engine=engine)["y"], np.mod(x, m))


def test_a_model_s_own_name_hides_a_new_function(tmp_path):
    assert fl.transfer(model("mod = 3\neuler(z) = 1/z\ny = mod (x) + euler(z)*x")) == 3 + 1 / z
    (tmp_path / "twice.flow").write_text("input x\noutput y\ny = 2*x")
    for name in ("mod", "euler"):
        text = f'use "twice.flow" as {name}\ninput x\noutput y\nv = {name}(x)\ny = 3*v'
        (tmp_path / "m.flow").write_text(text)
        assert fl.transfer(fl.load(tmp_path / "m.flow")) == 6


def test_seconds_need_a_rate_and_no_other_length():
    with pytest.raises(fl.FlowsimError, match="needs a sample time"):
        fl.simulate(model("y = x"), seconds=1)
    with pytest.raises(fl.FlowsimError, match="both set the length"):
        fl.simulate(model("dt = 1\ny = x"), n=1, seconds=1)


@pytest.mark.parametrize("name", ["step", "impulse"])
@pytest.mark.parametrize("system", [1 / z, 1 / fl.s, fl.feedback(1 / z)])
def test_a_source_that_is_given_a_system_points_to_its_plot(name, system):
    with pytest.raises(fl.FlowsimError, match=f"fl.plot_{name}"):
        getattr(fl, name)(system)


def test_the_advice_on_time_and_on_a_normalised_cutoff_is_right_to_follow():
    y = fl.simulate(model("dt = 0.01\nt = ramp()\ny = sin(2*pi*5*t)"), n=9)["y"]
    close(y, np.sin(2 * np.pi * 5 * 0.01 * np.arange(9)))
    close(fl.transfer(model("y = butter(2, w=pi*0.2)*x")).a, signal.butter(2, 0.2)[1])


def test_tf_of_a_letter_points_to_the_variable():
    with pytest.raises(fl.FlowsimError, match=r"`fl\.s`"):
        fl.tf("s")


def test_min_and_max_of_one_list_are_its_least_and_greatest_items():
    assert fl.transfer(model("b = [1 -4 2]\ny = fir(b/max(abs(b)))*x")) == fl.fir([0.25, -1, 0.5])
    assert fl.transfer(model("y = min([3 2 5])*max([7])*x")) == 14
