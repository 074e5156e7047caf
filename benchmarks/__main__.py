"""Runs every suite, or those named: `python -m benchmarks linear`."""

import importlib
import os
import sys

SUITES = (
    "linear",
    "convolution",
    "nonlinear",
    "adaptive",
    "overheads",
    "sweeps",
    "derivation",
    "size",
    "files",
)

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

print("| Workload | flowsim | Compared with | Result | Target |\n|---|---|---|---|---|")
for suite in sys.argv[1:] or SUITES:
    for row in importlib.import_module(f"benchmarks.{suite}").rows():
        target = row.target + ("" if row.met else ", missed")
        print(f"| {row.workload} | {row.ours} | {row.peer} | {row.figure} | {target} |", flush=True)
