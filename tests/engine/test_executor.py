import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import repeat
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from support import RTP, hear_ctrl_c, wait_until

from rtp_cli import Model, simulate
from rtp_cli.engine import executor
from rtp_cli.engine.processes import Processes
from rtp_cli.errors import RunError

# Particles that die at once, so that workers spend their time sending large results.
FLOOD = "simulate --seed 1 -n 5e8 --workers 2 --sigma0 -1 --mu 0 --x0 0"
SWEEP = "simulate --r 0.5,1,2 --local-time keep,reset -n 600000 --seed 5"
BUSY_SECONDS = 0.5  # A process that has computed for this long is past its start-up.


@pytest.mark.slow
def test_workers_do_not_change_a_byte(rtp):
    alone = rtp(SWEEP, "--workers", 1)
    assert len(alone.rows) == 6 and alone == rtp(SWEEP, "--workers", 3)


def test_tasks_in_flight_are_bounded():
    drawn = []

    def tasks():
        for number in range(50):
            drawn.append(number)
            yield -number

    done = executor.run_tasks(abs, tasks(), workers=2)
    ahead = [len(drawn) - count for count in done]
    assert len(ahead) == 50 and max(ahead) == 2 * executor.IN_FLIGHT_PER_WORKER


@pytest.fixture
def long_run(folder):
    """A simulation in another process and its two workers, once both are computing."""
    command = [*RTP, "simulate", "-n", "3e8", "--seed", "1", "--workers", "2", "-o", "out.csv"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=hear_ctrl_c
    ) as run:
        parent = psutil.Process(run.pid)

        def busy():
            children = parent.children(recursive=True)
            return [child for child in children if child.cpu_times().user > BUSY_SECONDS]

        wait_until(lambda: len(busy()) == 2)
        yield run, busy()
        run.kill()


def gone(processes):
    """Whether all of them end soon. A zombie has ended, and only waits to be collected."""
    _, remaining = psutil.wait_procs(processes, timeout=5)
    return all(process.status() == "zombie" for process in remaining)


def test_ctrl_c_leaves_no_process_or_file(long_run, folder):
    run, workers = long_run
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(20) == 130 and "Traceback" not in run.stderr.read()
    assert gone(workers) and not list(folder.iterdir())


@pytest.mark.slow
def test_workers_do_not_outlive_a_killed_parent(long_run):
    run, workers = long_run
    run.kill()
    assert gone(workers)


def test_a_dead_worker_is_a_clear_error(long_run, folder):
    run, workers = long_run
    workers[0].kill()
    assert run.wait(20) == 1 and "a worker process died" in run.stderr.read()
    assert gone(workers) and not list(folder.iterdir())


@contextmanager
def flood(*flags):
    """A simulation in another process, whose workers keep their pipes full."""
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*RTP, *FLOOD.split(), *flags], preexec_fn=hear_ctrl_c, **options) as run:
        try:
            yield run
        finally:
            run.kill()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("attempt", range(5))
@pytest.mark.parametrize(
    ("stop", "status", "words"),
    [
        (lambda run, _: os.killpg(run.pid, signal.SIGINT), 130, "stopped"),
        (lambda run, _: run.terminate(), 143, "stopped"),
        (lambda _, workers: workers[0].kill(), 1, "a worker process died"),
    ],
    ids=["ctrl-c", "sigterm", "dead worker"],
)
def test_a_stop_with_large_results_in_flight_ends_at_once(folder, stop, status, words, attempt):
    with flood("--samples", "s.csv") as run:
        wait_until(lambda: len(psutil.Process(run.pid).children()) == 2)
        workers = psutil.Process(run.pid).children()
        time.sleep(0.04 * attempt)
        stop(run, workers)
        said = run.communicate(timeout=2)[1]
    assert (run.returncode, said.count("\n")) == (status, 1) and words in said, said
    assert gone(workers) and not list(folder.iterdir())


@pytest.mark.mostly_slow
@pytest.mark.parametrize("attempt", range(5))
def test_a_full_disk_is_reported(folder, attempt):
    with flood("--samples", "/dev/full") as run:
        said = run.stderr.readline()
        assert run.wait(2) == 1 and "No space left" in said


@pytest.mark.slow
def test_a_worker_killed_while_it_sends_is_noticed():
    others = set(psutil.Process().children())
    for _ in range(8):
        with closing(executor.run_tasks(np.ones, repeat(10**6), workers=2)) as results:
            next(results)
            (set(psutil.Process().children()) - others).pop().kill()
            with pytest.raises(RunError, match="died"):
                for _ in range(10**4):
                    next(results)


def test_a_failure_does_not_wait_for_the_tasks_before_it():
    with pytest.raises(ValueError, match="non-negative"):
        next(executor.run_tasks(time.sleep, [10**4, -1], workers=2))


def test_a_callers_own_processes_are_left_alone():
    own = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,))
    for number in executor.run_tasks(abs, range(4), workers=2):
        if number == 0:
            own.start()
    assert own.is_alive()
    own.kill()


def test_calls_from_threads_agree():
    def times(workers):
        return simulate(Model(sigma0=-1, mu=0), 600_000, seed=1, workers=workers)["time"]

    with ThreadPoolExecutor(3) as threads:
        alone, *together = threads.map(times, [1, 2, 2, 2, 2], timeout=60)
    assert all((found == alone).all() for found in together)


@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_a_script_needs_no_main_guard(folder, system):
    (folder / "script.py").write_text(
        "import multiprocessing, subprocess, sys, rtp_cli as rtp\n"
        f"multiprocessing.set_start_method('spawn'); sys.platform = '{system}'\n"
        "print(rtp.simulate(rtp.Model(mu=0), 600_000, seed=1, workers=2)['time'].size)"
    )
    run = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=60)
    assert (run.stdout, run.stderr) == ("600000\n", "")


def test_windows_gets_no_more_workers_than_it_can_run(monkeypatch):
    assert Processes(128).workers() == 128
    monkeypatch.setattr(sys, "platform", "win32")
    assert Processes(128).workers() == 61


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "line",
    [
        "sweep -q survival -q cv --t lin:0:9:3000 --r 0,1",
        "sweep -q quantile --prob lin:0:1:1400",
        "optimize --over r,alpha --x0 lin:0:3:90 --kappa0 1,0",
    ],
)
def test_slow_exact_work_gives_the_same_bytes_and_warnings_in_a_pool(rtp, monkeypatch, line):
    monkeypatch.setattr(executor, "in_order", pooled := Mock(wraps=executor.in_order))
    alone = rtp(line, "--workers", 1)
    assert alone.rows and alone.err and not pooled.called
    assert rtp(line, "--workers", 2) == alone and pooled.called


def test_quick_work_starts_no_pool(rtp, monkeypatch):
    monkeypatch.setattr(executor, "run_tasks", None)
    assert len(rtp("sweep --r lin:1:2:1e5 --workers 2").rows) == 10**5
    assert len(rtp("distribution --workers 2").rows) == 401
