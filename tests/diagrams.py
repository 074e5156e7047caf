"""Diagrams for tests, and node equations solved without flowsim."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import flowsim as fl


def model(equations, head="input x\noutput y\n"):
    return fl.parse(head + equations)


def close(actual, expected, tolerance=1e-12):
    """Equal to within `tolerance` of the expected peak."""
    expected = np.asarray(expected)
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * abs(expected).max())


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def lattice(reflections):
    """An all-pole lattice of single delays, gains and sums."""
    d = fl.Diagram()
    d.input(f"f{len(reflections)}")
    for i, k in enumerate(reflections, 1):
        d.add(f"d{i}", fl.Delay(1), f"g{i - 1}")
        d.add(f"a{i}", fl.Gain(k), f"d{i}")
        d.add(f"f{i - 1}", fl.Sum("+-"), f"f{i}", f"a{i}")
        d.add(f"b{i}", fl.Gain(k), f"f{i - 1}")
        d.add(f"g{i}", fl.Sum(), f"b{i}", f"d{i}")
    d.add("g0", 1, "f0")
    d.output("f0")
    return d


@dataclass
class Recipe:
    """Each node is (b, a, signs, inputs): b/a in rising powers of 1/z, of a signed sum."""

    nodes: dict

    def diagram(self):
        d = fl.Diagram()
        d.input("x")
        d.input("w")
        for name, (b, a, signs, inputs) in self.nodes.items():
            d.add(f"{name}_in", fl.Sum(signs), *inputs)
            if a == [1] and not any(b[:-1]) and b[-1] == 1:
                d.add(name, fl.Delay(len(b) - 1), f"{name}_in")
            else:
                d.add(name, b[0] if len(b) == len(a) == 1 else fl.filt(b, a), f"{name}_in")
        d.output(*list(self.nodes)[::-1][:2])
        return d

    def solve(self, q, driven="x"):
        """Every node's value at 1/z = q by Gaussian elimination, or None if it is singular."""
        names = list(self.nodes)
        rows = []
        for name, (b, a, signs, inputs) in self.nodes.items():
            above, below = (sum(c * q**k for k, c in enumerate(p)) for p in (b, a))
            row = dict.fromkeys([*names, "x", "w"], Fraction(0))
            row[name] += below
            for sign, source in zip(signs, inputs, strict=True):
                row[source] -= above if sign == "+" else -above
            rows.append([*(row[n] for n in names), -row[driven]])
        for i in range(len(names)):
            pivot = next((r for r in range(i, len(names)) if rows[r][i]), None)
            if pivot is None:
                return None
            rows[i], rows[pivot] = rows[pivot], rows[i]
            rows[i] = [value / rows[i][i] for value in rows[i]]
            for r in set(range(len(names))) - {i}:
                rows[r] = [v - rows[r][i] * p for v, p in zip(rows[r], rows[i], strict=True)]
        return {name: row[-1] for name, row in zip(names, rows, strict=True)}

    @property
    def is_solvable(self):
        return self.solve(Fraction(0)) is not None


_TENTHS = st.integers(-9, 9).map(lambda k: Fraction(k, 10))
_ROUND = st.sampled_from([Fraction(1), Fraction(-1), Fraction(1, 2), Fraction(-1, 2), Fraction(2)])
_COEFFICIENT = _TENTHS | _ROUND


@st.composite
def recipes(draw, long=False):
    """Any wiring at all: loops nest, overlap and lack delays. Round values make things cancel."""
    names = [f"v{i}" for i in range(draw(st.integers(1, 7)))]
    short = st.lists(_COEFFICIENT, min_size=1, max_size=4)
    lags = st.sampled_from([1, 2, 3, 17, 32, 50, 130] if long else [1, 1, 2, 3])
    kinds = [
        st.tuples(st.lists(_COEFFICIENT, min_size=1, max_size=1), st.just([1])),
        st.tuples(lags.map(lambda k: [0] * k + [1]), st.just([1])),
        st.tuples(short, st.lists(_COEFFICIENT, max_size=3).map(lambda a: [1, *a])),
    ]
    if long:
        taps = st.lists(_TENTHS.map(lambda c: c / 10), min_size=20, max_size=40)
        kinds.append(st.tuples(taps, st.just([1])))
    nodes = {}
    for i, name in enumerate(names):
        others = draw(st.lists(st.sampled_from([*names, "x", "w"]), max_size=2))
        inputs = [draw(st.sampled_from(["x", *names[:i]][-2:])), *others]
        signs = "".join(draw(st.sampled_from("+-")) for _ in inputs)
        nodes[name] = (*draw(st.one_of(kinds)), signs, inputs)
    return Recipe(nodes)
