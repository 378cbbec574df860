import os
import subprocess
import sys
import time

import pytest

from ridemarket.scenarios.sweeps.workers import on_cluster
from tests.conftest import ROOT


def test_workers_import_nothing_from_the_users_folder(tmp_path):
    script, folder = tmp_path / "command.py", tmp_path / "study"
    script.write_text(
        "from ridemarket.scenarios.sweeps.workers import on_cores\n"
        "print(sorted(on_cores(abs, [-1, -2], 2)))"
    )
    folder.mkdir()
    (folder / "random.py").write_text("raise SystemExit('the wrong module')")
    done = subprocess.run(
        [sys.executable, script],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("[(-2, 2), (-1, 1)]\n", "")


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
    ) as local:
        yield local


def test_a_cluster_runs_equal_tasks_apart_and_returns_errors_as_they_are(cluster):
    answers = list(on_cluster(int, ["1", "1", "one"], cluster.scheduler_address))
    assert answers.count(("1", 1)) == 2
    assert isinstance(dict(answers)["one"], ValueError)


def test_a_finished_run_is_not_failed_when_its_worker_leaves(cluster):
    finished = on_cluster(abs, [-1, -2, -3], cluster.scheduler_address)
    first = next(finished)
    time.sleep(0.3)
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    time.sleep(0.3)
    cluster.loop.add_callback(cluster.loop.call_later, 0.3, cluster.scale, 1)
    assert sorted([first, *finished]) == [(-3, 3), (-2, 2), (-1, 1)]


def test_the_runs_fail_and_do_not_hang_when_the_scheduler_stops(cluster):
    finished = on_cluster(time.sleep, [0.2] * 20, cluster.scheduler_address)
    next(finished)
    cluster.close()
    answers = [answer for _, answer in finished]
    assert len(answers) == 19
    assert any(isinstance(answer, BaseException) for answer in answers)
