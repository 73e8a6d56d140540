import os
import socket
import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from copulalib.report import run_study, study
from copulalib.report.errors import ReportError
from copulalib.report.project import JOBS, SCHEDULER, THREADS


@pytest.fixture(autouse=True)
def one_job(monkeypatch):
    monkeypatch.setenv(JOBS, "1")


def uniforms(grid, **options):
    def draw(rng, k, **cell):
        return {"u": rng.random(k)}

    return run_study(draw, grid, **{"seed": 1, "replicates": 10, "block": 4} | options)


def test_a_cell_s_draws_depend_on_its_identity_alone():
    whole = uniforms({"n": [30, 50], "tau": np.arange(0.1, 0.4, 0.1)})
    alone = uniforms([{"tau": 0.3, "n": 50.0}], replicates=8)
    assert whole["u"].is_unique
    assert alone["replicate"].tolist() == list(range(8))
    assert alone["u"].tolist() == whole.query("n == 50 and 0.25 < tau < 0.35")["u"][:8].tolist()
    for other in ({"seed": 2}, {"name": "another"}):
        assert not uniforms([{"tau": 0.3, "n": 50}], **other)["u"].isin(whole["u"]).any()


def test_workers_are_single_threaded_and_change_nothing(monkeypatch):
    def observe(rng, k, n):
        warnings.warn("from a replicate", stacklevel=1)
        blas = max(pool["num_threads"] for pool in threadpool_info())
        return {"u": rng.random(k), "own": os.environ[THREADS], "blas": blas, "pid": os.getpid()}

    monkeypatch.setenv(THREADS, "2")
    runs = []
    for jobs in "12":
        monkeypatch.setenv(JOBS, jobs)
        with pytest.warns(UserWarning, match="from a replicate"):
            runs.append(run_study(observe, {"n": [1, 2]}, seed=1, replicates=9, block=2))
    assert os.getpid() not in set(runs[1]["pid"])
    assert runs[0].drop(columns="pid").equals(runs[1].drop(columns="pid"))
    assert (set(runs[1]["own"]), set(runs[1]["blas"]), os.environ[THREADS]) == ({"1"}, {1}, "2")


def test_memory_stays_flat_when_replicates_grow_tenfold():
    def means(rng, k):
        return {"mean": rng.random((k, 2000)).mean(axis=1)}

    def peak(replicates):
        tracemalloc.start()
        run_study(means, [{}], seed=1, replicates=replicates)
        _, size = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size

    peak(1)  # the first study loads modules
    assert peak(5000) < 1.2 * peak(500)


def test_rows_must_be_indexed_by_replicate():
    with pytest.raises(ValueError, match="index the rows by replicate"):
        run_study(lambda rng, k: {"u": rng.random(2 * k)}, [{}], seed=1, replicates=3)


def test_a_cluster_gives_the_serial_numbers_though_a_worker_is_stopped(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    marker, parent = tmp_path / "stopped", os.getpid()

    def draw(rng, k, n):
        if os.getpid() != parent:
            time.sleep(0.05)
            if n == 6 and not marker.exists():
                marker.touch()
                os._exit(1)
        return {"u": rng.random(k), "pid": os.getpid()}

    def run():
        return run_study(draw, {"n": range(12)}, seed=1, replicates=5)

    serial = run()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, silence_logs=50, **loopback) as cluster:
        command = [
            *(sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address),
            *("--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"),
            *("--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"),
        ]
        workers = [subprocess.Popen(command) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            monkeypatch.setenv(SCHEDULER, cluster.scheduler_address)
            spread = run()
            assert [worker.poll() for worker in workers].count(1) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert set(spread["pid"]) == {worker.pid for worker in workers}
    pd.testing.assert_frame_equal(spread.drop(columns="pid"), serial.drop(columns="pid"))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(study, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv(SCHEDULER, address)
        with pytest.raises(ReportError, match=f"cannot reach a Dask scheduler at {address}"):
            uniforms({"n": [1]})
