import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flowsim as fl


def test_version_and_a_light_import():
    code = "import sys, flowsim; print({'scipy', 'matplotlib', 'pygraphviz'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    shown = subprocess.check_output([sys.executable, "-m", "flowsim", "--version"], text=True)
    assert shown == f"flowsim {fl.__version__}\n"


def test_analyze_as_json(cli):
    words = "analyze", "noise_cancel", "--set", "b0=1/2", "--set", "b1=1", "--json"
    data = json.loads(cli(*words).stdout)
    assert (data["stability"], data["transfer"]["num"]) == ("unstable", [0])
    assert data["cancellations"][0]["location"] == {"real": -2, "imag": 0}


def test_piped_text_is_plain(cli):
    text = cli("analyze", "cruise", "--from", "grade", "--to", "error").stdout
    assert text.startswith("cruise: grade -> error, dt = 0.1 s\n")
    assert "\x1b" not in text


def test_csv_reads_back_to_the_same_doubles(cli):
    header, *rows = cli("simulate", "cruise", "--seconds", 7000, "-o", "-").stdout.splitlines()
    result = fl.simulate(fl.load("cruise"), n=70_000)
    assert header == "t,speed,force"
    np.testing.assert_array_equal(np.loadtxt(rows, delimiter=",").T, [result.t, *result.values()])


def test_inputs_from_standard_input_and_from_sources(cli):
    piped = cli("simulate", "stabilize", "-i", "x=-", "-o", "-", stdin="3\n0\n").stdout
    made = cli("simulate", "stabilize", "-i", "impulse(g + 1, at=0)", "-n", 2, "-o", "-").stdout
    assert piped == made == "t,y\n0.0,1.0\n1.0,0.5\n"


def test_overflow_warns_and_still_writes(cli):
    result = cli("simulate", "stabilize", "--set", "g=0", "-n", 3000, "-o", "y.csv", "--json")
    assert "warning: `" in result.stderr
    assert json.loads(result.stdout)["overflow"]["sample"] == 1748
    assert len(Path("y.csv").read_text().splitlines()) == 3001


def test_a_wrong_claim_exits_with_one(cli):
    assert json.loads(cli("verify", "stabilize", "--claim", "z/(3z - a)", "--json").stdout)["ok"]
    assert "WRONG" in cli("verify", "stabilize", "--claim", "z/(3z + a)", status=1).stdout


def test_an_example_is_a_model_to_start_from(cli):
    assert [line.split()[0] for line in cli("examples").stdout.splitlines()] == fl.examples()
    Path("mine.flow").write_text(cli("examples", "notch").stdout)
    assert "Verified" in cli("verify", "mine.flow").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("analyze nothing.flow", "no file or example `nothing.flow`"),
        ("analyze cruise --set kpp=1", "Did you mean `kp`"),
        ("analyze cruise --set kp", "NAME=VALUE"),
        ("analyze cruise --set kp=nan", "no name `nan`"),
        ("analyze cruise --set PI=1", "not a parameter"),
        ("analyze cruise --to sped", "Did you mean `speed`"),
        ("analyze stabilize --set g=-1", "stabilize.flow:12:5: the loop e -> y -> e"),
        ("simulate cruise -i ref=missing.csv", "no file missing.csv"),
        ("simulate cruise -i ref=log.csv", "at 1 Hz, by its time stamps, and the model at 10 Hz"),
        ("simulate stabilize -i log.csv -o log.csv", "one of this run's inputs"),
        ("simulate stabilize --seconds 1", "needs a sample time"),
        ("simulate cruise -n 1.5", "whole number"),
        ("simulate cruise -o nowhere/y.csv", "cannot write"),
        ("verify cruise --claim 1/2z", "ambiguous"),
        ("examples noch", "Did you mean `notch`"),
    ],
)
def test_bad_input_exits_with_two(cli, words, message):
    Path("log.csv").write_text("time,v\n0,1\n1,2\n")
    result = cli(*words.split(), status=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_analyze_gives_the_details_asked_for(cli):
    words = "analyze stabilize --symbolic --range g --loop e --locus -w 0,pi --steady 3 --minreal"
    data = json.loads(cli(*words.split(), "--json").stdout)
    assert data["symbolic"]["text"] == "z/((g + 1)z - a)"
    assert data["stable_range"]["g"]["intervals"] == [[None, -2.5], [0.5, None]]
    assert (data["loop"]["gain_margin"], data["loop"]["gain_margin_up"]) == (0.25, None)
    assert data["root_locus"]["crossings"] == [{"gain": 0.25, "location": {"real": 1, "imag": 0}}]
    assert [p["magnitude"] for p in data["frequency_response"]] == pytest.approx([2 / 3, 2 / 9])
    assert data["steady_state"]["text"] == "y[n] = 2"
    assert data["partial_fractions"]["p"] == [{"real": 0.5, "imag": 0}]
    text = cli(*words.split(), "--fractions", "--latex").stdout
    for shown in ("Stable for g < -2.5 and for g > 0.5.", "h[n] = 0.333333 (0.5)^n u[n]", "S(z) ="):
        assert shown in text
