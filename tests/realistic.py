"""What engineers bring, drawn as model text: fast sampling, narrow filters and close poles."""

from dataclasses import dataclass

from hypothesis import strategies as st

import flowsim as fl


def decades(low, high):
    """Numbers of three digits, spread evenly over the powers of ten from `low` to `high`."""
    return st.integers(round(100 * low), round(100 * high)).map(
        lambda k: float(f"{10 ** (k / 100):.3g}")
    )


@dataclass(frozen=True)
class Drawn:
    """A stable system in the model language, and the sample rate that it is meant for."""

    text: str
    fs: float

    def diagram(self, equations="y = P*x"):
        return fl.parse(f"fs = {self.fs!r}\ninput x\noutput y\nP = {self.text}\n{equations}")

    def transfer(self):
        return fl.transfer(self.diagram())


@st.composite
def plants(draw, fastest=5):
    """A plant with a DC gain of 1, sampled 10 to 10^`fastest` times as fast as it moves."""
    lag, apart = draw(decades(-0.5, 0.5)), draw(decades(-9, -1))
    damping = draw(decades(-1.3, 0))
    shape = draw(
        st.sampled_from(
            [
                "1/(s + 1)",
                f"1/((s + 1)*({lag}*s + 1))",
                f"1/(s^2 + 2*{damping}*s + 1)",
                "1/(s + 1)^2",
                "1/(s + 1)^3",
                f"1/((s + 1)*((1 + {apart})*s + 1))",
                f"(1 - {lag}*s/4)/((s + 1)*(s/2 + 1))",
                f"({lag}*s + 1)/((s + 1)*(s^2/4 + {damping}*s + 1))",
            ]
        )
    )
    method = draw(st.sampled_from(["zoh", "zoh", "tustin"]))
    return Drawn(f"{method}({shape})", draw(decades(1, fastest)))


@st.composite
def narrow_filters(draw):
    """An audio filter whose band is a small share of 48 kHz."""
    f, order, width = draw(decades(1.3, 3.5)), draw(st.integers(1, 8)), draw(decades(-2, -0.5))
    text = draw(
        st.sampled_from(
            [
                f"butter({order}, f={f})",
                f"butter({order}, f={f}, btype='highpass')",
                f"butter({(order + 1) // 2}, f=[{f}, {f}*(1 + {width})], btype='bandpass')",
                f"cheby1({order}, 1, f={f})",
                f"ellip({order}, 0.5, 60, f={f})",
                f"notch(f={f}, r=1 - {width}/100)",
            ]
        )
    )
    return Drawn(text, 48000)


@st.composite
def close_poles(draw):
    """Repeated and nearly equal poles, typed in z."""
    gap, apart, count = draw(decades(-4, -0.3)), draw(decades(-12, -2)), draw(st.integers(2, 4))
    text = draw(
        st.sampled_from(
            [
                f"({gap}/(z - (1 - {gap})))^{count}",
                f"{gap}^2/((z - (1 - {gap}))*(z - (1 - {gap}*(1 + {apart}))))",
                f"{gap}^2*z^2/(z^2 - 2*exp(-{gap})*z + exp(-2*{gap}))",
            ]
        )
    )
    return Drawn(text, 1000)


systems = plants() | narrow_filters() | close_poles()
