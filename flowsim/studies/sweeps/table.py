"""The table that a sweep gives."""

from __future__ import annotations

import csv
import os
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from flowsim.algebra.exports import optional
from flowsim.errors import FlowsimError, unknown
from flowsim.signals.files.writing import as_cell
from flowsim.signals.whole_file import whole_file
from flowsim.studies.sweeps.metrics import Requirement
from flowsim.studies.sweeps.parameters import Runs
from flowsim.studies.sweeps.rows import Rows

_ROWS_AT_ONCE = 1 << 14


def table_format(path: str | os.PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".npz"):
        raise FlowsimError(f"cannot write a sweep as {path}.", "Name it .csv or .npz.")
    return suffix


class Sweep:
    """A row for each run, and a column for each parameter and metric.

    `status` is "ok", or says why the run is invalid, diverged or unstable. With requirements,
    `meets` is whether a run is ok and meets them all. `traces[signal]` is by run and sample.
    """

    def __init__(
        self,
        runs: Runs,
        rows: Rows,
        requirements: Sequence[Requirement],
        n: int,
        dt: float | None,
    ) -> None:
        self.params, self.metrics = tuple(runs.columns), tuple(rows.figures)
        self.grid, self.traces, self.requirements = runs.grid, rows.traces, requirements
        self.n, self.dt, self.status = n, dt, rows.status
        self.ok: np.ndarray = rows.status == "ok"
        self.meets = self.ok.copy()
        for requirement in requirements:
            self.meets &= requirement.met(rows.figures[requirement.metric.name])
        self._columns: dict[str, np.ndarray] = runs.columns | rows.figures
        verdicts = {"meets": self.meets} if requirements else {}
        for name, column in (verdicts | {"status": self.status}).items():
            self._columns[f"{name}()" if name in self._columns else name] = column

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def keys(self) -> list[str]:
        return self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        """The number of runs."""
        return len(self.status)

    def __getitem__(self, name: str) -> np.ndarray:
        """Spaces in a metric's name do not matter."""
        for title, column in self._columns.items():
            if title.replace(" ", "") == str(name).replace(" ", ""):
                return column
        raise unknown("column", name, self._columns)

    def __repr__(self) -> str:
        from flowsim.views.sweeps import sweep_text

        return sweep_text(self).plain

    def to_pandas(self) -> Any:
        return optional("pandas").DataFrame(self._columns)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .csv, or as .npz, which also holds each signal's traces, as `trace(signal)`."""
        suffix = table_format(path)
        with whole_file(path) as draft:
            if suffix == ".csv":
                with draft.open("w", encoding="utf-8", newline="") as stream:
                    self.write_csv(stream)
                return
            arrays = self._columns | {f"trace({name})": x for name, x in self.traces.items()}
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for name, values in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, values.astype(str) if values is self.status else values)

    def write_csv(self, stream: IO[str]) -> None:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(as_cell, self._columns))
        for start in range(0, len(self), _ROWS_AT_ONCE):
            parts = (c[start : start + _ROWS_AT_ONCE].tolist() for c in self._columns.values())
            writer.writerows(zip(*parts, strict=True))
