import math

import pytest
import sympy
from diagrams import lattice, model

import flowsim as fl
from flowsim import z


def symbolic(text):
    return fl.transfer(model(text), symbolic=True)


def test_it_equals_sympys_own_solution():
    H = symbolic(
        "param a = 0.3; param k = 2; param m = 5\n"
        "e = x - y\nv = (k + 1/(z - 1)) * (e - v/m)\ny = tf([1 a], [m 1]) * v"
    )
    Z, a, k, m, v, y = sympy.symbols("z a k m v y")
    equations = [v - (k + 1 / (Z - 1)) * (1 - y - v / m), y - (Z + a) / (m * Z + 1) * v]
    assert sympy.cancel(H.to_sympy() - sympy.solve(equations, [v, y])[y]) == 0


def test_substituting():
    H = fl.transfer(fl.load("stabilize"), symbolic=True)
    assert H.latex() == r"\frac{z}{(g + 1)z - a}"
    assert str(H.subs(g=1)) == "0.5*z/(z - 0.5*a)"
    assert H.subs(g=1, a=1) == H.subs(a=1).subs(g=1) == z / (2 * z - 1)


def test_only_cancellations_for_every_value_are_made():
    H = symbolic(
        "param a = 1; param b = 1\nP = 1/((z - a)(z - b))\nC = (z - a)(z - 1)/z^2\ny = P*C*x"
    )
    assert (str(H), H.cancellations) == ("(z - 1)/(z^3 - b*z^2)", ["z - a"])


def test_a_function_of_a_parameter_stays_a_term():
    H = symbolic("param w = 1\ny = notch(w=w, r=0) * x")
    assert str(H) == "(z^2 - 2*cos(w)*z + 1)/z^2"
    assert H.to_sympy().subs("w", sympy.pi) == sympy.sympify("(z**2 + 2*z + 1)/z**2")
    assert H.subs(w=fl.pi / 2) == 1 + z**-2


def test_what_cannot_stay_a_letter_is_substituted_and_named():
    H = symbolic(
        "dt = 1\nparam m = 2; param D = 3; param k = 1\nv = zoh(1/(m*s)) * x\ny = k*v[n-D]"
    )
    assert str(H) == "0.5*k/(z^4 - z^3)"
    assert H.substituted == {"m": "inside `zoh`", "D": "as a delay or an exponent"}
    assert "`m` cannot stay a letter inside `zoh`, and is 2" in repr(H)
    assert H.subs(k=1, m=4) == 0.25 / (z**4 - z**3)


@pytest.mark.parametrize(
    ("system", "text"),
    [
        ("ss([a 1; 0 0], [0; 1], [1 0], 0)", "1/(z^2 - a*z)"),
        ("tustin(1/(s + a))", "(z + 1)/((a + 1)z + a - 1)"),
        ("pid(a, 1)", "((a + 2)z - a)/(z - 1)"),
    ],
)
def test_constructors_keep_letters(system, text):
    assert str(symbolic(f"dt = 2\nparam a = 0.5\ny = {system} * x")) == text


def test_too_many_letters_are_refused():
    with pytest.raises(fl.LimitError, match="terms"):
        fl.transfer(lattice([fl.Diagram().param(f"k{i}", 0.1) for i in range(40)]), symbolic=True)


@pytest.mark.parametrize(
    ("text", "claim", "holds_for"),
    [
        ("y = a*z^-1 * x", "a/z", "all"),
        ("y = a*z^-1 * x", "2/z", "current"),
        ("y = a*z^-1 * x", "(a^2 - a)/z", "current"),
        ("y = cos(a)^2 * x", "1 - sin(a)^2", "tried"),
        ("dt = 1\ny = zoh(a/s) * x", "a/(z - 1)", "tried"),
        ("dt = 1\ny = zoh(a/s) * x", "2/(z - 1)", "current"),
        ("param b = 2a\ny = b*x", "2a", "all"),
        ("y = abs(a)*x", "a", "current"),
        ("y = x[n-a]", "z^-2", "current"),
    ],
)
def test_a_claim_says_for_which_values_it_holds(text, claim, holds_for):
    (check,) = fl.verify(model(f"param a = 2\n{text}"), claim).claims
    assert (check.ok, check.holds_for) == (True, holds_for)


@pytest.mark.parametrize(
    ("text", "intervals"),
    [
        ("y = g/(z - 0.5) * (x - y)", [(-0.5, 1.5)]),
        ("y = g/(z*(z - 1)) * (x - y)", [(0, 1)]),
        ("y = 1/(z - (g^2 - 2)) * x", [(-(3**0.5), -1), (1, 3**0.5)]),
        ("param h = 2g\ny = 1/(z - h) * x", [(-0.5, 0.5)]),
        ("y = (1/g)/z * (x - y)", [(-math.inf, -1), (1, math.inf)]),
        ("y = g*x", [(-math.inf, math.inf)]),
        ("y = 1/(z^2 + g*z + 1) * x", []),
        ("P = 1/(z - 2); C = g*(z - 2)/z\ny = P*C*(x - y)", []),
        ("y[n] = x[n] + g*y[n-40]", [(-1, 1)]),
        # Levin and May's bound for a delayed integrator.
        ("y[n] = y[n-1] - g*y[n-61] + x[n]", [(0, 2 * math.cos(60 * math.pi / 121))]),
    ],
)
def test_stable_ranges(text, intervals):
    found = fl.stable_range(model(f"param g = 0.25\n{text}"), "g")
    assert found.exact
    assert found == [pytest.approx(pair, rel=1e-12) for pair in intervals]


def test_a_gap_far_narrower_than_any_grid():
    d = model("param g = 0\ny = 1/(z - (1 + 1e-20 - (g - 0.3)^2)) * x")
    (_, below), (above, _) = fl.stable_range(d, "g")
    assert (below, above) == (0.3 - 1e-10, 0.3 + 1e-10)


@pytest.mark.parametrize(
    ("text", "interval"),
    [
        ("dt = 1\nparam g = 1\ny = zoh(g/s) * (x - y)", (0, 2)),
        ("dt = 0.01\nparam g = 1\ny = zoh(g/s) * (x - y)", (0, 200)),
        ("param g = 1\ny = 1/(z - exp(g) + 2) * x", (0, math.log(3))),
        ("param g = 2\ny[n] = y[n-1] - 0.2*y[n-1-g] + x[n]", (-2, 8)),
    ],
)
def test_a_search_is_labelled(text, interval):
    with pytest.warns(fl.FlowsimWarning, match="numerical search"):
        found = fl.stable_range(model(text), "g")
    assert not found.exact
    assert found[-1][1] == pytest.approx(interval[1])
    assert found[0][0] == pytest.approx(interval[0], abs=1e-9)
