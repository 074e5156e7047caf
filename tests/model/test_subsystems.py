from pathlib import Path

import numpy as np
import pytest
from diagrams import model

import flowsim as fl
from flowsim import z

FILES = {
    "pi.flow": "param kp = 1\nparam ki = kp/2\ninput e\ninput ff = 0\noutput u\n"
    "integral = dt/(1 - z^-1) * e\nu = kp*e + ki*integral + ff",
    "split.flow": "input u\noutput y1, y2\ny1 = u\ny2 = 1/(z - 1) * u",
    "gain.flow": "param k = 1\ninput x\noutput y\ny = k*x",
    "lib/twice.flow": 'use "../gain.flow" as G\nparam k = 2\ninput x\noutput y\n'
    "v = G(x, k=k)\ny = G(v, k=k)",
    "hiss.flow": "input x\noutput y\ny[n] = x[n] + noise() + 0*y[n-1]\ny[-1] = 1",
    "a.flow": 'use "b.flow" as B\ninput x\noutput y\ny = B(x)',
    "b.flow": 'use "a.flow" as A\ninput x\noutput y\ny = A(x)',
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lib").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_a_subsystem_with_feedthrough_on_one_output_makes_no_false_loop(engine):
    d = model('use "split.flow" as Split\nu = x - y\nother, y = Split(u)')
    assert fl.transfer(d) == 1 / z
    assert list(fl.simulate(d, [1, 2, 3], engine=engine)["y"]) == [0, 1, 2]


def test_boundaries_add_no_delay():
    d = model('use "gain.flow" as G\ny = G(G(G(x, k=2), k=3), k=4)')
    assert fl.simulate(d, [1])["y"] == [24]


def test_parameters_inner_signals_and_the_outer_sample_time():
    d = model('use "pi.flow" as Pi\ndt = 0.5\nparam K = 4\nu = Pi(x, kp=K)\ny = u - u.integral')
    integral = 0.5 * z / (z - 1)
    assert fl.transfer(d) == 4 + integral
    assert fl.transfer(d.with_params(K=6), output="u") == 6 + 3 * integral
    assert fl.transfer(d.with_params(**{"u.ki": 0}), output="u") == 4
    assert str(fl.transfer(d, output="u.u", symbolic=True)) == "1.25*K*(z - 0.8)/(z - 1)"


def test_nesting_and_saving(tmp_path):
    Path("top.flow").write_text('use "lib/twice.flow" as T\ninput x\noutput y, y.v.x\ny = T(x)')
    d = fl.load("top.flow", {"y.k": 3})
    assert (fl.transfer(d), fl.transfer(d, output="y.v")) == (9, 3)
    fl.save(d, "lib/saved.flow")
    assert 'use "twice.flow" as T' in Path("lib/saved.flow").read_text()
    assert fl.transfer(fl.load("lib/saved.flow")) == 9


def test_each_instance_has_its_own_noise():
    d = model('use "hiss.flow" as Hiss\ny = Hiss(x) - Hiss(x)')
    assert fl.simulate(d)["y"].std() == pytest.approx(np.sqrt(2), 0.05)


def test_in_python():
    d = fl.Diagram()
    d.input("r")
    d.add("u", fl.Sum("+-"), "r", "y")
    d.add("v", fl.Subsystem(fl.load("gain.flow"), k=d.param("g", 0.5)), "u")
    d.add(("same", "y"), fl.load("split.flow"), "v")
    d.output("y")
    fl.save(d, "flat.flow")
    assert fl.transfer(fl.load("flat.flow", {"g": 0.25})) == 0.25 / (z - 0.75)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('use "a.flow" as A\ny = A(x)', "uses itself: a.flow -> b.flow -> a.flow"),
        ('use "gian.flow" as G\ny = G(x)', "Did you mean `gain.flow`"),
        ('use "gain.flow" as G\ny = G(x, kk=1)', "Did you mean `k`"),
        ('use "gain.flow" as G\ny = G(x, x)', "is given 2"),
        ('use "gain.flow" as G\ny, w = G(x)', "1 output"),
        ('use "gain.flow" as G\ny = G(x) + y.nothing', "no signal `y.nothing`"),
        ('use "gain.flow" as G\nparam y.kk = 1\ny = G(x)', "no parameter `y.kk`"),
        ('use "gain.flow" as G\ny = G(y + x)', "singular"),
        ('use "cruise" as Car\ndt = 1\ny = Car(x)', "1.0 s and 0.1 s"),
        ('use "gain.flow"\ny = x', "as Pid"),
        ("y, w = 2x", "only a subsystem"),
    ],
)
def test_errors(text, message):
    with pytest.raises(fl.FlowsimError, match=message):
        model(text)
