"""Reads printed results back in exact fractions, and compares them with mpmath. No flowsim here."""

import re
from fractions import Fraction
from itertools import zip_longest

import mpmath
import numpy as np
import sympy

mp = mpmath.mp.clone()
mp.dps = 120
NUMBER = r"(?<![\w.])\d+\.?\d*(?:e-?\d+)?"


def _times(p, q):
    product = [0] * (len(p) + len(q) - 1)
    for i, x in enumerate(p):
        for j, y in enumerate(q):
            product[i + j] += x * y
    return product


class Rational:
    """A quotient of polynomials in rising powers of z."""

    def __init__(self, num, den=(1,)):
        self.num, self.den = list(num), list(den)

    def __add__(self, other):
        cross = _times(self.num, other.den), _times(other.num, self.den)
        return Rational(map(sum, zip_longest(*cross, fillvalue=0)), _times(self.den, other.den))

    def __neg__(self):
        return Rational([-c for c in self.num], self.den)

    def __sub__(self, other):
        return self + -other

    def __mul__(self, other):
        return Rational(_times(self.num, other.num), _times(self.den, other.den))

    def __truediv__(self, other):
        return self * Rational(other.den, other.num)

    def __pow__(self, exponent):
        result = Rational([1])
        for _ in range(abs(k := int(exponent.num[0]))):
            result = result * self if k > 0 else result / self
        return result

    def at(self, w):
        num, den = ([real(c) for c in p[::-1]] for p in (self.num, self.den))
        return [mp.polyval(num, z) / mp.polyval(den, z) for z in map(mp.expj, w)]

    def poles(self):
        """The denominator in lowest terms, without poles at zero."""
        num, den = (
            sympy.Poly(p[::-1], sympy.Dummy("z", dummy_index=1)) for p in (self.num, self.den)
        )
        return den.quo(den.gcd(num)).terms_gcd()[1]

    def stability(self):
        """The verdict, and how many poles are on the unit circle."""
        den = self.poles()
        mirrored = den.gcd(sympy.Poly(den.all_coeffs()[::-1], den.gen))
        grows, on_circle = not _is_schur(den.quo(mirrored).all_coeffs()), 0
        for factor, count in mirrored.sqf_list()[1]:
            roots = mp.polyroots([real(c) for c in factor.all_coeffs()], 500, extraprec=500)
            found = sum(abs(abs(root) - 1) < 1e-60 for root in roots)
            grows |= count > 1 or found < len(roots)
            on_circle += count * found
        return "unstable" if grows else "marginal" if on_circle else "stable", on_circle

    def impulse(self, n):
        """Samples far apart, from the remainders of powers of z."""
        den = [real(c) for c in self.den]
        while not den[-1]:
            den.pop()
        order = len(den) - 1

        def reduced(p):
            p = [*p, *[0] * order]
            for k in range(len(p) - 1, order - 1, -1):
                if share := p[k] / den[-1]:
                    for i, c in enumerate(den):
                        p[k - order + i] -= share * c
            return p[:order]

        squares, num, found = [reduced([0, 1])], reduced([real(c) for c in self.num]), []
        for k in n:
            p = num
            for bit in range((k - 1).bit_length() if k else 0):
                if bit == len(squares):
                    squares.append(reduced(_times(squares[-1], squares[-1])))
                if (k - 1) >> bit & 1:
                    p = reduced(_times(p, squares[bit]))
            first = real([*self.num, *[0] * len(den)][order]) / den[-1]
            found.append(p[-1] / den[-1] if k else first)
        return found


def real(c):
    return mp.mpf(int(c.numerator)) / int(c.denominator)


def _is_schur(falling):
    p = [Fraction(int(c.p), int(c.q)) for c in falling]
    while len(p) > 1:
        if abs(k := p[-1] / p[0]) >= 1:
            return False
        p = [x - k * y for x, y in zip(p[:-1], p[:0:-1], strict=True)]
    return True


def _evaluated(text, number, names):
    """A product may be written with a space, or with nothing beside a bracket."""
    text = re.sub(r"(?<=[\w)\]]) +(?=[\w(])|(?<=\))(?=[\w(])", "*", text.strip())
    text = re.sub(NUMBER, lambda m: f"N('{m[0]}')", text).replace("^", "**")
    return eval(text, {"N": number, **names})


def formula(text, **names):
    def number(digits):
        return Rational([Fraction(digits)])

    return _evaluated(
        text, number, {"z": Rational([0, 1])} | {k: number(v) for k, v in names.items()}
    )


def stacked(text):
    lines = text.split("\n\n")[0].splitlines()
    return formula(lines[0]) / formula(lines[2]) if lines[1:] else formula(lines[0])


def latex(text):
    text = re.sub(r" \\times 10\^\{(-?\d+)\}", r"e\1", text)
    text = re.sub(r"\^\{(\d+)\}", r"^\1", text)
    return formula(re.sub(r"\\frac\{(.*)\}\{(.*)\}", r"(\1)/(\2)", text))


def caption(above, below):
    def plain(text):
        text = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda m: "^" + m[0], text.replace("−", "-"))
        text = text.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹·", "-0123456789*"))
        return formula(re.sub(r"(?<=\d)z", " z", text))

    return plain(above) / plain(below or "1")


def equations(text):
    """The system from x to the signal of the last line."""
    signals = {"x": Rational([1])}
    for line in text.splitlines():
        name, right = line.split("[n] = ")
        taps = {}
        pattern = rf"(-?) ?(?:({NUMBER}) )?(\w+)\[n(-\d+)?\]"
        assert not re.sub(pattern, "", right).strip("+ ")
        for sign, size, source, lag in re.findall(pattern, right):
            taps.setdefault(source, {})[-int(lag or 0)] = Fraction(sign + (size or "1"))
        past = {0: 1} | {lag: -c for lag, c in taps.pop(name, {}).items()}
        ((source, driven),) = taps.items()
        lags = range(max(*past, *driven), -1, -1)
        signals[name] = signals[source] * Rational(
            *([p.get(k, 0) for k in lags] for p in (driven, past))
        )
    return signals[name]


def sequence(text, n):
    text = re.sub(r"(δ|u)\[(.*?)\]", r"\1(\2)", text.removeprefix("h[n] = "))
    names = {"cos": mp.cos, "δ": lambda k: int(k == 0), "u": lambda k: int(k >= 0)}
    return [_evaluated(text, mp.mpf, names | {"n": k}) for k in n]


def fractions(rows, direct, w):
    def number(text):
        if text.startswith("exp("):
            return mp.exp(number(text[4:-1]))
        return _evaluated(text.replace("j", " j"), mp.mpf, {"j": mp.j})

    terms = [(number(r), number(p), int(i)) for r, p, i in rows]
    return [
        sum(r / (1 - p / z) ** i for r, p, i in terms)
        + sum(number(c) / z**k for k, c in enumerate(direct))
        for z in map(mp.expj, w)
    ]


def worst(found, expected, sizes=None):
    """The largest error, as a share of the peak or of `sizes`."""
    errors = np.array([float(abs(x - y)) for x, y in zip(found, expected, strict=True)])
    return (errors / (float(max(map(abs, expected))) if sizes is None else sizes)).max()
