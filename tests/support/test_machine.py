"""Work keeps within the cores and memory that it is allowed, and ends with its parent."""

import os
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import psutil
import pytest
from scipy import sparse

from ridemarket._support import machine
from ridemarket._support.processes import process_pool
from ridemarket.scenarios.sweeps.workers import in_process, on_cluster
from ridemarket.solvers import mip
from ridemarket.solvers.deadline import Deadline
from tests.conftest import ROOT
from tests.scenarios.test_workers import cluster  # noqa: F401

PROGRAM = mip.Program(cost=np.ones(2), matrix=sparse.eye_array(2), row_lower=1.0)
GROUPS = {
    "version 2, limited above": (
        "0::/job/step",
        {
            "job/cpu.max": "250000 100000",
            "job/step/cpu.max": "max 100000",
            "job/memory.max": "5000",
            "job/step/memory.max": "max",
        },
    ),
    "version 1, seen from a container": (
        "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/",
        {
            "cpu/cpu.cfs_quota_us": "300000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "5000",
        },
    ),
}


@pytest.fixture
def limits(tmp_path, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")

    def under(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        return machine._allowed_cores.__wrapped__(), machine.memory_bytes()

    return under


@pytest.mark.parametrize("kind", GROUPS)
def test_quotas_limit_cores_and_memory(kind, limits):
    assert limits(*GROUPS[kind]) == (3, 5000)


@pytest.mark.parametrize("membership", ["1:cpu,memory:/", "nonsense"])
def test_without_a_quota_the_whole_machine_counts(membership, limits):
    files = {
        "cpu/cpu.cfs_quota_us": "-1",
        "cpu/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": str(2**63),
    }
    assert limits(membership, files) == (64, psutil.virtual_memory().total)


def test_a_worker_has_one_core():
    with process_pool(1) as pool:
        assert pool.submit(machine.cores).result() == 1
        assert pool.submit(os.getenv, "NUMBA_NUM_THREADS").result() == "1"


def test_a_dask_task_has_one_core_and_may_exit(cluster, monkeypatch):  # noqa: F811
    monkeypatch.setattr(machine, "_allowed_cores", lambda: 8)
    address = cluster.scheduler_address
    for finished in (on_cluster(sys.exit, [1], address), in_process(sys.exit, [1])):
        assert isinstance(dict(finished)[1], SystemExit)
    assert list(on_cluster(lambda _: machine.cores(), [0], address)) == [(0, 1)]
    assert machine.cores() == 8


@pytest.mark.parametrize(("allowed", "helpers"), [(1, 0), (8, 3)])
def test_highs_starts_threads_for_the_cores_allowed(allowed, helpers, monkeypatch):
    def started():
        before = {thread.id for thread in psutil.Process().threads()}
        mip.solve_program(PROGRAM)
        return len({thread.id for thread in psutil.Process().threads()} - before)

    monkeypatch.setattr(machine, "_allowed_cores", lambda: allowed)
    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(started).result() == helpers


def test_highs_still_solves_after_a_user_started_it_with_other_threads(monkeypatch):
    def solved():
        theirs = highspy.Highs()
        theirs.silent()
        theirs.setOptionValue("threads", 3)
        theirs.run()
        return mip.solve_program(PROGRAM).objective

    monkeypatch.setattr(machine, "_allowed_cores", lambda: 1)
    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(solved).result() == 2


def test_the_process_for_highs_inherits_the_limit(monkeypatch):
    run, given = subprocess.run, {}
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: given.update(k["env"]) or run(*a, **k))
    with machine.on_one_core():
        assert mip._solve_apart(PROGRAM, Deadline(60), None, 0.0).objective == 2
    assert given["LOKY_MAX_CPU_COUNT"] == "1"


def test_a_pool_closes_with_no_programs_on_the_path(tmp_path):
    """Loky calls pgrep unless psutil is there, so that must not be left to an extra."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert any(name.startswith("psutil") for name in needed)
    script = (
        "import time\nfrom ridemarket._support.processes import process_pool\n"
        "with process_pool(2) as pool:\n pool.submit(time.sleep, 90); pool.submit(abs, 1).result()"
    )
    environment = os.environ | {"PATH": str(tmp_path), "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, timeout=60
    )
    assert done.returncode == 0 and b"pgrep" not in done.stderr


def test_a_process_ends_with_one_that_is_not_its_direct_parent():
    """As on Windows, where a launcher stands between them."""
    follow = "from ridemarket._support.processes import end_with; import time; end_with({}); print(flush=True); time.sleep(60)"
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as leader,
        subprocess.Popen(
            [sys.executable, "-c", follow.format(leader.pid)], cwd=ROOT, stdout=subprocess.PIPE
        ) as follower,
    ):
        follower.stdout.readline()
        time.sleep(0.7)
        assert follower.poll() is None
        leader.kill()
        assert follower.wait(30) == 1
