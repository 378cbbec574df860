import json
from dataclasses import replace

import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.experiments.ranking import priors_by_spread
from ridemarket.market.properties import Property

PRIOR = rm.Prior(distribution="lognormal", spread=0.5)
RULES = ["vcg", "posted-fare", "split-surplus"]


def compared(**options):
    settings = {"audit_effort": 0, "equilibrium_effort": 0.005, "prior": PRIOR} | options
    return rm.compare(rm.synthetic_market(200), RULES, **settings)


@pytest.fixture(scope="module")
def comparison():
    return compared(spreads=[0.1])


def test_figures_are_those_of_equilibrium_and_released_columns_stay(comparison):
    plain = rm.compare(comparison.market, RULES, audit_effort=0)
    table = comparison.table().set_index("mechanism", drop=False)
    assert comparison.table()[plain.table().columns].equals(plain.table())
    assert plain.entries[0].equilibrium is None
    alone = rm.equilibrium(comparison.market, "split-surplus", prior=PRIOR, effort=0.005)
    row = table.loc["split-surplus"]
    assert row["equilibrium_welfare"] == alone.welfare < row["honest_welfare"]
    assert row["honest_welfare"] == pytest.approx(table.loc["vcg", "equilibrium_welfare"])
    assert table["rank"].notna().tolist() == [False, True, True]


def with_equilibria(comparison, *changes):
    entries = [
        replace(entry, equilibrium=replace(entry.equilibrium, **change))
        for entry, change in zip(comparison.entries, changes, strict=True)
    ]
    return replace(comparison, entries=tuple(entries), by_spread=pd.DataFrame())


def test_overlapping_intervals_tie_and_doubts_are_stated(comparison):
    sound = {"deficit": 0.0, "deficit_interval": (0, 0), "converged": True, "starts_agree": True}
    changed = with_equilibria(
        comparison,
        sound | {"welfare_share_interval": (0.90, 0.95)},
        sound | {"welfare_share_interval": (0.80, 0.89), "starts_agree": False},
        sound | {"welfare_share_interval": (0.94, 0.99), "converged": False, "epsilon": 0.07},
    )
    assert changed.table()["rank"].tolist() == [1, 3, 1]
    words = " ".join(changed.conclusion())
    assert "tie for first place" in words
    assert "Not converged: split-surplus (epsilon 7.0%)" in words
    assert "Under posted-fare, searches from different starts ended apart" in words
    assert "Under vcg, the budget holds only on average" in words


def test_a_failure_of_rationality_is_stated(comparison, monkeypatch):
    monkeypatch.setattr(
        type(comparison.entries[0]), "failed", lambda _, p: p is Property.INDIVIDUALLY_RATIONAL
    )
    assert "posted-fare can leave a traveler worse off" in " ".join(comparison.conclusion())


@pytest.mark.slow
def test_files_hold_the_ranking_at_each_spread(comparison, tmp_path):
    rm.save(comparison, tmp_path)
    table = pd.read_csv(tmp_path / "by_spread.csv")
    shares = table[table["mechanism"] == "posted-fare"].set_index("spread")["equilibrium_share"]
    assert shares[0.1] > shares[0.5] == pytest.approx(comparison.table()["equilibrium_share"][1])
    assert json.loads((tmp_path / "summary.json").read_text())["mechanisms"][0]["rank"] is None
    assert "with the spread of values" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_workers_change_nothing(comparison, monkeypatch):
    monkeypatch.setattr("ridemarket.experiments.compare._EFFORT_WORTH_A_PROCESS", 0)
    assert compared(spreads=[0.1], workers=2).by_spread.equals(comparison.by_spread)


def test_a_further_spread_holds_in_every_group():
    prior = rm.Prior(groups={"rider": {"spread": 0.3, "value_per_mile": 3}})
    riders = priors_by_spread(prior, [0.6])[0.6].parts[1]
    assert (riders.spread, riders.value_per_mile) == (0.6, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equilibrium_effort": 0}, "no effect without an equilibrium"),
        ({"equilibrium_effort": -1}, "equilibrium_effort"),
        ({"spreads": [-1]}, "a spread"),
        ({"decisions": ["route"]}, "route"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(rm.InputError, match=message):
        compared(**options)


@pytest.mark.slow
def test_a_sweep_ranks_gameable_rules_and_calls_ties(tmp_path):
    (tmp_path / "s.toml").write_text("""
        mechanisms = ["vcg", "split-surplus", "posted-fare", {name = "posted-fare", label = "twin"}]
        replications = 3
        market.synthetic = {travelers = 200, prior = {distribution = "lognormal", spread = 0.3}}
        audit.effort = 0
        equilibrium.effort = 0.005
        sweep.budget = [0, 10000]
    """)
    study = rm.run_scenario(tmp_path / "s.toml", out=tmp_path / "out", workers=1)
    ranks = study.table().set_index(["budget", "mechanism"])["rank"]
    assert ranks[0].isna().tolist() == [True, False, False, False]
    assert ranks[0, "twin"] == ranks[0, "posted-fare"]
    assert ranks[10000, "vcg"] == 1 < ranks[10000, "split-surplus"]
    assert ", tied" in study.conclusion()[0]
    assert study.first.settings["equilibrium"]["prior"]["spread"] == 0.3
