import json
from pathlib import Path

import pytest
from diagrams import model

import flowsim as fl


def test_an_echo_is_certified():
    analysis = fl.analyze(model("y[n] = x[n] + 0.7*y[n-12000]"))
    assert (analysis.stability, analysis.certified) == ("stable", True)
    assert abs(analysis.modes) == pytest.approx([0.7 ** (1 / 12000)] * 12000, rel=1e-14)


@pytest.mark.parametrize(("gain", "stability"), [(2.0e-4, "stable"), (3.0e-4, "unstable")])
def test_past_the_limit_for_roots_the_verdict_is_numerical(gain, stability):
    # Levin and May: stable below 2 cos(k pi / (2k + 1)), which is 2.618e-4 for k = 6000.
    analysis = fl.analyze(model(f"y[n] = y[n-1] - {gain}*y[n-6001] + x[n]"))
    assert (analysis.stability, analysis.certified) == (stability, False)
    assert "numerical" in analysis.notes[0]


def test_a_long_factor_on_the_circle():
    d = model("y[n] = x[n] - 0.3*y[n-2999] - 0.3*y[n-3002] - y[n-6001]")
    assert fl.analyze(d).stability == "marginal"


def test_what_is_left_out_is_named_and_the_rest_is_given(cli):
    Path("m.flow").write_text("input x\noutput y\ny[n] = x[n] + 0.5*y[n-12000] + 0.2*y[n-7001]")
    text = cli("analyze", "m.flow").stdout
    assert "Stable" in text and "DC gain   3.33333" in text and "Left out: the poles" in text
    assert json.loads(cli("analyze", "m.flow", "--json").stdout)["modes"] is None
