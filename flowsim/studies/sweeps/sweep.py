"""`sweep`: cutting the runs into batches, and handing those to an executor."""

from __future__ import annotations

import os
import pickle
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from flowsim.algebra.numbers import whole
from flowsim.engine.lanes.layout import RUNS
from flowsim.engine.lanes.scheduling import timing_parameters
from flowsim.errors import FlowsimError
from flowsim.model.composition import as_diagram
from flowsim.model.diagram import Diagram
from flowsim.model.names import listed
from flowsim.signals.progress import progress
from flowsim.studies.sweeps.checkpoint import Checkpoint
from flowsim.studies.sweeps.job import Job, run_batch
from flowsim.studies.sweeps.linearised import with_slopes_held
from flowsim.studies.sweeps.metrics import (
    Metric,
    parse_metric,
    parse_requirement,
    probes_for,
)
from flowsim.studies.sweeps.parameters import Runs, runs_of
from flowsim.studies.sweeps.rows import Rows
from flowsim.studies.sweeps.stimuli import self_contained
from flowsim.studies.sweeps.table import Sweep

_BATCH_SAMPLES = 20_000_000
_LARGEST_BATCH = 8192
_LARGEST_SLOW_BATCH = 128
_FEWEST_BATCHES = 16
_IN_FLIGHT = 1024


def sweep(
    diagram: Diagram,
    params: Any,
    inputs: Any = None,
    n: int | None = None,
    metrics: Iterable[str] | str | None = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    seconds: float | None = None,
    runs: int | None = None,
    seed: int = 0,
    require: Iterable[str] | str | None = None,
    traces: Iterable[str] | str | None = None,
    batch: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    resample: bool = False,
) -> Sweep:
    """Run a diagram for many values of its parameters, and give a table with a row for each run.

    `params` maps names to lists, which form a grid with the last varying fastest, or to
    distributions, which are drawn `runs` times; or it is a list of rows. `inputs`, `n` and
    `resample` are as in `simulate`, and `seconds` may take the place of `n`. Each run is as long
    as it would be alone. `metrics` are named like "rms(error)", and are by default the rms of each
    output. `require` holds bounds like "overshoot(y) < 5", and `traces` the signals to keep whole.
    The runs go to `workers` threads, or to an `executor` or a Dask client, `batch` at a time.
    Finished batches are kept in the folder `checkpoint`, from which `resume` carries on.
    """
    diagram = as_diagram(diagram)
    rows = runs_of(diagram, params, runs, seed)
    requirements = [parse_requirement(text, diagram) for text in listed(require)]
    default = [] if requirements else [f"rms({name})" for name in diagram.outputs]
    wanted = [parse_metric(text, diagram) for text in listed(metrics) or default]
    required = [requirement.metric for requirement in requirements]
    job = job_for(
        diagram, list(rows.columns), inputs, n, seconds, wanted, required, listed(traces), resample
    )
    size = batch_size(job, len(rows)) if batch is None else whole(batch, "`batch`", 1)
    if resume and checkpoint is None:
        raise FlowsimError("`resume` needs a checkpoint.", "Name its folder with `checkpoint=`.")
    with executor_for(job, workers, executor) as pool:
        saved = None if checkpoint is None else Checkpoint(checkpoint, job, rows, size, resume)
        found = run_all(job, rows, pool, saved.batch if saved else size, saved)
    timed = bool(diagram.dt or job.schedule.timing)
    return Sweep(rows, found, requirements, timed, linearised=job.linearises)


def job_for(
    diagram: Diagram,
    letters: Sequence[str],
    inputs: Any,
    n: int | None,
    seconds: float | None,
    metrics: Sequence[Metric],
    required: Sequence[Metric],
    traces: Sequence[str],
    resample: bool,
) -> Job:
    """Prepare a sweep's work. Runs are held to the `required` metrics, which are measured too."""
    metrics = list({m.name: m for m in [*metrics, *required]}.values())
    if not metrics and not traces:
        raise FlowsimError("there is nothing to measure.", "Give a metric, such as `rms(y)`.")
    probes = probes_for(metrics, list(dict.fromkeys(map(diagram.netlist().signal, traces))))
    diagram = with_slopes_held(diagram, letters)
    dt_varies = bool(timing_parameters(diagram, letters))
    model, length = self_contained(diagram, inputs, n, seconds, resample, dt_varies)
    read = probes_for(required, []).measured
    return Job(model, tuple(letters), length, metrics, probes, read)


def batch_size(job: Job, total: int) -> int:
    count = job.length.nominal
    most = _LARGEST_BATCH if job.is_quick else _LARGEST_SLOW_BATCH
    pack = RUNS if job.template else 1
    shared_out = max(total // _FEWEST_BATCHES, _BATCH_SAMPLES // 20 // count if job.is_quick else 0)
    return max(min(most, _BATCH_SAMPLES // count, shared_out) // pack, 1) * pack


@contextmanager
def executor_for(job: Job, workers: int | None, executor: Any) -> Iterator[Executor]:
    if executor is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with ThreadPoolExecutor(
            cores if workers is None else whole(workers, "`workers`", 1)
        ) as pool:
            try:
                yield pool
            finally:
                job.stopped = True
        return
    if workers is not None:
        raise FlowsimError("both `workers` and `executor` are given.", "An executor has its own.")
    if hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
        return
    if not hasattr(executor, "submit"):
        raise FlowsimError("`executor` must be one of `concurrent.futures`, or a Dask client.")
    if not isinstance(executor, ThreadPoolExecutor):
        try:
            pickle.dumps(job)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise FlowsimError(
                f"the model cannot be sent to another process: {error}.",
                "Define the function of a Function block at the top of a module.",
            ) from None
    yield executor


def run_all(
    job: Job, runs: Runs, pool: Executor, size: int, saved: Checkpoint | None = None
) -> Rows:
    total = len(runs)
    rows = Rows.blank(total, job.metrics, job.probes.traced)
    rows.make_room(job.length.nominal if job.length.fixed else 0)
    left = dict.fromkeys(range(0, total, size))
    for start, batch in saved.finished(total) if saved else ():
        rows.put(slice(start, start + size), batch)
        del left[start]
    done = total - sum(min(size, total - start) for start in left)
    with (
        progress("Sweeping", total) as update,
        closing(_batches(job, runs, pool, size, left)) as each,
    ):
        for start, batch in each:
            if saved:
                saved.save(start, batch)
            rows.put(slice(start, start + size), batch)
            update(done := done + len(batch.status))
    return rows


def _batches(
    job: Job, runs: Runs, pool: Executor, size: int, starts: Iterable[int]
) -> Generator[tuple[int, Rows], None, None]:
    """In the order in which they finish."""
    waiting = iter(starts)
    pending: dict[Future[Rows], int] = {}
    try:
        while True:
            for start in islice(waiting, _IN_FLIGHT - len(pending)):
                values = {name: x[start : start + size] for name, x in runs.columns.items()}
                pending[pool.submit(run_batch, job, values)] = start
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()
