"""Poles and zeros that nearly cancel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flowsim.algebra.roots import Root

_ALWAYS_NEAR = 1e-9


def near_pairs(
    poles: Sequence[Root], zeros: Sequence[Root], tol: float
) -> list[tuple[Root, Root, int]]:
    """Each pole p and zero q with |p - q| <= tol |1 - |p||, and how many times they pair.

    That ratio bounds the relative change in the frequency response if the pair is removed. The
    nearest pair first, and no root is used more often than its multiplicity.
    """
    values = np.array([zero.value for zero in zeros], dtype=complex)
    candidates = []
    for i, pole in enumerate(poles):
        if pole.value:
            distances = abs(values - pole.value)
            reach = max(tol * abs(1 - abs(pole.value)), _ALWAYS_NEAR)
            candidates += [(distances[j], i, int(j)) for j in np.flatnonzero(distances <= reach)]
    poles_left, zeros_left = ([root.multiplicity for root in roots] for roots in (poles, zeros))
    pairs = []
    for _, i, j in sorted(candidates):
        if count := min(poles_left[i], zeros_left[j]):
            poles_left[i] -= count
            zeros_left[j] -= count
            pairs.append((poles[i], zeros[j], count))
    return pairs
