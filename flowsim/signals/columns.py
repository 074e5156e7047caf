"""Signals as columns of text."""

from __future__ import annotations

import csv
import math
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TextIO

import numpy as np

from flowsim.algebra.polynomial import Floats
from flowsim.errors import FlowsimError, listing, unknown

_TIME = re.compile(r"t|time|timestamp|.*(secs?|seconds)|(t|time)[_(\[](s|sec)[)\]]?")


@dataclass(frozen=True)
class Signal:
    """Samples from a file, and their rate in Hz where the file has one."""

    values: Floats
    fs: float | None = None


def read_signal(path: str | os.PathLike[str], column: str | int | None = None) -> Signal:
    """One column of a CSV or text file, by name or by number from 0. `-` is standard input.

    The default is the only column that is not time.
    """
    name = os.fspath(path)
    rows = _rows(name)
    header = [] if any(map(_is_number, rows[0][1])) else rows.pop(0)[1]
    if len(header) == 1 and re.match(r"\s*([-+.\d]|n/?a\s*$)", header[0], re.I):
        raise FlowsimError(f"{name}: the first row, {header[0]!r}, is neither a name nor a number.")
    for (line, cells), (following, _) in pairwise(rows):
        if following > line + 1 and len(cells) == 1:
            raise FlowsimError(f"{name}:{line + 1}: a sample is missing.")
    if not rows:
        raise FlowsimError(f"{name} has a header and no samples.")
    if len(rows) == 1 and not header and column is None:
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    width = len(header or rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise FlowsimError(f"{name}:{line}: this row has {len(cells)} values, not {width}.")
    times = [i for i, title in enumerate(header) if _TIME.fullmatch(_plain(title))]
    values = _numbers(name, rows, _chosen(name, header, width, times, column))
    if not times or width == 1 or len(values) < 2:
        return Signal(values)
    stamps = _numbers(name, rows, times[0])
    span, steps = float(stamps[-1] - stamps[0]), np.diff(stamps)
    if np.ptp(steps) > span / len(steps) * 1.1:
        raise FlowsimError(f"{name} has uneven time stamps.", "Resample it first.")
    return Signal(values, float(f"{(len(stamps) - 1) / span:.12g}") if span > 0 else None)


def write_rows(
    stream: TextIO, names: Sequence[str], columns: Sequence[Floats], header: bool
) -> None:
    """CSV, with digits that read back to the same doubles."""
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(names)
    writer.writerows(zip(*(values.tolist() for values in columns), strict=True))


def _rows(name: str) -> list[tuple[int, list[str]]]:
    try:
        text = (sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()).decode(
            "utf-8-sig"
        )
    except OSError as error:
        raise FlowsimError(f"cannot read {name}: {error.strerror}.") from None
    except ValueError:
        raise FlowsimError(f"{name} is not UTF-8 text.", "Save it as CSV.") from None
    lines = [(i, line) for i, line in enumerate(text.strip("\n\r").splitlines(), 1) if line.strip()]
    lines = [(i, line) for i, line in lines if not line.lstrip().startswith(("#", "%"))]
    if not lines:
        raise FlowsimError(f"{name} has no samples.")
    mark = next((mark for mark in ";\t," if mark in lines[0][1]), None)
    if mark is None:
        return [(i, line.split()) for i, line in lines]
    try:
        return [(i, next(csv.reader([line], delimiter=mark))) for i, line in lines]
    except csv.Error as error:
        raise FlowsimError(f"{name} is not a table: {error}.") from None


def _plain(title: str) -> str:
    return "".join(title.split()).casefold()


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _chosen(
    name: str, header: list[str], width: int, times: list[int], column: str | int | None
) -> int:
    if column is None:
        others = [i for i in range(width) if i not in times or width == 1]
        if len(others) != 1:
            choices = listing(header) if header else f"a number from 0 to {width - 1}"
            raise FlowsimError(f"{name} has {width} columns.", f"Choose one: {choices}.")
        return others[0]
    matches = [i for i, title in enumerate(header) if _plain(title) == _plain(str(column))]
    if len(matches) > 1:
        raise FlowsimError(f"{name} has several columns `{column}`.", f"Choose from {matches}.")
    if matches:
        return matches[0]
    if str(column).isdecimal() and int(column) < width:
        return int(column)
    error = unknown("column", column, header, fix=f"Its columns are numbered 0 to {width - 1}.")
    error.message = f"{name}: {error.message}"
    error.fix += f" It has {listing(header)}." if header else ""
    raise error


def _numbers(name: str, rows: list[tuple[int, list[str]]], column: int) -> Floats:
    values = np.empty(len(rows))
    for i, (line, cells) in enumerate(rows):
        values[i] = float(cells[column]) if _is_number(cells[column]) else math.nan
        if not math.isfinite(values[i]):
            raise FlowsimError(
                f"{name}:{line}: column {column} holds {cells[column][:40]!r}, not a finite number."
            )
    return values
