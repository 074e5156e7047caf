"""A block without memory, given constants, is a constant."""

import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from diagrams import close, model
from scipy import signal

import flowsim as fl
from flowsim import z
from flowsim.language.writer import to_text

Q = "q = quantize(0.3, 0.25)\n"


def test_a_pole_that_rounds_to_one_is_marginal():
    d = model("b = quantize(0.999, 1/128)\ny[n] = b*y[n-1] + x[n]")
    assert d.is_linear
    assert fl.transfer(d) == z / (z - 1)
    assert fl.analyze(d).stability == "marginal"
    assert list(fl.simulate(d, np.ones(4))["y"]) == [1, 2, 3, 4]
    assert list(fl.simulate(d, np.ones(2), record="b")["b"]) == [1, 1]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("power(2, 3)", "8"),
        ("min(3, 1, 2)", "1"),
        ("max(1, 2, 5, 4, 3)", "5"),
        ("quantize(0.3, 0.1)", "3/10"),
        ("quantize(0.3, 0.1, rounding='floor')", "2/10"),
        ("quantize(0.625, 0.25, rounding='even')", "1/2"),
        ("quantize(-0.625, 0.25)", "-3/4"),
        ("quantize(0.3, bits=32)", "644245094/2147483648"),
        ("quantize(pi, 1/8)", "25/8"),
        ("clip(1/3, 0, 1)", "1/3"),
        ("deadzone(0.3, 0.1)", "1/5"),
        ("lookup(1.5, [0 1 2], [0 10 30])", "20"),
        ("(2 > 1) + (2 != 2) + (0.1 + 0.2 == 0.3)", "2"),
        ("where(0 > 0, 1/0, 3)", "3"),
        ("mod(-7, 3)", "2"),
        ("sqrt(clip(9, 0, 4))", "2"),
        ("cos(pi*clip(2, 0, 1))", "-1"),
    ],
)
def test_its_value_is_a_gain(text, value):
    assert fl.transfer(model(f"y = ({text}) * x")) == Fraction(value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y = fir(quantize([0.3 0.6], 0.25)) * x", 0.25 + 0.5 / z),
        ("y = fir(round([0.3 0.6]*4)/4) * x", 0.25 + 0.5 / z),
        ("y = fir(where([1 0], [2 3], 5)) * x", 2 + 5 / z),
        ("y = sos(quantize([0.3 0 0 1 -0.6 0], 0.25)) * x", 0.25 * z / (z - 0.5)),
        ("y = ss(quantize([0.6 0.1; 0 0.3], 0.25), [1; 1], [1 0], 0) * x", 1 / (z - 0.5)),
        ("y = quantize(0.3/(z - 0.6), 0.25) * x", 0.25 / (z - 0.5)),
        (Q + "H = (1 - q)/(z - q)\ny = H*x", 0.75 / (z - 0.25)),
        (Q + "PI = 2*q + q*z/(z - 1)\ny = PI*x", 0.5 + 0.25 * z / (z - 1)),
        (Q + "dt = 1\ny = pid(q, q)*x", 0.25 + 0.25 * z / (z - 1)),
        (Q + "output q\ny = q*x", 0.25),
        ("y[n] = x[n - clip(7, 0, 2)]", z**-2),
        ("param k = clip(7, 0, 2)\ny = k*x", 2),
    ],
)
def test_it_stands_wherever_a_constant_may(text, expected):
    d = model(text)
    assert fl.transfer(d) == expected
    d.origin = None
    assert fl.transfer(fl.parse(to_text(d))) == expected


@pytest.mark.parametrize(
    ("text", "response"),
    [
        (Q + "y = x + z/(z - 1)*q", [1.25, 2.5, 3.75]),
        (Q + "v = q*z/(z - 1)\ny = x + v", [1.25, 2.5, 3.75]),
        (Q + "v = q*z/(z - 1)\noutput v\ny = v*x", [0.25, 1, 2.25]),
        (Q + "y = q[n-1]*x", [0, 0.5, 0.75]),
        (Q + "y[n+1] = x[n] + 2*q", [0, 1.5, 2.5]),
        ("a = clip(b, 0, 5)\nb = z^-1*a + 1\ny = a*x", [1, 4, 9]),
        ("y = rate_limit(5, 1)*x", [1, 4, 9]),
    ],
)
def test_it_is_still_a_signal_where_one_is_needed(text, response):
    assert list(fl.simulate(model(text), [1, 2, 3])["y"]) == response


def test_a_filtered_constant_that_multiplies_a_signal_is_named():
    with pytest.warns(fl.FlowsimWarning, match="read as a signal.*constant first"):
        d = model(Q + "C = z/(z - 1)*q\ny = C*x")
    assert list(fl.simulate(d, [1, 2, 3])["y"]) == [0.25, 1, 2.25]


@pytest.mark.parametrize(
    "text",
    [
        "y = filt(quantize([1 -1], 0.01), quantize([1 -0.999], 0.01)) * x",
        "y = 2*filt(quantize([0.001], 0.01), quantize([1 -0.999], 0.01)) * x",
        "b = quantize(0.999, 0.01)\ny = (1 - b)/(z - b) * x",
    ],
)
def test_a_pole_that_rounding_cancels_is_still_a_mode(text):
    assert fl.analyze(model(text)).stability == "marginal"


def test_a_table_from_a_file(tmp_path):
    (tmp_path / "h.csv").write_text("0.3\n0.6\n")
    text = 'input x\noutput y\nh = file("h.csv")\nq = quantize(h, 0.25)\ny = fir(q)*x'
    (tmp_path / "m.flow").write_text(text)
    assert fl.transfer(fl.load(tmp_path / "m.flow")) == 0.25 + 0.5 / z


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("quantize(1, bits=16)", "1 into 0.999969.*`frac=14`"),
        ("quantize(-3.9, bits=16)", "-3.9 into -1,.*`frac=13`"),
        ("quantize(1.5, bits=8, overflow='wrap')", "1.5 into -0.5,.*`frac=6`"),
        ("quantize(200, 1, bits=8)", "200 into 127,.*`bits=9`"),
    ],
)
def test_a_constant_that_overflows_is_named(text, message):
    with pytest.warns(fl.FlowsimWarning, match=message):
        model(f"y = {text} * x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("clip(2, 1, 0)", "lower one first"),
        ("mod(1, 0)", "divisor is zero"),
        ("fir(max([1 2], [1 2 3]))", "lists of 2 and 3"),
        ("clip(1/z, 0, 1)", "Apply it to a signal"),
        ("quantize(butter(4, w=1), bits=16)", 'form="sos".*form="direct"'),
    ],
)
def test_what_has_no_value_is_refused(text, message):
    with pytest.raises(fl.FlowsimError, match=message):
        model(f"y = {text} * x")


WORD = "param a = 0.99\nparam word = 8\ny = z/(z - quantize(a, bits=word + 2, frac=word)) * x"


def test_it_follows_parameters():
    d = pickle.loads(pickle.dumps(model(WORD)))
    assert fl.transfer(d.with_params(word=4)) == z / (z - 1)
    assert "quantize(a, bits=word + 2, frac=word)" in str(fl.transfer(d, symbolic=True))
    with pytest.warns(fl.FlowsimWarning, match="numerical search"):
        ((low, high),) = fl.stable_range(d, "a", (-1.5, 1.5))
    assert (low, high) == pytest.approx((-1 + 2**-9, 1 - 2**-9))


def test_a_subsystem_renames_the_parameters_in_its_settings():
    outer = fl.Diagram()
    outer.input("x")
    outer.add("y", fl.Subsystem(model(WORD), word=outer.param("n", 8)), "x")
    outer.output("y")
    assert fl.transfer(outer.with_params(n=6)) == z / (z - 63 / 64)


@pytest.mark.parametrize(
    ("gain", "values", "expected"),
    [
        ("quantize(0.3, bits=8, frac=k)", [1, 2, 4], [0.5, 0.25, 0.3125]),
        ("clip(k, 1.5, 3)", [1, 2, 4], [1.5, 2, 3]),
        ("deadzone(k, 1.5)", [1, 2, -4], [0, 0.5, -2.5]),
        ("lookup(k, [0 2 3], [1 5 4])", [-1, 1, 2.5, 4], [1, 3, 4.5, 4]),
        ("where(k > 1, k, 7)", [1, 2], [7, 2]),
    ],
)
def test_a_sweep_follows_it(gain, values, expected):
    d = fl.parse(f"param k = 2\ninput x = 1\noutput y\ny = {gain} * x")
    close(fl.sweep(d, {"k": values}, metrics=["mean(y)"], n=10)["mean(y)"], expected)


def test_sympy_holds_a_block_as_one_symbol():
    H = fl.transfer(model("param a = 0.3\ny = clip(a, 0, 1)/z * x"), symbolic=True)
    assert {str(symbol) for symbol in H.to_sympy().free_symbols} == {"z", "clip(a, 0, 1)"}


def test_c_follows_a_block_or_says_that_it_cannot():
    d = model("param a = 2\ny = where(a > 1, clip(a, 0, 1.5), 7) * x")
    text = " ".join(fl.export_c(d, tunable=["a"]).source.split())
    assert re.search(r"params\.a > 1\.0 \?.*1\.5.*: 7\.0", text)
    with pytest.raises(fl.FlowsimError, match="inside `quantize`"):
        fl.export_c(model(WORD), tunable=["a"])


def test_python_rounds_exactly():
    assert fl.quantize(0.3, 2**-30) == Fraction(round(0.3 * 2**30), 2**30)
    assert fl.quantize(np.array([[0.3, 0.4]]), 0.25) == [[0.25, 0.5]]
    k = fl.Diagram().param("k", 0.3)
    assert fl.transfer(fl.series(1 / z * fl.quantize(k, 0.25))) == 0.25 / z


def test_a_saved_system_does_not_become_a_signal():
    q = fl.quantize(fl.Diagram().param("k", 0.3), 0.25)
    d = fl.parse(to_text(fl.series(1 + z / (z - 1) * q)))
    assert fl.transfer(d) == 1 + 0.25 * z / (z - 1)


def test_each_form_of_a_design_is_rounded_as_it_is_stored():
    H = fl.butter(4, f=2000, fs=48000)
    b, a = signal.butter(4, 2000, fs=48000)
    direct = fl.quantize(H, bits=24, frac=20, form="direct")
    close(direct.a, np.round(a * 2**20) / 2**20, 0)
    close(direct.b, np.round(b * 2**20) / 2**20, 0)
    rows = np.round(signal.butter(4, 2000, fs=48000, output="sos") * 2**14) / 2**14
    sections = fl.quantize(H, bits=16, frac=14, form="sos")
    close(sections.a, np.convolve(rows[0, 3:], rows[1, 3:]))
    assert sections.dcgain == pytest.approx(1, abs=0.01)
    assert sections.dt == H.dt


def test_a_numerator_that_rounds_away_is_named():
    with pytest.warns(fl.FlowsimWarning, match="passes nothing"):
        assert fl.quantize(0.001 / (z - 0.5), 0.25) == 0


@pytest.mark.parametrize(
    ("branch", "taken"),
    [("x/g", 2), ("1/g*x", 2), ("x + log2(g)", 0), ("x*sqrt(g - 0.25)", 0.5), ("2*(x/g + 1)", 6)],
)
def test_a_branch_that_constants_rule_out_may_have_no_value(branch, taken):
    d = model(f"param k = -1\ng = clip(k, 0, 1)\ny = where(g > 0, {branch}, 3*x)")
    assert list(fl.simulate(d, [1])["y"]) == [3]
    assert list(fl.simulate(d.with_params(k=0.5), [1])["y"]) == [taken]
