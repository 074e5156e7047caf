import json
import shlex

import numpy as np
import pytest
from diagrams import model

import flowsim as fl

BOWL = model("param a = 0\nparam b = 0\nparam c = 0\ny = (a - 1 - c)^2*x + (b + 2)^2*x + x")
BOUNDS = {"a": (-5, 5), "b": (-5, 5)}


def test_gains_for_every_mass(cli):
    command = """tune cruise --vary kp=100:3000 --vary ki=1:500 --over mass=1000:2000:6 -i grade=0
        --seconds 300 --minimize 'iae(error)' --require 'rise_time(speed)<5'
        --require 'overshoot(speed)<10%' --require 'peak(force)<12000' --json"""
    found = json.loads(cli(*shlex.split(command)).output)
    assert found["after"]["objective"] < found["before"]["objective"]
    assert found["flags"] == "--set kp={kp:.12g} --set ki={ki:.12g}".format(**found["params"])
    for mass in range(1000, 2001, 125):
        d = fl.load("cruise").with_params(mass=mass, **found["params"])
        speed, info = fl.simulate(d, {"grade": 0}, 3000)["speed"], fl.step_info(d)
        assert info.rise_time < 5
        assert info.overshoot < 10
        assert speed.max() < 11


def test_the_least_is_found_and_repeats():
    first, again = (fl.tune(BOWL, BOUNDS, "mean(y)", inputs=1, n=1, seed=5) for _ in range(2))
    assert first.params == again.params == pytest.approx({"a": 1, "b": -2}, abs=0.01)
    assert first.before.objective == 6
    assert first.diagram.params == first.params | {"c": 0}


def test_the_worst_case_and_the_requirements_move_it():
    found = fl.tune(BOWL, BOUNDS, "mean(y)", inputs=1, n=1, over={"c": [0, 0.5, 2]})
    assert found.params["a"] == pytest.approx(2, abs=0.01)
    found = fl.tune(BOWL, {"a": (1, 9)}, require="max(y)<=14", inputs=1, n=1, maximize="mean(y)")
    assert found.params["a"] == pytest.approx(4, abs=0.01)


def test_an_unstable_candidate_never_wins():
    d = model("param a = 0\ny = a*y[n-1] + x")
    assert fl.tune(d, {"a": (0, 2)}, maximize="final(y)", inputs=1, n=3).params["a"] <= 1


def test_it_fails_when_nothing_meets_the_requirements(cli):
    words = ["--vary", "kp=10:100", "--minimize", "iae(error)", "--require", "rise_time(speed)<1"]
    shown = cli("tune", "cruise", *words, "--generations", 5, status=1).output
    assert "No candidate meets" in shown
    assert "not met" in shown
    with pytest.raises(fl.FlowsimError, match="lower first"):
        fl.tune(BOWL, {"a": np.array([2, 1])}, "mean(y)")
