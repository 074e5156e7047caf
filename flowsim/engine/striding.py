"""A linear part as matrices that advance it many samples at once.

The states are the part's own delays, so every mode is in the matrices, hidden or not.
"""

from __future__ import annotations

import numpy as np

from flowsim.algebra.polynomial import Floats
from flowsim.engine.memory import aligned
from flowsim.engine.operations import Combination, Lag
from flowsim.engine.parts import STRIDE, Stepped, Strided, row_width

_WINDOWS = np.arange(STRIDE)[:, None] + np.arange(-3, 1)
"""Row d picks h[d - 3 .. d]. Indices below 0 wrap round to the padding."""
_HORIZON = 1e6
"""Strides over which the error of a mode on the unit circle is allowed to build up."""
_WORST_ERROR = 1e-9
"""The bound, relative to the part's gain. Actual errors are a hundred times less or better."""


def strided(part: Stepped) -> Strided | None:
    """None where the matrices would be less accurate than stepping."""
    with np.errstate(all="ignore"):
        advance, drive, observe, response = _matrices(part)
        matrices = [m.astype(float) for m in (advance, drive, observe, response)]
        if not all(map(_fits, (advance, drive, observe, response))) or not _accurate(*matrices):
            return None
    states = len(advance)
    width, wires = row_width(states), (len(part.writes), len(part.reads))
    layouts = (
        _padded(matrices[0].T, (width, width)),
        _padded(matrices[1].transpose(2, 0, 1), (wires[1], STRIDE, width)),
        _padded(matrices[2].transpose(1, 2, 0), (wires[0], width, STRIDE)),
        _padded(matrices[3].transpose(1, 2, 0), (*wires, STRIDE + 3))[..., _WINDOWS],
    )
    a, b, c, d = map(_flat, layouts)
    triangular = not any(layouts[0][j : j + 4, :j].any() for j in range(0, width, 4))
    return Strided(part.reads, part.writes, part, (states, triangular, a, b, c, d))


def _fits(matrix: np.ndarray) -> bool:
    return bool(np.all(abs(matrix) < 1e100))


def _padded(matrix: Floats, shape: tuple[int, ...]) -> Floats:
    padded = np.zeros(shape)
    padded[tuple(map(slice, matrix.shape))] = matrix
    return padded


def _flat(matrix: np.ndarray) -> Floats:
    flat = aligned((matrix.size + 1,))
    flat[:-1] = matrix.ravel()
    return flat


def _matrices(part: Stepped) -> tuple[np.ndarray, ...]:
    """A^L, and for each k below L: A^(L-1-k) B, C A^k and h[k]. In extended precision."""
    lags: dict[str, Lag] = part.of_kind(Lag)
    states = sum(lag.samples for lag in lags.values())
    basis = np.eye(states + len(part.reads), dtype=np.longdouble)
    rows = dict(zip(part.reads, basis[states:], strict=True))
    starts = np.cumsum([0, *(lag.samples for lag in lags.values())])
    rows |= {name: basis[start] for name, start in zip(lags, starts, strict=False)}
    zero = np.zeros(len(basis), dtype=np.longdouble)
    for name, op in part.of_kind(Combination).items():
        rows[name] = sum((w * rows[i] for i, w in zip(op.inputs, op.weights, strict=True)), zero)
    update = np.eye(states, len(basis), 1, dtype=np.longdouble)
    for lag, end in zip(lags.values(), starts[1:], strict=True):
        update[end - 1] = rows[lag.inputs[0]]
    reading = np.array([zero, *(rows[name] for name in part.writes)])[1:]
    A, B, C, D = update[:, :states], update[:, states:], reading[:, :states], reading[:, states:]
    observe, drive = [C], [B]
    for _ in range(STRIDE - 1):
        observe.append(observe[-1] @ A)
        drive.append(A @ drive[-1])
    response = np.array([D, *(C @ column for column in drive[:-1])])
    return np.linalg.matrix_power(A, STRIDE), np.array(drive[::-1]), np.array(observe), response


def _accurate(advance: Floats, drive: Floats, observe: Floats, response: Floats) -> bool:
    """Bound what rounding the matrices does to each output, at the frequency of each mode.

    An unstable part is never strided: there the rounding errors themselves are what the user sees.
    """
    if not len(advance):
        return True
    try:
        modes = np.linalg.eigvals(advance)
        if abs(modes).max() > 1 + 0.5 / _HORIZON:
            return False
        points = (1 + 1 / _HORIZON) * np.exp(1j * np.unique(abs(np.angle([1, *modes]))))
        resolvents = np.linalg.inv(points[:, None, None] * np.eye(len(advance)) - advance)
    except np.linalg.LinAlgError:
        return False
    # By frequency, then by sample within a stride, state or output, and input.
    states = resolvents[:, None] @ drive
    sizes = abs(states).sum(axis=1)
    errors = abs(advance) @ sizes + abs(drive).sum(axis=0)
    bound = (abs(observe @ resolvents[:, None]) @ errors[:, None]).max(axis=(0, 1))
    terms = (abs(observe) @ sizes[:, None]).max(axis=(0, 1)) + abs(response).sum(axis=0)
    gain = abs(observe[0] @ states).sum(axis=1).max(axis=0) + abs(response).sum(axis=0)
    # Where terms cancel, stepping loses the same digits.
    return bool(np.all(np.finfo(float).eps / 2 * bound <= _WORST_ERROR * (gain + 1e-3 * terms)))
