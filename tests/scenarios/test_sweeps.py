import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ridemarket as rm
from tests.builders import TRAVELERS, write_market

SWEEP = """
mechanisms = ["subsidy-scheme", "posted-fare"]
replications = 3
market.synthetic.travelers = 80
audit.effort = 0
sweep.budget = [0, 20]
"""
RULES = """
import os, pathlib, time
import ridemarket as rm

class Slow(rm.SubsidyScheme):
    def clear(self, reports, context):
        with open("calls", "a") as calls:
            calls.write(f"{context.budget}\\n")
        time.sleep(0.15)
        return super().clear(reports, context)

class Fragile(rm.VCG):
    def clear(self, reports, context):
        if context.budget == 1:
            raise ValueError("no such luck")
        if context.budget == 2:
            os._exit(3)
        return super().clear(reports, context)
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sweep_rules.py").write_text(RULES)
    monkeypatch.delitem(sys.modules, "sweep_rules", raising=False)

    def written(text):
        Path("study.toml").write_text(text)
        return "study.toml"

    return written


def own_rule(name, budgets):
    return f"""
        mechanisms = ["sweep_rules:{name}"]
        market.synthetic.travelers = 60
        audit.effort = 0
        sweep.budget = {list(budgets)}
    """


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def test_runs_share_random_numbers_and_intervals_match_scipy(write):
    study = rm.run_scenario(write(SWEEP), workers=1)
    results = study.results.set_index(["budget", "mechanism"]).sort_index()
    for row in study.results.itertuples():
        market = rm.synthetic_market(80, seed=row.seed)
        assert (
            row.welfare == rm.clear(market, row.mechanism, budget=row.budget, seed=row.seed).welfare
        )
    assert study.results["seed"].nunique() == 3
    one, other = (
        results.loc[20, name]["welfare"].to_numpy() for name in ("subsidy-scheme", "posted-fare")
    )
    estimate = study.estimates.query("budget == 20 and metric == 'welfare'").iloc[0]
    assert estimate[["low", "high"]].tolist() == pytest.approx(
        stats.ttest_1samp(one, 0).confidence_interval()
    )
    difference = study.paired.query("budget == 20 and metric == 'welfare'").iloc[0]
    assert difference[["low", "high"]].tolist() == pytest.approx(
        stats.ttest_rel(one, other).confidence_interval()
    )
    assert study.conclusion()[0].startswith(
        "With budget 0, posted-fare has the highest mean welfare"
    )


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(write):
    assert rm.run_scenario(write(SWEEP), workers=2).results.equals(
        rm.run_scenario("study.toml", workers=1).results
    )


def test_any_key_can_be_swept_and_saved_as_parquet(write):
    keys = 'sweep.terms.extend = ["none", "drivers"]\nsweep."mechanisms.posted-fare.options.prior.spread" = [0, 0.5]'
    text = SWEEP.replace("sweep.budget = [0, 20]", f'table_format = "parquet"\n{keys}').replace(
        "replications = 3", ""
    )
    rm.run_scenario(write(text), out="out", workers=1)
    welfare = pd.read_parquet("out/results.parquet").groupby("mechanism")["welfare"].nunique()
    assert welfare["posted-fare"] > welfare["subsidy-scheme"] == 2
    assert {path.suffix for path in Path("out/figures").iterdir()} == {".svg", ".pdf"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep.budgit = [1]", "Did you mean 'budget'"),
        ("sweep.terms.max_extension = [1, -1]", "terms.max_extension is -1"),
        ("sweep.seed = [1, 2]", "cannot be swept"),
        ("sweep.time_limit = 3", "a list of different values"),
        ("sweep.mechanisms.posted.options.slice_size = [9]", "Did you mean 'posted-fare'"),
        ("sweep.mechanisms.posted-fare.options.size = [9]", "no option 'size'"),
        (
            f"sweep.time_limit = {list(range(200))}\nsweep.terms.max_extension = {list(range(200))}",
            "240,000 runs",
        ),
    ],
    ids=range(7),
)
def test_mistakes_are_found_before_any_run(write, line, message):
    with pytest.raises(rm.InputError, match=message):
        rm.run_scenario(write(SWEEP + line), out="out")
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_failing_run_and_a_dying_worker_spoil_nothing_else(write):
    with pytest.warns(rm.InputWarning, match="2 of 5 runs failed"):
        study = rm.run_scenario(
            write(own_rule("Fragile", range(5))), out="out", allow_imports=True, workers=2
        )
    assert study.results["budget"].tolist() == [0, 3, 4]
    errors = pd.read_csv("out/failures.csv")["error"]
    assert "no such luck" in errors[0]
    assert "worker died" in errors[1]


@pytest.mark.slow
def test_changed_inputs_are_never_taken_for_finished_ones(write, tmp_path):
    write_market(tmp_path)
    text = 'mechanisms = ["vcg"]\nmarket = {travelers = "travelers.csv", network = "links.csv"}\naudit.effort = 0\nsweep.budget = [0, 1]\n'

    def run(scenario=text):
        return rm.run_scenario(write(scenario), out="out", workers=1)

    assert [run().reused, run(text.replace("[0, 1]", "[0, 1, 2]")).reused] == [0, 2]
    assert run(text + "terms.extend = 'none'").reused == 0
    stamp = Path("travelers.csv").stat()
    write_market(tmp_path, TRAVELERS.replace("2.5", "3.5"))
    os.utime("travelers.csv", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    changed = run()
    assert (changed.reused, changed.results["welfare"].tolist()) == (0, [28, 28])
    assert len(json.loads(Path("out/manifest.json").read_text())["inputs"]) == 2
    for stored in Path("out/runs").iterdir():
        stored.write_text("{")
    assert run().reused == 0


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("blow", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
@pytest.mark.slow
def test_an_interrupted_sweep_resumes_without_redoing_runs(write, blow):
    line = f"-m ridemarket run {write(own_rule('Slow', range(12)))} --out out --allow-imports --workers 2"
    with subprocess.Popen(
        [sys.executable, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_until(lambda: len(list(Path("out/runs").glob("*.json"))) >= 3)
        process.send_signal(blow)
        errors = process.communicate(timeout=60)[1]  # Returns only once the workers have gone too.
    assert "Traceback" not in errors
    kept = len(list(Path("out/runs").glob("*.json")))
    Path("calls").unlink()
    study = rm.run_scenario("study.toml", out="out", allow_imports=True, workers=1)
    assert 3 <= study.reused == kept < 12
    assert len(Path("calls").read_text().split()) == 12 - kept + 1  # And the run shown in full.
    assert len(study.results) == 12


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(write):
    distributed = pytest.importorskip("distributed")
    write(own_rule("Slow", range(12)))
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        address = cluster.scheduler_address
        line = f"-m distributed.cli.dask_worker {address} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard"
        workers = [
            subprocess.Popen([sys.executable, *line.split()], stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            cluster.wait_for_workers(2, timeout=60)
            command = (
                f"-m ridemarket run study.toml --out out --allow-imports --scheduler {address}"
            )
            with subprocess.Popen([sys.executable, *command.split()]) as sweep:
                wait_until(lambda: len(list(Path("out/runs").glob("*.json"))) >= 2)
                workers[0].kill()
                assert not Path("out/results.csv").exists()
                assert sweep.wait(120) == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    rm.run_scenario("study.toml", out="local", allow_imports=True, workers=1)
    assert Path("out/results.csv").read_text() == Path("local/results.csv").read_text()


def test_values_in_a_file_can_be_redrawn_for_each_replication(write, tmp_path):
    write_market(tmp_path)
    text = 'mechanisms = ["vcg"]\nreplications = 3\naudit.effort = 0\n[market]\ntravelers = "travelers.csv"\nnetwork = "links.csv"\n'
    assert "Nothing in this scenario is random" in " ".join(
        rm.run_scenario(write(text), workers=1).conclusion()
    )
    assert (
        np.ptp(rm.run_scenario(write(text + "redraw_values = {}"), workers=1).results["welfare"])
        > 0
    )


@pytest.mark.slow
def test_init_writes_a_scenario_that_runs_and_never_overwrites(command):
    assert [command("init")[0], command("init")[0]] == [0, 2]
    text = Path("scenario.toml").read_text()
    for large, small in (
        ("= 800", "= 40"),
        ("replications = 5", "replications = 2"),
        ("effort = 0.2", "effort = 0.01"),
        ("effort = 0.03", "effort = 0.002"),
    ):
        text = text.replace(large, small)
    Path("scenario.toml").write_text(text)
    assert command("run scenario.toml --out out --workers 1")[0] == 0
    page = Path("out/report.html").read_text()
    order = [
        page.index(part)
        for part in ("With budget 0", "Means over", "Winners and", "Map of", "What the audit")
    ]
    assert order == sorted(order)


def test_dispatch_policies_can_be_swept(write):
    text = """
        replications = 2
        market.synthetic.travelers = 30
        dispatch.policies = ["insertion", {name = "insertion", label = "quick", options.criterion = "time"}]
        sweep.dispatch.vehicles = [2, 10]
    """
    study = rm.run_scenario(write(text), out="out", workers=1)
    served = study.table().groupby("dispatch.vehicles")["served"].mean()
    assert (study.label, served[10] > served[2]) == ("policy", True)
    assert "highest mean profit" in Path("out/report.html").read_text()
    with pytest.raises(rm.InputError, match="budget has no effect with dispatch"):
        rm.run_scenario(write(text + "budget = 5"))
    with pytest.raises(rm.InputError, match="--allow-imports"):
        rm.run_scenario(write(text.replace('["insertion"', '["sweep_rules:Slow"')))


SMALL = "budget = 1000\nmarket.synthetic = {travelers = 40, slack_minutes = 15}\n"


@pytest.mark.parametrize("methods", [["trips", "points"], ["points", "trips"]])
def test_each_point_is_ranked_on_the_claims_made_there(write, methods):
    text = f"""
        audit.effort = 0.01
        mechanisms = ["partitioned"]
        sweep.mechanisms.partitioned.options.method = {methods}
    """
    sentences = rm.run_scenario(write(SMALL + text), workers=1).conclusion()
    assert "no rule qualifies" in sentences[methods.index("points")]
    assert "has a mean welfare" in sentences[methods.index("trips")]


def test_a_rule_whose_label_is_swept_is_still_ranked(write):
    text = """
        audit.effort = 0
        mechanisms = ["partitioned"]
        sweep.mechanisms.partitioned.options.mechanism = ["vcg", "posted-fare"]
    """
    assert (
        "partitioned posted-fare has"
        in rm.run_scenario(write(SMALL + text), workers=1).conclusion()[1]
    )


@pytest.mark.parametrize("replications", [1, 2])
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('audit.effort = 0\nmechanisms = ["vcg", {name = "vcg", label = "twin"}]', "vcg and twin"),
        ('dispatch.policies = ["insertion", {name = "insertion", label = "twin"}]', "twin tie"),
        (
            'audit.effort = 0\ntime_limit = 0\nterms.seats = 3\nmechanisms = ["vcg"]',
            "stopped early|not proven",
        ),
        ('time_limit = 0\ndispatch.policies = ["batch"]', "cut short"),
    ],
)
def test_ties_and_unfinished_solves_are_stated(write, text, said, replications):
    market = SMALL.partition("\n")[2] if "dispatch" in text else SMALL
    scenario = write(f"{market}replications = {replications}\n{text}")
    assert re.search(said, repr(rm.run_scenario(scenario, workers=1)))


def test_plans_can_be_swept(write):
    text = """
        plan.model = "mixed-fleet"
        plan.options = {zone_count = 3, rentals = 20, frontier_points = 0}
        sweep.plan.options.carbon_cap_grams = [20_000, 200_000]
    """
    study = rm.run_scenario(write(text), out="out", workers=1)
    tight, loose = study.table()["objective"]
    assert 0 < tight < loose
    assert "has a mean profit of" in study.conclusion()[0]
    assert Path("out/first-run/report.html").exists()
    with pytest.raises(rm.InputError, match="rentals"):
        rm.run_scenario(write(text.replace("rentals", "rentls")))
