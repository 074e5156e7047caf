"""The step response of a stable system, by the samples between which it is monotonic.

A system that is sampled far faster than it moves takes many millions of samples to settle, and a
recurrence in doubles drifts on the way. So the samples are taken from the closed form.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from flowsim import limits
from flowsim.algebra import polynomial as poly
from flowsim.algebra.decay import decayed_response, samples_to_decay
from flowsim.algebra.exponentials import ExponentialSum
from flowsim.algebra.numbers import to_float
from flowsim.algebra.partial_fractions import inverse_transform
from flowsim.algebra.polynomial import Floats
from flowsim.algebra.ratio import Ratio
from flowsim.algebra.roots import Root
from flowsim.errors import LimitError

_BRIEF = 2000
"""A response that is over within this many samples is simply worked out in full."""
_FEW_POLES = 64
_FEW_TAPS = 200
_MOST_TERMS = 30_000_000
_STRIDE = 0.1
"""The most that a live mode moves between two samples of the outline, in radians."""
_ERROR = 2e-12
_LATEST = 2**62


@dataclass(frozen=True)
class StepOutline:
    """Samples of a step response without its leading delay. It is monotonic between neighbours.

    It has `values` at the samples `n`. `left` is those less the `final` value, and `left_at` gives
    that at any sample. `error` is how far the recurrence has drifted, if one was used.
    """

    n: np.ndarray
    values: Floats
    left: Floats
    final: float
    left_at: Callable[[np.ndarray], Floats]
    error: float = 0.0

    def reaching(self, index: int, test: Callable[[Floats], np.ndarray]) -> int:
        """Find the first sample after n[index - 1] whose `left` passes `test`, as n[index] does."""
        low, high = int(self.n[max(index - 1, 0)]), int(self.n[index])
        while high - low > 1:
            inner = np.arange(low, high, -((low - high) // 32))[1:]
            failed = int(np.argmax(np.append(test(self.left_at(inner)), True)))
            low, high = map(int, np.concatenate([[low], inner, [high]])[failed : failed + 2])
        return high

    def first(self, test: Callable[[Floats], np.ndarray]) -> int:
        """Find the first sample whose `left` passes `test`."""
        return self.reaching(int(np.argmax(test(self.left))), test)


def step_outline(ratio: Ratio, poles: Sequence[Root]) -> StepOutline:
    if (outline := closed_form_outline(ratio, poles)) is not None:
        return outline
    final = _final_value(ratio)
    values = np.cumsum(decayed_response(ratio, poles))
    left = values - final
    return StepOutline(
        np.arange(len(left)), values, left, final, left.__getitem__, abs(float(left[-1]))
    )


def closed_form_outline(ratio: Ratio, poles: Sequence[Root]) -> StepOutline | None:
    """Give the outline from the closed form, or None where the recurrence is the better way."""
    if ratio.a.degree() == 0 or (count := samples_to_decay(ratio, poles)) <= _BRIEF:
        return None
    is_small = ratio.a.degree() <= _FEW_POLES and ratio.b.degree() <= _FEW_TAPS
    if count <= limits.TRANSIENT:
        return _outline(ratio, _MOST_TERMS // ratio.a.degree()) if is_small else None
    if max(ratio.a.degree(), ratio.b.degree()) > limits.PARTIAL_FRACTIONS:
        return None
    return _outline(ratio, limits.TRANSIENT)


def _final_value(ratio: Ratio) -> float:
    return to_float(poly.value_at(ratio.b, 1) / poly.value_at(ratio.a, 1))


@lru_cache(maxsize=2)
def _outline(ratio: Ratio, most: int) -> StepOutline | None:
    b, a, final = ratio.b, ratio.a, _final_value(ratio)
    # H/(1 - q) less H(1)/(1 - q) is the transform of what is left, and has no pole at z = 1.
    rest = (b - a * (b(1) / a(1))) // poly.polynomial([1, -1])
    try:
        left = inverse_transform(Ratio.of(rest, a, hints=ratio.hints))
        slope = inverse_transform(replace(ratio, delay=0))
    except LimitError:
        return None
    scale = min(left.scale, abs(final) or math.inf)
    if (n := _samples(left, _ERROR * scale, most)) is None:
        return None
    n = np.union1d(n, _turns(slope, n, _ERROR * scale))

    def left_at(at: np.ndarray) -> Floats:
        return left(at, _ERROR * max(scale, left.scale / 100))

    found = left_at(n)
    return StepOutline(n, found + final, found, final, left_at)


def _samples(left: ExponentialSum, floor: float, most: int) -> np.ndarray | None:
    """Give samples that follow each mode until it is below `floor`, unless that takes too many."""
    ends: dict[int, float] = {}
    for mode in left.modes:
        stride = 1 << int(math.log2(max(_STRIDE / max(mode.speed, 1e-30), 1)))
        ends[stride] = max(ends.get(stride, 0), mode.lifetime(floor) + stride)
    if sum(end / stride for stride, end in ends.items()) > most or max(ends.values()) > _LATEST:
        return None
    # At the start the modes cancel, and their sum changes on a shorter scale than any of them.
    early = np.geomspace(1, max(ends.values()), 200).astype(np.int64)
    later = [np.arange(0, math.ceil(end), stride) for stride, end in ends.items()]
    lead = max([left.start, *left.impulses]) + 2
    return np.union1d(np.arange(lead), np.concatenate([early, *later]) + left.start)


def _turns(slope: ExponentialSum, n: np.ndarray, floor: float) -> np.ndarray:
    """Find by bisection the last sample before each change of sign in the impulse response."""
    wide = np.flatnonzero(np.diff(n) > 1)
    low, high = n[wide], n[wide + 1]
    error = floor / (high - low)
    rising = slope(low, error) > 0
    turns = rising != (slope(high, error) > 0)
    low, high, rising, error = low[turns], high[turns], rising[turns], error[turns]
    while (high - low > 1).any():
        middle = low + (high - low) // 2
        before = (slope(middle, error) > 0) == rising
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return low


def transient_length(ratio: Ratio, poles: Sequence[Root], tol: float) -> int:
    """Find the sample from which the part of sum |h| still to come is at most `tol`."""
    if ratio.a.degree() == 0:
        return ratio.order
    if (outline := closed_form_outline(ratio, poles)) is None:
        still_to_come = np.cumsum(abs(decayed_response(ratio, poles))[::-1])[::-1]
        return ratio.delay + int(np.count_nonzero(still_to_come[1:] > tol * still_to_come[0]))
    # The sum of |h| after a sample is the way that the step response still has to travel.
    left = outline.left
    after = np.cumsum(abs(np.diff(left, append=0))[::-1])[::-1]
    allowed = tol * (after[0] + abs(outline.values[0]))
    index = min(int(np.count_nonzero(after > allowed)), len(left) - 1)
    return ratio.delay + outline.reaching(
        index, lambda x: abs(x - left[index]) + after[index] <= allowed
    )
