import numpy as np
import pytest
from diagrams import close, lattice, model

import flowsim as fl
from flowsim import z


def test_a_lattice_follows_the_levinson_recursion():
    reflections = np.random.default_rng(0).uniform(-0.5, 0.5, 30)
    a = np.ones(1)
    for k in reflections:
        a = np.append(a, 0) + k * np.append(a, 0)[::-1]
    analysis = fl.analyze(lattice(reflections))
    close(analysis.transfer.a, a)
    assert (analysis.stability, analysis.cancellations) == ("stable", [])


def test_a_mesh_with_no_delay():
    weights = np.random.default_rng(1).uniform(-1, 1, (12, 12)).round(2)
    rows = [" + ".join(f"({w})*v{j}" for j, w in enumerate(row)) for row in weights]
    d = model("\n".join(f"v{i} = x + {row}" for i, row in enumerate(rows)) + "\ny = v0")
    expected = np.linalg.solve(np.eye(12) - weights, np.ones(12))[0]
    assert fl.transfer(d).gain == pytest.approx(expected, rel=1e-12)
    assert fl.simulate(d, [1])["y"] == pytest.approx([expected], rel=1e-12)


def test_unit_self_loops_that_are_solvable_together():
    d = model("y = y + v - x\nv = v + y - 2x")
    assert (fl.transfer(d), fl.transfer(d, output="v")) == (2, 1)
    assert fl.simulate(d, [1])["y"] == [2]


def test_from_an_inner_signal_is_the_sensitivity():
    analysis = fl.analyze(model("u = 0.5*(x - y)\ny = 1/(z - 1) * u"), "u", "u")
    assert analysis.transfer == (z - 1) / (z - 0.5)
    assert "disturbance added to it" in analysis.notes[0]


def test_a_mode_off_the_path_decides_the_verdict_but_is_no_cancellation():
    analysis = fl.analyze(model("y = z^-1 * x\nv = 1/(z - 2) * y"))
    assert (analysis.stability, analysis.cancellations) == ("unstable", [])
    assert list(analysis.modes) == [2, 0]
    assert "z = 2: unstable, in `v`, off this path" in str(analysis)


def test_a_hidden_unstable_mode_comes_first_in_the_text():
    lines = str(fl.analyze(fl.feedback(fl.series((z - 2) / z, 0.5 / (z - 2))))).splitlines()
    assert lines[2].startswith("UNSTABLE") and "H(z) looks stable" in lines[2]


def test_a_state_space_block_keeps_its_states():
    analysis = fl.analyze(fl.series(fl.ss([[0.5, 0], [0, 2]], [1, 0], [1, 1], 0)))
    assert analysis.transfer == 1 / (z - 0.5)
    assert (analysis.stability, analysis.cancellations[0].location) == ("unstable", 2)


@pytest.mark.parametrize(("coupling", "stability"), [(0, "marginal"), (1, "unstable")])
def test_repeated_modes_on_the_circle_grow_only_if_coupled(coupling, stability):
    block = fl.ss([[1, coupling], [0, 1]], [1, 0], [1, 0], 0)
    assert fl.analyze(block).stability == stability
    text = f"R = 1/(z^2 - z + 1)\nv = R * x\ny = R * (x + {coupling}*v)"
    assert fl.analyze(model(text)).stability == stability


def test_integrators_that_a_difference_separates_do_not_grow():
    assert fl.analyze(fl.series(1 / (z - 1), 1 - 1 / z, 1 / (z - 1))).stability == "marginal"


def test_blocks_are_named_where_sums_make_the_pole_and_the_zero():
    d = model("v[n] = 2v[n-1] + x[n]\nw = 3v\ny[n] = w[n] - 2w[n-1]")
    assert fl.analyze(d).cancellations[0].blocks == ("v", "y")


def test_near_cancellations():
    d = fl.series((z - 0.90001) / z, 1 / (z - 0.9))
    (near,) = fl.analyze(d).cancellations
    assert (near.location, near.zero, near.exact, near.blocks) == (
        0.9,
        0.90001,
        False,
        ("g1", "g2"),
    )
    assert fl.analyze(d, tol=1e-5).cancellations == []
    assert not fl.analyze((z - 1 - 1e-10) / (z - 1)).cancellations[0].exact


def test_a_verdict_that_hangs_on_the_last_digits_says_so():
    analysis = fl.analyze(1 / (z - (1 - 1e-12)))
    assert analysis.stability == "stable"
    assert "last digits" in analysis.notes[0]
