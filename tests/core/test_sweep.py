"""Each sweep runs in a process of its own, so that it can be interrupted, or its code changed."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

WORK = """
import os, time
from pathlib import Path
import numpy as np
from threadpoolctl import threadpool_info

def draw(seed, pause):
    Path(__file__).with_name(f"ran-{seed}-{os.getpid()}-{time.time_ns()}").touch()
    time.sleep(pause)
    threads = max(pool["num_threads"] for pool in threadpool_info())
    return [np.random.default_rng(seed).random(), threads]
"""
DRIVER = """
import json, sys, work
from queuewise.core.sweep import sweep
tasks = [{"seed": seed, "pause": float(sys.argv[1])} for seed in range(8)]
print(json.dumps(sweep(work.draw, tasks, "draws")))
"""
EXPECTED = [[np.random.default_rng(seed).random(), 1] for seed in range(8)]


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "work.py").write_text(WORK)
    return tmp_path


def start(lab, pause=0, **settings):
    settings = {"workers": 1, "pieces": lab / "pieces"} | settings
    env = {f"QUEUEWISE_{name.upper()}": str(value) for name, value in settings.items()}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", DRIVER, str(pause)],
        cwd=lab,
        env=os.environ | env,
        stdout=subprocess.PIPE,
    )


def finish(process):
    return json.loads(process.communicate(timeout=120)[0])


def calls(lab, pattern="ran-*"):
    return len(list(lab.glob(pattern)))


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


@pytest.mark.parametrize("workers", [1, 2])
def test_results_are_in_order_on_one_thread_each(lab, workers):
    assert finish(start(lab, workers=workers, pieces="")) == EXPECTED


def test_a_killed_sweep_resumes(lab):
    first = start(lab, pause=0.2)
    wait_until(lambda: calls(lab) >= 3)
    first.kill()
    first.communicate()
    assert finish(start(lab, pause=0.2)) == EXPECTED
    assert calls(lab, "ran-0-*") == 1
    assert calls(lab) <= 9


def test_damaged_and_stale_pieces_are_computed_again(lab):
    finish(start(lab))
    cut, flipped, *_ = (lab / "pieces" / "draw").iterdir()
    cut.write_bytes(cut.read_bytes()[:10])
    flipped.write_bytes(flipped.read_bytes()[:-9] + b"123456789")
    assert finish(start(lab)) == EXPECTED
    assert calls(lab) == 10
    (lab / "work.py").write_text(WORK.replace(".random()", ".random() * 0"))
    assert finish(start(lab)) == [[0, 1]] * 8


def test_two_sweeps_share_a_store(lab):
    both = [start(lab, pause=0.05), start(lab, pause=0.05)]
    assert [finish(process) for process in both] == [EXPECTED, EXPECTED]
    before = calls(lab)
    assert finish(start(lab, pause=0.05)) == EXPECTED
    assert calls(lab) == before


def test_a_cluster_survives_the_loss_of_a_worker(lab):
    with ExitStack() as stack:

        def dask(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options]
            command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
            command += [f"--scheduler-file={lab / 'scheduler.json'}"]
            process = subprocess.Popen(command, cwd=lab, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port=0")
        workers = [dask("worker", "--nthreads=1", "--no-nanny") for _ in range(2)]
        wait_until(lambda: calls(lab, "scheduler.json") and (lab / "scheduler.json").stat().st_size)
        address = json.loads((lab / "scheduler.json").read_text())["address"]
        run = start(lab, pause=1, scheduler=address)
        stack.callback(run.kill)
        wait_until(lambda: all(calls(lab, f"ran-*-{worker.pid}-*") for worker in workers))
        workers[0].kill()
        assert finish(run) == EXPECTED
    assert calls(lab) > 8  # the killed worker's piece was done again
