import numpy as np
import pytest
from diagrams import model

import flowsim as fl
from flowsim import z

H = 1 / (z - 0.5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y[n] = 0.5y[n-1] + x[n-1]", H),
        ("y[k+1] = 0.5 y[k] + x[k]", H),
        ("2y[n] - y[n-1] = 2x[n-1];", H),
        ("y[n+2] - 0.5*y[n+1] = x[n+1]", H),
        ("G(z) = 1/(z − 0.5)\ny = G(z)·x", H),
        ("y = z⁻¹ × (x + 0.5y)", H),
        ("y = z^{-1}(x +\n   y/2)", H),
        ("y = z**-1 * é\né = x + .5*y  # a comment", H),
        ("y = tf(1, [1 -0.5]) * x", H),
        ("a = 0.5; y = filt([0, 1], [1 -a]) * x", H),
        ("a = 0.5\ny = fir([1 - a]) * x", 0.5),
        ("h = [1 1 1]/3\ny = fir(h) * x", (1 + z**-1 + z**-2) / 3),
        ("y = zpk([], [0.5+0.5j, 0.5-0.5j], 2) * x", 2 / (z**2 - z + 0.5)),
        ("param r = 0.5\ny = zpk([], [r*exp(j*pi/2), -r*j]) * x", 1 / (z**2 + 0.25)),
        ("y = sos([0 1 0 1 -0.5 0; 1 0 0 1 0 0]) * x", H),
        ("y = ss([0.5 0; 0 0], [1; 0], [1 0], 0) * x", H),
        ("j = 2\ny = zpk([], [0.5j, -0.5j], j) * x", 2 / (z**2 + 0.25)),
        ("y = (z-1)(z+1)/z^2 * x", 1 - z**-2),
        ("y = -2^2 * x", -4),
        ("y = 2^3^2 * x", 512),
        ("y = 2^-1 * x", 0.5),
        ("y = 2e-1x", 0.2),
        ("e = x\ny = 2e[n] - 1", 2),
        ("s = x\nn = 2s\ny = n[n-1]", 2 / z),
        ("input = x\noutput = input\ny = output", 1),
        ("param D = 3\ny[n] = x[n - 2D]", z**-6),
        ("fs = 4\ny = 2π/π * dt * x", 0.5),
        ("dt = 2\ns = x\ny = zoh(1/s) * s", 2 / (z - 1)),
        ("dt = 2\nG = 1/s\nP = zoh(G)\ny = P * x", 2 / (z - 1)),
        ("y = 20 - x + sine(w=1)", -1),
    ],
)
def test_spellings(text, expected):
    assert fl.transfer(model(text)) == expected


@pytest.mark.parametrize(
    ("equation", "hidden"),
    [("P * C * x", [2]), ("(P * C) * x", [2]), ("Both * x", []), ("(P + P) * x", [2])],
)
def test_each_named_system_is_a_block(equation, hidden):
    d = model(f"P = 1/(z - 2)\nC = (z - 2)/z\nBoth = 1/z\ny = {equation}")
    assert [c.location for c in fl.analyze(d).cancellations] == hidden


def test_systems_apply_from_the_signal_outwards():
    d = model("P = 1/(z - 2)\nC = (z - 2)/z\ny = P * C * x")
    assert fl.analyze(d).cancellations[0].blocks == ("C", "P")


def test_a_run_of_unnamed_factors_is_one_block():
    assert list(fl.analyze(model("y = (z - 0.5) * z^-2 / (z - 0.5) * x")).modes) == [0, 0]


def test_offsets_and_inline_sources_are_simulated():
    d = model("y[n+1] = y[n] + 2 + step(10, at=2)")
    assert list(fl.simulate(d, n=5)["y"]) == [2, 4, 6, 18, 30]  # y[0] = y[-1] + 2


def test_files_are_sought_beside_the_model(tmp_path):
    (tmp_path / "h.csv").write_text("0.5\n0.25\n")
    (tmp_path / "x.csv").write_text("a,b\n1,4\n1,0\n1,0\n")
    text = 'input x = file("x.csv", "b")\noutput y\nh = file("h.csv")\ny = fir(h) * x'
    (tmp_path / "m.flow").write_text(text)
    np.testing.assert_array_equal(fl.simulate(fl.load(tmp_path / "m.flow"))["y"], [2, 1, 0])


def test_an_error_shows_its_place_and_the_fix():
    with pytest.raises(fl.FlowsimError) as caught:
        model("param gain = 2\ny = gian * x")
    assert str(caught.value).splitlines() == [
        "<model>:4:5: there is no name `gian`.",
        "  y = gian * x",
        "      ^",
        "Did you mean `gain`?",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = x\ny = 2x", "4:1: `y` is defined twice: line 3"),
        ("x = 1\ny = x", "`x` is defined twice"),
        ("dt = 1\nfs = 1\ny = x", "already defines `dt`"),
        ("z = 1\ny = x", "reserved"),
        ("y = 1/2z * x", "after `/` is ambiguous"),
        ("y = 1/(z-1)(z-2) * x", "after `/` is ambiguous"),
        ("y = z^-1x", "after an exponent is ambiguous"),
        ("e = x\ny = 2e", "`2e` is ambiguous"),
        ("k = 2\ny = k(x + 1)", r"write `k\*\(...\)`"),
        ("y = x(n-1)", r"`x\[n-1\]`"),
        ("y = firr([1]) * x", "Did you mean `fir`"),
        ("y = x + 1/z", "`1/z` is a system"),
        ("y = x[n+1]", "non-causal"),
        ("y = x[n-0.5]", "whole number"),
        ("h = [1 2]\ny = h[0]*x", "`h` is not a signal"),
        ("y = x[2n]", "index of `x`"),
        ("y = v[n-1]", "no signal `v`"),
        ("y = y + x", "loop y -> y has no delay and is singular"),
        ("y = 1/(z - z) * x", "3:5: the denominator is zero"),
        ("param a = 0\ny = 1/a * x", "denominator is zero for a = 0"),
        ("y = sqrt(-1) * x", "not a real number"),
        ("y = log(0) * x", "no finite value"),
        ("a = b\nb = a\ny = a*x", "defined in terms of itself"),
        ("y = dt * x", "needs a sample time"),
        ("y = zoh(1/s) * x", "needs a sample time"),
        ("dt = 1\ny = zoh(1/s, 2) * x", "1.0 s and 2.0 s"),
        ("dt = 1\ns = 2\ny = zoh(1/s) * x", "Laplace variable"),
        ("y = 1/(s + 1) * x", "continuous-time"),
        ("dt = 0\ny = x", "above zero"),
        ("y = x + sine(1, 50)", r"sine\(amplitude=..., f=..."),
        ("y = x + sine(f=50)", "Hz, and the model has no sample time"),
        ("y = x + step(heigth=1)", "Did you mean `height`"),
        ("y = 0,5 * x", "`0.5`"),
        ("y = (x", "never closed"),
        ("y = x)", "matches no bracket"),
        ("y = x +", "ends after `\\+`"),
        ("y = x % 2", "comment starts with #"),
        ("parm k = 1\ny = x", "Did you mean `param"),
        ("param k\ny = x", "needs a value"),
        ("y = x\nexpect y = 1", "output/input"),
        ("v = x\ny = v\nexpect y/v = 1", "no input `v`"),
        ("v = x", "no signal `y`"),
        ("y = z^-1e12 * x", "past the limit"),
        ("y = 9^9^9 * x", "too many digits"),
    ],
)
def test_errors(text, message):
    with pytest.raises(fl.FlowsimError, match=message):
        model(text)


def test_a_missing_model_suggests_an_example():
    with pytest.raises(fl.FlowsimError, match="Did you mean `cruise`"):
        fl.load("cruse")
