import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from support import RTP, hear_ctrl_c, wait_until

from rtp_cli import Model
from rtp_cli.model import Batch
from rtp_cli.running import executor as executors
from rtp_cli.simulation.blocks import Block, Plan
from rtp_cli.simulation.process import Process

SWEEP = "simulate --r 0.5,1,2 --local-time keep,reset -n 600000 --seed 5"


def test_workers_do_not_change_a_byte(rtp):
    alone = rtp(SWEEP, "--workers", 1)
    assert len(alone.rows) == 6 and alone == rtp(SWEEP, "--workers", 3)


def test_tasks_in_flight_are_bounded():
    process, drawn = Process.at(Batch.of(Model())[0], 0), []

    def blocks():
        for number in range(50):
            drawn.append(number)
            yield Block(Plan(5, 1, 1.0, 1e6, False), process, 5, (0, number))

    with ThreadPoolExecutor(2) as executor:
        done = executors.in_order(executors.Pool(executor, lambda: 2), blocks())
        ahead = [len(drawn) - count for count, _ in enumerate(done)]
    assert len(ahead) == 50 and max(ahead) == 2 * executors.IN_FLIGHT_PER_WORKER


@pytest.fixture
def long_run(folder):
    command = [*RTP, "simulate", "-n", "3e8", "--seed", "1", "--workers", "2", "-o", "out.csv"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=hear_ctrl_c
    ) as run:
        parent = psutil.Process(run.pid)

        def busy():
            return [p for p in parent.children(recursive=True) if p.cpu_times().user > 0.5]

        wait_until(lambda: len(busy()) == 2)
        yield run, busy()
        run.kill()


def gone(processes):
    return not [p for p in psutil.wait_procs(processes, timeout=5)[1] if p.status() != "zombie"]


def test_ctrl_c_leaves_no_process_or_file(long_run, folder):
    run, workers = long_run
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(20) == 130 and "Traceback" not in run.stderr.read()
    assert gone(workers) and not list(folder.iterdir())


def test_workers_do_not_outlive_a_killed_parent(long_run):
    run, workers = long_run
    run.kill()
    assert gone(workers)


def test_a_dead_worker_is_a_clear_error(long_run, folder):
    run, workers = long_run
    workers[0].kill()
    assert run.wait(20) == 1 and "a worker process died" in run.stderr.read()
    assert gone(workers) and not list(folder.iterdir())


def test_without_dask_it_says_how_to_install_it(rtp, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert rtp("simulate --seed 1 --scheduler tcp://127.0.0.1:1").refused("pip install", "[dask]")


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, host="127.0.0.1", **quiet) as scheduler:
        yield scheduler


def test_dask_gives_the_same_bytes_even_if_a_worker_is_killed(rtp, cluster):
    sweep = SWEEP.replace("600000", "2000000")
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
    worker += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-nanny", "--nthreads=1"]
    workers = [subprocess.Popen(worker, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        states = cluster.scheduler.workers.values
        wait_until(lambda: len(states()) == 2)
        command = [*RTP, *sweep.split(), "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            wait_until(lambda: all(state.processing for state in list(states())))
            workers[0].kill()
            assert run.poll() is None
            remote = run.communicate(timeout=120)[0]
        assert run.returncode == 0 and remote == rtp(sweep, "--workers", 2).out
    finally:
        for process in workers:
            process.kill()
            process.wait()


def test_a_cluster_with_no_workers_does_not_hang(rtp, cluster, monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE", 1)
    result = rtp("simulate --seed 1 --scheduler", cluster.scheduler_address)
    assert result.status == 1 and "no workers" in result.err
