"""A real Dask cluster of separate processes, on the loopback interface."""

import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from diagrams import noise

import flowsim as fl

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


def test_the_command_takes_a_scheduler(client, cli):
    words = ["sweep", "cruise", "--vary", "kp=100:900:40", "--json"]
    remote = cli(*words, "--scheduler", client.scheduler.address)
    assert json.loads(remote.stdout) == json.loads(cli(*words).stdout)


def test_no_row_is_lost_with_a_worker_and_none_needs_the_files(client, tmp_path):
    np.save(tmp_path / "x.npy", noise(300_000))
    (tmp_path / "h.csv").write_text("0.5\n0.25\n")
    (tmp_path / "m.flow").write_text(
        'param a = 0\ninput x = file("x.npy")\noutput y\ny = tanh(fir(file("h.csv"))*x + a*y[n-1])'
    )
    d, grid = fl.load(tmp_path / "m.flow"), {"a": np.linspace(0, 1, 120)}
    options = {"n": 40_000, "batch": 4}
    expected, saved = fl.sweep(d, grid, n=40_000), tmp_path / "saved"
    pids = list(client.run(os.getpid).values())
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(fl.sweep, d, grid, executor=client, checkpoint=saved, **options)
        while not (done := list(saved.glob("*.npz"))) and not running.done():
            time.sleep(0.005)
        for name in ("x.npy", "h.csv", "m.flow"):
            (tmp_path / name).unlink()
        os.kill(pids[0], signal.SIGKILL)
        table = running.result(timeout=120)
    assert len(done) < 30
    assert table.ok.all()
    np.testing.assert_array_equal(table["rms(y)"], expected["rms(y)"])
