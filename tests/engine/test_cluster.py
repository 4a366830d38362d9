import logging
import signal
import subprocess
import sys

import pytest
from support import RTP, hear_ctrl_c, wait_until

from rtp_cli.engine import executor

SWEEP = "simulate --r 0.5,1,2 --local-time keep,reset -n 600000 --seed 5"


def test_without_dask_it_says_how_to_install_it(rtp, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert rtp("simulate --seed 1 --scheduler tcp://127.0.0.1:1").refused("pip install", "[dask]")


@pytest.fixture
def cluster():
    """A Dask scheduler on this machine, with no workers yet."""
    from distributed import LocalCluster

    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=0, host="127.0.0.1", **quiet) as scheduler:
        yield scheduler


@pytest.mark.slow
def test_dask_gives_the_same_bytes_even_if_a_worker_is_killed(rtp, cluster):
    sweep = SWEEP.replace("600000", "1000000")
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "sweep -q survival -q cv --t lin:0:9:3000 --r 0,1",
        "solve mfpt=20 --over r --mu lin:0:3:9000",
    ],
)
def test_slow_exact_work_runs_on_a_cluster_with_its_warnings(rtp, line):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp", **local) as cluster:
        assert rtp(line, "--scheduler", cluster.scheduler_address) == rtp(line)
        assert cluster.scheduler.transition_counter


def test_a_cluster_with_no_workers_does_not_hang(rtp, cluster, monkeypatch):
    monkeypatch.setattr(executor, "NO_WORKERS_TIMEOUT", 1)
    result = rtp("simulate --seed 1 --scheduler", cluster.scheduler_address)
    assert result.status == 1 and "no workers" in result.err


def test_a_worker_with_another_numpy_is_refused(rtp, cluster):
    script = "import numpy, distributed.cli.dask_worker as w; numpy.__version__ = '2.0.1'; w.main()"
    flags = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-nanny", "--nthreads=1"]
    command = [sys.executable, "-c", script, cluster.scheduler_address, *flags]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
        try:
            wait_until(lambda: cluster.scheduler.workers)
            result = rtp("simulate --seed 1 -n 100 --scheduler", cluster.scheduler_address)
        finally:
            worker.kill()
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert "numpy 2.0.1" in result.err and "install the same" in result.err


@pytest.mark.parametrize("scheme", ["http", "tpc", "inproc", "ucx", "ucxx", "tls", "wss"])
def test_a_wrong_scheme_is_one_line(rtp, scheme):
    assert rtp(f"simulate --seed 1 --scheduler {scheme}://127.0.0.1:1").refused("tcp://127.0.0.1:1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fate", "interrupt", "status", "words"),
    [
        (signal.SIGSTOP, False, 1, "has not answered"),
        (signal.SIGSTOP, True, 130, "stopped"),
        (signal.SIGKILL, False, 1, "Dask"),
    ],
)
def test_a_scheduler_that_stops_answering_is_one_line(folder, fate, interrupt, status, words):
    serve = (
        "import distributed, time; c = distributed.LocalCluster(n_workers=0, host='127.0.0.1',"
        "dashboard_address='127.0.0.1:0'); print(c.scheduler_address, flush=True)\n"
        "while not c.scheduler.tasks: time.sleep(0.02)\n"
        "print(flush=True); time.sleep(100)"
    )
    impatient = (
        "import rtp_cli.engine.cluster as d, rtp_cli.cli as c; d.ANSWER_TIMEOUT = 3; c.main()"
    )
    with subprocess.Popen([RTP[0], "-c", serve], stdout=subprocess.PIPE, text=True) as scheduler:
        address = scheduler.stdout.readline().strip()
        command = [RTP[0], "-c", impatient, "simulate", "--seed", "1", "--scheduler", address]
        run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c)
        try:
            scheduler.stdout.readline()
            scheduler.send_signal(fate)
            if interrupt:
                run.send_signal(signal.SIGINT)
            said = run.communicate(timeout=2 if interrupt else 10)[1]
        finally:
            run.kill()
            scheduler.kill()
    assert (run.returncode, said.count("\n")) == (status, 1) and words in said, said
