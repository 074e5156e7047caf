"""Every example model, whole."""

import numpy as np
import pytest

import flowsim as fl

pytestmark = pytest.mark.parametrize("name", fl.examples())


def test_it_explains_itself_and_verifies(name):
    d = fl.load(name)
    assert len(d.description.splitlines()) >= 2
    assert fl.verify(d).ok


def test_it_runs_on_its_own_stimulus(name):
    d = fl.load(name)
    auto, literal = fl.simulate(d), fl.simulate(d, engine="literal")
    for output in d.outputs:
        peak = abs(literal[output]).max()
        assert 0 < peak < 1e6
        np.testing.assert_allclose(auto[output], literal[output], rtol=0, atol=1e-9 * peak)


def test_it_survives_composition_and_saving(name, tmp_path):
    d = fl.series(fl.load(name))
    fl.save(d, tmp_path / "saved.flow")
    read = fl.load(tmp_path / "saved.flow")
    assert (read.params, read.dt, read.inputs) == (d.params, d.dt, d.inputs)
    before, after = (fl.simulate(each, fl.step(), 300, engine="literal") for each in (d, read))
    np.testing.assert_allclose(after["y"], before["y"], rtol=0, atol=1e-12 * abs(before["y"]).max())


def test_the_commands_take_it(name, cli):
    assert "H(z) =" in cli("analyze", name).stdout
    assert "samples" in cli("simulate", name).stdout
