"""A block of constants has the engine's value, `d2c` undoes `c2d`, and `remez` is never far off."""

import warnings

import numpy as np
import pytest
from diagrams import model
from hypothesis import given, settings
from hypothesis import strategies as st
from realistic import decades
from scipy import signal

import flowsim as fl
from flowsim import s

# Multiples of 0.05 and 1/16 fall on the ties and edges of the blocks below.
numbers = (
    st.integers(-60, 60).map(lambda k: k / 20)
    | st.integers(-40, 40).map(lambda k: k / 16)
    | st.floats(-3, 3).map(lambda x: round(x, 9))
)
roundings = st.sampled_from(["nearest", "even", "floor", "ceil", "zero"])
steps = st.sampled_from(["0.1", "0.25", "1/3", "1/128", "0.05"])
blocks = st.one_of(
    st.builds("quantize(X, {}, rounding='{}')".format, steps, roundings),
    st.builds(
        "quantize(X, bits={}, frac={}, rounding='{}', overflow='{}')".format,
        st.integers(2, 32),
        st.integers(-1, 31),
        roundings,
        st.sampled_from(["saturate", "wrap"]),
    ),
    st.builds("clip(X, -{}, {})".format, steps, steps),
    st.builds("deadzone(X, {})".format, steps),
    st.builds("mod(X, {})".format, steps),
    st.builds("lookup(X, [-1, 0.1, 2], [{}, {}, {}])".format, numbers, numbers, numbers),
    st.builds("where(X {} {}, X, 7)".format, st.sampled_from(["<", "<=", "==", "!=", ">"]), steps),
    st.builds("max(X, {}, {})".format, numbers, numbers),
    st.just("power(X, 3)"),
)


@pytest.mark.filterwarnings("ignore:.*turns the constant:flowsim.FlowsimWarning")
@given(blocks, st.lists(numbers, min_size=1, max_size=3))
def test_a_block_of_constants_has_the_value_that_the_engine_gives(block, values):
    run = fl.simulate(model(f"y = {block.replace('X', 'x')}"), values)["y"]
    taps = fl.transfer(model(f"c = {values}\ny = fir({block.replace('X', 'c')}) * x"))
    assert taps.impulse(len(values)) == pytest.approx(run, rel=1e-15, abs=1e-15)


@settings(max_examples=settings().max_examples // 3)
@given(
    st.sampled_from(["zoh", "foh", "impulse", "matched", "tustin", "forward", "backward"]),
    decades(-5, -1),
    decades(-0.5, 0.5),
    decades(-1.3, 0),
    st.integers(0, 3),
)
def test_d2c_undoes_c2d(method, dt, lag, damping, shape):
    above, below = [
        ([1], [lag, 1]),
        ([1], [1, 3, 3, 1]),
        ([-lag, 1], [1, 2 * damping, 1, 0]),
        ([lag, 0], [1, 1, 4, 4]),
    ][shape]
    G = sum(c * s**k for k, c in enumerate(above[::-1])) / sum(
        c * s**k for k, c in enumerate(below[::-1])
    )
    points = np.array([0.1j, 0.7j, 5j])
    expected = np.polyval(above, points) / np.polyval(below, points)
    assert fl.d2c(fl.c2d(G, dt, method), method)(points) == pytest.approx(expected, rel=1e-8)


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(5, 150), decades(-1.7, -0.7), decades(-1.7, -0.8), st.booleans())
def test_remez_does_as_well_as_a_kaiser_window(half, edge, gap, highpass):
    size, gains = 2 * half + 1, [0, 1] if highpass else [1, 0]

    def error(taps):
        f, response = signal.freqz(taps, worN=1 << 13, fs=1)
        bands = zip((f <= edge, f >= edge + gap), gains, strict=True)
        return max(abs(abs(response[band]) - gain).max() for band, gain in bands)

    with warnings.catch_warnings(action="ignore", category=fl.FlowsimWarning):
        try:
            taps = fl.remez(size, gains, f=[0, edge, edge + gap, 0.5], fs=1).impulse(size)
        except fl.FlowsimError as refusal:
            # It may refuse only where the best error is too small for the exchange to reach.
            assert signal.kaiser_atten(size, 2 * gap) > 100, refusal
            return
    window = signal.firwin(size, edge + gap / 2, width=gap, pass_zero=not highpass, fs=1)
    assert error(taps) <= max(1.25 * error(window), 1e-7)
