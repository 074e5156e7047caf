"""Verdicts on diagrams that are not linear: their scope, and when there is none."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from diagrams import model

import flowsim as fl
from flowsim import z

TICKING = """
fs = 1000; param k = 150; input r = step(); output y
tick = (square(f=50, duty=0.05) + 1)/2
u[n] = tick[n]*k*(r[n] - y[n]) + (1 - tick[n])*u[n-1]
y = zoh(1/s)*u
"""
SIGMA_DELTA = "a[n] = a[n-1] + x[n] - y[n-1]; b[n] = b[n-1] + a[n] - y[n-1]; y = sign(b)"
DEAD = "y = 0.1/(z - 0.9) * deadzone(100*(x - y), 0.01)"
BENT = """
param kp = 0.5; input r = 1; output y
y = 0.1/(z - 0.9) * z^-3 * lookup(kp*(r - y), [-1, 0.5, 1.5], [-1, 0.5, 10.5])
"""
THERMOSTAT = "h = relay(20 - y + x, -1, 1); y[n+1] = y[n] + 0.01*(40*h[n] - y[n])"
CLAMPED = "e = 0.3 + x - y; v = e + i; u = clip(v, -1, 1); "
CLAMPS = [
    "g = (u == v)*e/9; i[n+1] = i[n] + g[n]",
    "i[n+1] = i[n] + e[n]*(u[n] == v[n])/9",
    "i = 0.1/(z - 1) * where(u == v, e, 0)",
    "i[n+1] = i[n] + where((u[n] != v[n])*(e[n]*v[n] > 0), 0, e[n])/9",
]
PLANT = "y = 0.1/(z - 0.9) * u\n"


def as_json(cli, text, *words, status=0):
    Path("m.flow").write_text(text)
    return json.loads(cli(words[0], "m.flow", *words[1:], "--json", status=status).stdout)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("y[n] = (0.5 + sine(2, w=0.1))*y[n-1] + x[n]", "never settles"),
        ("g = 0.1/(z - 0.9) * noise(); y[n] = g[n]*y[n-1] + x[n]", "never settles"),
        (PLANT + "u = where(square(w=0.1) > 0.5, 30*(x - y), 0)", "never settles"),
        (PLANT + "u = clip(x - y, -1, 1 + sine(0.5, w=0.1))", "never settles"),
        ("p[n] = p[n-1] + 0.2 + 0.1*sine(w=0.2)*cos(p[n-1]) - 0.2; y = p + x", "never settles"),
        (PLANT + "c[n] = 1 - c[n-1]; u = 30*c*(x - y)", "oscillates for ever"),
        (PLANT + "u = sign(5*(0.2 + x - y) - sine(3, w=1)) * 0.1", "switches `u`"),
        (PLANT + "t = ramp(); u = sign(sin(0.1*t))*(x - y)", "ramp"),
        ("y = 0.1/(z - 1) * clip(ramp() + x - y, -1, 1)", "ramp"),
        (PLANT + "v = 5*(sine(w=0.5) + x - y); u = where(abs(v) < 3, v, 50*v)", "switches `u`"),
        (PLANT + "u = x - 3*sign(y)*y", "jumps"),
        ("y[n] = 0.5*y[n-1] + sign(y[n-1]^3) + x[n]", "jumps"),
        ("w = 0.01/(z-1)*(x - y - where(y*w > 0, -1, 0.2)*w); y = 0.01z/(z-1)*w", "jumps"),
        (SIGMA_DELTA, "jumps"),
        (PLANT + "u = x - floor(y)", "jumps"),
        (PLANT + "u = x + (y > 0)", "jumps"),
        (PLANT + "u = x + 0.1 - y - 0.1*sign(y)", "jumps"),
        (PLANT + "u = x + where(y, 1, 0)", "jumps"),
        ("y[n] = -1.1*y[n-1] - 0.6*abs(y[n-1]) - 0.9*y[n-2] + x[n]", "corner"),
        ("y[n] = 1.5*abs(y[n-1]) + x[n]", "corner"),
        (PLANT + "u = max((1 + 0.1/(z - 1))*(x - y), 0)", "corner"),
        ("y[n] = y[n-1]^1.5 + x[n]", "not smooth"),
        ("y[n] = y[n-1] + y[n-1]^3 + x[n]", "unit circle"),
        ("y[n] = 2*y[n-1] - y[n-2] - 0.1*y[n-1]^3 + x[n]", "unit circle"),
        ("y[n] = y[n-1] + 0.1*(y[n-1] - 1.7)^2 + x[n]", "unit circle"),
        ("y[n] = 3*y[n-1]*(1 - y[n-1]) + x[n]; y[-1] = 0.6", "unit circle"),
        ("y = 0.1/(z - 1) * deadzone(x - y, 0.1)", "unit circle"),
        ("a = 1/(z - 1) * x; y = 1/(z - 1) * a^2", "never dies away"),
        (THERMOSTAT, "no equilibrium"),
        ("y[n+1] = y[n] + x[n] - 0.1*sqrt(y[n])", "no finite slope"),
    ],
)
def test_a_linearisation_that_does_not_describe_the_loop_decides_nothing(text, words):
    verdict = fl.verdict(model(text))
    assert verdict.stability == "undecided"
    assert words in verdict.reason


@pytest.mark.parametrize(
    ("text", "stability", "words"),
    [
        (PLANT + "u = clip(3*(x + sine(5, w=0.1) - y), -1, 1)", "stable", "replaced by its mean"),
        (PLANT + "u = clip(30*(x - y + noise()), -1, 1)", "unstable", "replaced by its mean"),
        (PLANT + "u = clip(rate_limit(sine(w=0.1), 0.05) + x - y, -1, 1)", "stable", "mean"),
        (PLANT + "u = clip(relay(sine(w=0.1), -0.5, 0.5) + x - y, -1, 1)", "stable", "mean"),
        (PLANT + "u = 5 + x + sine(0.1, w=0.1) - y - 0.2*sign(y)", "stable", "mean"),
        (PLANT + "u = (1 + 0*sine(w=0.1))*(x - y)", "stable", "near x = 0"),
        (PLANT + "u = step(2, at=50)*(x - y)", "stable", "near x = 0"),
        (PLANT + "u = (min(ramp(), 2) + 1/(1 + ramp()))*(x - y)", "stable", "near x = 0"),
        (PLANT + "u = x - y - sign(y)*y^2", "stable", "die away."),
        ("y[n] = 0.9*y[n-1] + (x[n] - y[n-1])^3", "stable", "opens a loop"),
        *((PLANT + CLAMPED + each, "stable", "die away.") for each in CLAMPS),
        ("y[n+1] = 0.9*y[n] + x[n] - 0.1*sign(y[n])*y[n]^2; y[-1] = 1", "stable", "near x = 0"),
        (PLANT + "u = clip(1 + x - y, -2, 2); cost = 1/(z - 1) * (1 - y)^2", "marginal", "near"),
        ("y = 0.1/(z - 1) * ((1 + x - y)*(1 + 29*exp(-4*(y - 6.5)^2)))", "stable", "near x = 0"),
        ("y = 1/(z - 1) * ((1 + x - y)*lookup(y, [0.6 1.1], [0.1 3]))", "unstable", "near x = 0"),
        (PLANT + "u = x - y*abs(y)", "stable", "near x = 0"),
        (PLANT + "u = x + 2*y - y*abs(y)", "unstable", "near x = 0"),
        (PLANT + "u = clip(5*(x - y), 0, 1)", "stable", "near x = 0"),
        (PLANT + "param Fc = 0; u = x - y - Fc*sign(y)", "stable", "near x = 0"),
        (PLANT + "u = x - where(abs(y) > 0.1, sign(y), y)", "stable", "near x = 0"),
        (PLANT + "u = deadzone(30*(x - y), 0)", "unstable", "near x = 0"),
        (PLANT + "u = clip(x + 9 - y, -1, 1)", "stable", "`u` (clip) is saturated at 1"),
        (DEAD, "stable", "`y` (deadzone) is in its dead zone"),
        (PLANT + "u = quantize(x - y, 0.3)", "stable", "limit cycles"),
        ("y = 1/(z - 1) * tanh(x)", "marginal", "near x = 0"),
        ("y = 1/(z - 2) * x; w[n] = sign(w[n-1])", "unstable", "near x = 0"),
    ],
)
def test_ordinary_loops_keep_a_verdict(text, stability, words):
    verdict = fl.verdict(model(text))
    assert (verdict.stability, verdict.scope) == (stability, "local")
    assert words in str(verdict)


def test_the_corner_is_proved_up_to_the_circle_criterion():
    # For a gain that switches between 0 and 1, that is Re L > -1 at every frequency.
    w = np.exp(1j * np.linspace(0, np.pi, 100_001))
    most = -1 / (0.1 / (w - 0.9) / w**3).real.min()
    verdicts = [
        fl.verdict(model(f"y = 0.1/(z - 0.9) * z^-3 * max({k}*(x - y), 0)")).stability
        for k in (0.999 * most, 1.001 * most)
    ]
    assert verdicts == ["stable", "undecided"]


@pytest.mark.parametrize(
    ("function", "stability"), [(abs, "undecided"), (np.sign, "undecided"), (math.tanh, "stable")]
)
def test_a_python_function_is_probed_for_corners(function, stability):
    d = fl.feedback(fl.series(fl.Function(function), 0.1 / (z - 0.9)))
    assert fl.verdict(d).stability == stability


def test_an_input_that_is_given_a_value_is_that_constant():
    d = model("y[n] = g[n]*y[n-1] + x[n]", "input x; input g = sine(w=0.1); output y\n")
    assert fl.verdict(d).stability == "undecided"
    assert [fl.verdict(d, {"g": g}).stability for g in (0.5, 2)] == ["stable", "unstable"]


def test_linear_loops_need_no_equilibrium():
    d = model("y = 0.1/(z - 1) * (x - y); size = abs(y)", "input x = ramp(); output y\n")
    assert (fl.analyze(d).stability, fl.verify(d).ok) == ("stable", True)


@pytest.mark.parametrize("name", fl.examples())
def test_every_example_has_a_definite_verdict(name):
    d = fl.load(name)
    adapts = name in ("duct", "echo_canceller", "hum_canceller")
    verdict = fl.verdict(d)
    assert verdict.stability == ("marginal" if name == "ball_and_beam" else "stable")
    assert verdict.scope == ("linear" if d.is_linear else "frozen" if adapts else "local")


def test_every_result_shares_the_verdict(cli):
    d = fl.parse(TICKING)
    assert abs(fl.simulate(d)["y"]).max() > 1e14
    with pytest.warns(fl.FlowsimWarning, match="never settles"):
        linear = pickle.loads(pickle.dumps(fl.linearize(d)))
    with pytest.warns(fl.FlowsimWarning, match="undecided"):
        margins = fl.margins(linear, "y")
    verification = fl.verify(d)
    results = [fl.analyze(linear), fl.analyze(d, at={}), margins, verification]
    assert {result.stability for result in results} == {"undecided"}
    assert not verification.ok
    assert "Undecided" in fl.report(d)
    with pytest.raises(fl.FlowsimError, match="never settles"):
        fl.parameter_locus(d, "k", [1, 150])
    found = as_json(cli, TICKING, "analyze", "--range", "k")
    assert (found["stability"], found["step"], found["loop"]) == ("undecided", None, None)
    assert found["stable_range"]["k"]["intervals"] == []


def test_a_loop_with_no_equilibrium_is_a_result_and_not_an_error(cli):
    text = f"input x; output y; {THERMOSTAT}"
    found = as_json(cli, text, "analyze")
    assert (found["stability"], found["scope"], found["transfer"]) == ("undecided", None, None)
    assert not as_json(cli, text, "verify", status=1)["ok"]
    assert "Undecided" in fl.report(fl.parse(text))
    with pytest.raises(fl.NoEquilibriumError):
        fl.equilibrium(fl.parse(text))


def test_zeros_alone_verify_nothing_unless_paths_cancel():
    verification = fl.verify(model(DEAD))
    assert not verification.ok
    assert "NOTHING WAS VERIFIED" in str(verification)
    assert "no single slope" in fl.verify(model(PLANT + "u = clip(x, 0, 1) - y")).unverified
    assert fl.verify(model("v = tanh(x); y = 0.5/(z - 0.5)*v - 0.5/(z - 0.5)*x")).ok


@pytest.mark.parametrize(
    ("text", "diverges"),
    [
        ("e = square(3, w=0.01) + x - y; y = 0.1/(z - 0.9)*(e + 10*e^3)", True),
        ("y[n+1] = y[n] + square(3, w=1e-9) + x[n] - 0.5*tanh(y[n])", True),
        ("y = zoh(1/s^2) * clip(pid(3, 2, 3)*(10 + x - y), -0.1, 0.1); dt = 0.1", True),
        ("y = zoh(1/(s - 1)) * (impulse(96000) + x + clip(-3*y, -1, 1)); fs = 48000", True),
        ("y = zoh(3/(s + 1)^3) * tanh(pid(0.5, 0.2)*(2 + x - y)); fs = 48000", False),
        ("y = zoh(1/s) * clip(1000 + x - y, -0.1, 0.1); dt = 0.001", False),
        ("y = 1e-5/(z - 0.99999) * clip(1 + x - 0.1*y, -2, 2)", False),
        (PLANT + "u = clip(30*(x - y + noise()), -1, 1)", False),
    ],
)
def test_verify_runs_the_models_own_stimulus(text, diverges):
    verification = fl.verify(model(text))
    assert verification.ok
    assert ("diverge" in str(verification)) == diverges


def test_following_a_ramp_is_no_divergence():
    d = model("y = 0.01/(z - 1) * clip(x - y, -5, 5)", "input x = ramp(0.01); output y\n")
    assert not fl.verify(d).divergence


def test_a_verdict_on_frozen_weights_says_so(cli):
    said = cli("verify", "duct", "--set", "mu=3").stdout
    assert "Stable with the weights of `speaker` held" in said
    assert "diverge" in said
    assert "Undecided for every mu" in cli("analyze", "duct", "--range", "mu").stdout


def test_a_parameter_that_moves_the_operating_point_is_followed():
    # The argument kp/(1 + kp) reaches the bend at kp = 1, and the loop gain is then ten times more.
    d = fl.parse(BENT)
    linear = fl.linearize(d)
    for diagram in (d, linear):
        with pytest.warns(fl.FlowsimWarning, match="out of reach"):
            assert fl.stable_range(diagram, "kp", (0, 3)) == [(0, pytest.approx(1))]
    L = 2 / (z - 0.9) * z**-3
    assert fl.transfer(linear.with_params(kp=2)) == L / (1 + L)
    assert fl.transfer(linear, symbolic=True).symbols == []
    largest = abs(fl.parameter_locus(linear, "kp", [2]).roots).max()
    assert largest == pytest.approx(abs(np.roots([1, -0.9, 0, 0, 2])).max())


def test_a_parameter_that_moves_nothing_keeps_its_exact_range():
    d = model(PLANT + "param kp = 1; u = clip((kp + 0.1/(z - 1))*(x + 2 - y), 0, 5)")
    # z^2 + (0.1 kp - 1.9) z + 0.91 - 0.1 kp has a root at -1, or roots whose product is 1.
    found = fl.stable_range(d, "kp")
    assert (found.exact, found.scope) == (True, "local")
    assert found == [pytest.approx((-0.9, 19.05))]


@pytest.mark.parametrize(
    ("text", "at", "expected"),
    [
        ("y[n] = y[n-1] + (x[n] - x[n-8])/8", 1000, 1000),
        ("y[n] = y[n-1] + (x[n] - x[n-8])/8; y[-1] = 5", 1000, 1005),
        ("v = (1 - z^-4)^3 * x; y = z^3/(z - 1)^3 * v", 2, 128),
        ("e = x - v; y = 0.1/(z - 1)*e; w = 0.3/(z - 1)*e; v = 0.5/z*(y + w)", 2, 1),
        ("e = x - y; u[n] = clip(u[n-1] + 3*(e[n] - e[n-1]), -9, 9);" + PLANT, 2, 1.5),
        ("y[n+1] = y[n] + 1e-4*(x[n] + y[n] - y[n]^3)", 0.231, 1.1),
        ("y[n+1] = y[n] + 0.1*(x[n] + y[n] - y[n]^3); y[-1] = -0.3", 0, -1),
        (
            "w = 0.01/(z - 1)*(x - 9.81*sin(y) - w/2); y = 0.01z/(z - 1)*w; y[-1] = 7.85",
            0,
            math.tau,
        ),
        ("y[n+1] = y[n] + 0.1*(x[n] + cos(y[n]))", 0.5, 2 * math.pi / 3),
    ],
)
def test_of_many_equilibria_it_is_the_one_reached_from_rest(text, at, expected):
    point = fl.equilibrium(model(text), at)
    assert point["y"] == pytest.approx(expected, rel=1e-6)
    assert point.others


def test_a_settled_run_starts_there_and_says_that_there_are_others(cli):
    Path("m.flow").write_text("input x; output y; y[n] = y[n-1] + (x[n] - x[n-8])/8")
    result = cli("simulate", "m.flow", "--settled", "-i", "x=1000", "--json")
    assert json.loads(result.stdout)["signals"]["y"]["min"] == pytest.approx(1000)
    assert "not the only one" in result.stderr


def test_the_commands_drop_nothing_and_warn_truly(cli):
    loops = json.loads(
        cli("analyze", "cruise", "--loop", "error", "--loop", "force", "--json").stdout
    )
    assert [loop["at"] for loop in loops["loops"]] == ["error", "force"]
    assert "only the last" in cli("analyze", "cruise", "--to", "error", "--to", "force").stderr
    for start, warns in (("y[-1] = 1", False), ("", True)):
        Path("m.flow").write_text(f"input x; output y; y[n] = 0.5*y[n-1] + x[n]\n{start}")
        assert ("nothing drives" in cli("simulate", "m.flow").stderr) == warns


def test_a_closed_loop_answers_as_a_system_does():
    L = 0.5 / (z - 0.5)
    loop = fl.feedback(L)
    assert (list(loop.poles), list(loop.zeros), loop.dcgain) == ([0], [], 0.5)
    assert loop.stability == "stable"
    assert fl.margins(loop).gain_margin == fl.margins(L).gain_margin == 3
    with pytest.warns(fl.FlowsimWarning, match="hide a mode at z = 2"):
        assert list(fl.feedback(fl.series((z - 2) / z, 0.5 / (z - 2))).poles) == [-0.5]


def test_a_sweep_gives_the_margins_of_each_runs_own_linearisation():
    d = model(PLANT + "param k = 2; param r = 0.1; u = clip(k*(x + r - y), -1, 1)")
    rows = [{"k": 2, "r": 0.1}, {"k": 38, "r": 0.1}, {"k": 2, "r": 9}, {"k": 2, "r": 1.5}]
    table = fl.sweep(d, rows, metrics="largest_mode", require="gain_margin > 2")
    # The closed loop's pole is 0.9 - 0.1 k, which reaches -1 at k = 19.
    assert table["gain_margin"][:2] == pytest.approx([9.5, 0.5])
    assert table["largest_mode"][:2] == pytest.approx([0.7, 2.9])
    statuses = [status.partition(":")[0] for status in table.status]
    assert statuses == ["ok", "unstable", "undecided", "ok"]
    assert table.meets.tolist() == [True, False, False, True]
    with pytest.warns(fl.FlowsimWarning, match="operating point moves with `k`"):
        fl.sweep(fl.linearize(d), {"k": [1, 2]})


def test_a_searched_range_says_where_rounding_or_the_model_ends_it():
    d = model("param a = 0.5; param word = 8; y = 1/(z - quantize(a, bits=word, frac=4)) * x")
    with pytest.warns(fl.FlowsimWarning, match="many small gaps"):
        assert fl.stable_range(d, "a", (0, 2)) == [(0, pytest.approx(31 / 32))]
    with pytest.warns(fl.FlowsimWarning, match="word = 54 the model cannot be built"):
        fl.stable_range(d, "word")


@pytest.mark.parametrize("clamp", CLAMPS)
def test_a_clamped_integrator_still_removes_the_error(clamp):
    assert fl.equilibrium(model(PLANT + CLAMPED + clamp))["y"] == pytest.approx(0.3)


@pytest.mark.parametrize(("damping", "kick"), [(0.2, 8), (0.5, 12)])
def test_a_pendulum_that_goes_over_the_top_rests_where_its_run_does(damping, kick):
    swing = f"w = 0.01/(z - 1)*(x - 9.81*sin(y) - {damping}*w); y = 0.01z/(z - 1)*w"
    d = model(f"{swing}; w[-1] = {kick}")
    assert fl.equilibrium(d)["y"] == pytest.approx(fl.simulate(d, n=40_000)["y"][-1])


def test_a_run_from_an_equilibrium_keeps_a_relay_on():
    plant = "y = tustin(1/(s^2 + 0.2*s + 1)) * z^-1 * u"
    d = model(f"fs = 10; u = relay(0.1*(x - y), -0.1, 0.1, -1, 1); {plant}")
    point = fl.equilibrium(d, 0.1)
    assert fl.simulate(d, 0.1, 50, start=point)["y"] == pytest.approx(point["y"])
