"""Timing whole calls side by side."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import flowsim as fl

ROUNDS = 20
SAMPLES = 4_000_000


@dataclass(frozen=True)
class Row:
    workload: str
    ours: str
    peer: str
    figure: str
    target: str = ""
    met: bool = True


def fastest(*calls: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """The least time of each call. They take turns, so a busy spell slows them alike."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} us"


def speedup(workload: str, ours: float, peer: str, theirs: float, target: float = 0) -> Row:
    ratio = theirs / ours
    figure = f"{ratio:.2f}x" if ratio < 100 else f"{ratio:,.0f}x"
    wanted = f"{target:,g}x" if target else ""
    return Row(
        workload, duration(ours), f"{peer} {duration(theirs)}", figure, wanted, ratio >= target
    )


def require_equal(ours: np.ndarray, theirs: np.ndarray, tolerance: float = 1e-9) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * abs(theirs).max())


def at_most(workload: str, ours: float, peer: str, theirs: float, target: float = 0) -> Row:
    ratio = ours / theirs
    wanted, met = (f"at most {target:g}x", round(ratio, 2) <= target) if target else ("", True)
    other = f"{peer} {duration(theirs)}"
    return Row(workload, duration(ours), other, f"{ratio:.2f}x the time", wanted, met)


def first_calls(
    make: Callable[[], fl.Diagram], inputs: object, rounds: int = ROUNDS, **options: Any
) -> Callable[[], object]:
    """Each call is the first on its diagram, so it plans too."""
    diagrams = [make() for _ in range(rounds)]
    return lambda: fl.simulate(diagrams.pop(), inputs, **options)


def against(
    workload: str,
    make: Callable[[], fl.Diagram],
    inputs: object,
    peers: Mapping[str, Callable[[], np.ndarray]],
    target: float = 0,
    rounds: int = ROUNDS,
    **options: Any,
) -> Row:
    """Against the fastest of the peers, each of which must give the first signal recorded."""
    expected = next(iter(fl.simulate(make(), inputs, **options).values()))
    for peer in peers.values():
        require_equal(expected, peer())
    first = first_calls(make, inputs, rounds, **options)
    ours, *theirs = fastest(first, *peers.values(), rounds=rounds)
    (best, name), *rest = sorted(zip(theirs, peers, strict=True))
    row = speedup(workload, ours, name, best, target)
    return replace(row, peer=row.peer + "".join(f"; {n} {duration(t)}" for t, n in rest))
