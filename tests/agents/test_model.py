import gc
import json
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.agents import Business, Population, RideMarketModel
from ridemarket.agents.records import gini
from tests.builders import fixed_pairs, write_market

EVERY_STRATEGY = [
    "truthful",
    "shading:0.3",
    "random",
    "best-response",
    "full-feedback",
    "bandit",
    "roth-erev",
]


@pytest.fixture(scope="module")
def city():
    return rm.synthetic_market(210)


def test_by_default_every_day_is_the_static_clearing(city):
    days, once = rm.simulate(city, "vcg", days=3).days, rm.clear(city, "vcg")
    for column, figure in (
        ("welfare", once.welfare),
        ("deficit", once.deficit),
        ("co2_kg_saved", 0.4 * once.miles_saved),
        ("regret", 0),
    ):
        assert days[column].tolist() == pytest.approx([figure] * 3, abs=1e-9)


def test_runs_repeat_and_share_their_luck_across_mechanisms(city):
    population = Population(
        strategies=EVERY_STRATEGY, attendance=0.7, value_noise=0.2, what_ifs_per_day=30
    )

    def run(name, seed):
        return rm.simulate(city, name, days=5, population=population, seed=seed)

    first = run("vcg", 1)
    assert first.days.equals(run("vcg", 1).days)
    assert not first.days.equals(run("vcg", 2).days)
    assert first.travelers["days_traveled"].equals(run("posted-fare", 1).travelers["days_traveled"])
    assert first.travelers["strategy"].value_counts().tolist() == [30] * 7
    shading = first.travelers.groupby("strategy")["mean_shading"].mean()
    assert (shading["truthful"], shading["shading:0.3"]) == pytest.approx((0, 0.3))


@pytest.mark.parametrize(
    "kind", [{"either_share": 0.5}, {"return_share": 0.5, "terms": rm.Terms(extend="both")}]
)
def test_rivals_books_balance_and_agree_with_the_travelers(kind):
    rivals = [
        Business(mechanism="vcg", commission=0.37, objective="profit", review_days=2),
        Business(mechanism="incentive", commission=-0.5, budget=8, funded_days=6, pacing="even"),
    ]
    population = Population(strategies="bandit", attendance=0.9, value_noise=0.1, outside_option=0)
    run = rm.simulate(
        rm.synthetic_market(120, **kind),
        rivals,
        days=8,
        population=population,
        keep_traveler_days=True,
    )
    books = run.operators.set_index("day")
    cents = (100 * books[["opening", "grant", "fares", "payouts", "closing"]]).round()
    assert (cents["opening"] + cents["grant"] + cents["fares"] - cents["payouts"]).equals(
        cents["closing"]
    )
    by_day = run.traveler_days.groupby("day")[["payment", "utility"]].sum()
    assert (books["fares"] - books["payouts"]).groupby("day").sum().tolist() == pytest.approx(
        by_day["payment"].tolist(), abs=0.0101
    )
    assert (by_day["utility"] + by_day["payment"]).tolist() == pytest.approx(
        run.days["welfare"].tolist()
    )
    funded = books[books["operator"] == "incentive"]
    assert 0 < funded["grant"].sum() <= 48
    assert funded["closing"].min() >= -0.01
    assert funded["allowance"].iloc[6:].tolist() == [0, 0]


def test_a_commission_is_part_of_the_ask():
    run = rm.simulate(
        fixed_pairs([10, 5], [4, 4]), Business(mechanism="split-surplus", commission=2), days=1
    )
    assert run.travelers["utility"].tolist() == [2, 0, 2, 0]
    assert run.operators["closing"].tolist() == [2]


@pytest.mark.parametrize(
    ("pacing", "allowances"),
    [("daily", [6, 6, 6, 0]), ("even", [6, 8, 14, 0]), ("early", [12, 16, 14, 0])],
)
def test_pacing_spreads_what_is_left(pacing, allowances):
    """The deficit is 2 a day."""
    business = Business(budget=6, funded_days=3, pacing=pacing)
    assert (
        rm.simulate(fixed_pairs([3], [1]), business, days=4).operators["allowance"].tolist()
        == allowances
    )


@pytest.mark.slow
def test_objectives_move_the_commission_their_way(city):
    def commission(objective):
        business = Business(
            mechanism="split-surplus", commission=1.5, objective=objective, review_days=1
        )
        return rm.simulate(city, business, days=30).operators["commission"].iloc[-1]

    assert commission("profit") > 3
    assert max(commission("welfare"), commission("ridership")) < 0.6
    overspender = Business(mechanism="vcg", objective="welfare", review_days=1)
    assert (
        rm.simulate(city, overspender, days=30).settled()["deficit"]
        < 0.2 * rm.clear(city, "vcg").deficit
    )


def test_a_market_needs_critical_mass():
    market = rm.synthetic_market(600)

    def participation(hope):
        population = Population(outside_option=1.0, initial_expectation=hope, regret_sample=0)
        return rm.simulate(market, "split-surplus", days=60, population=population).settled()[
            "participation"
        ]

    assert participation(0) < 0.05 < 0.2 < participation(3)


def test_blocking_pairs_leave_unless_the_outcome_is_stable(city):
    population = Population(discovery=0.2)
    unstable, stable = (
        rm.simulate(city, name, days=5, population=population)
        for name in ("subsidy-scheme", "stable")
    )
    assert stable.days["private_pairs"].sum() == 0
    last = unstable.days.iloc[-1]
    assert last["private_pairs"] > 5
    assert last["participation"] == pytest.approx(1 - 2 * last["private_pairs"] / len(city))
    assert 0 < last["private_welfare"] < stable.days["welfare"].iloc[-1] - last["welfare"] + 1e-9


def test_requests_can_clear_on_a_rolling_horizon(city):
    rule = rm.RollingHorizon(mechanism="vcg", commit="early")
    run = rm.simulate(city, rule, days=1, population=Population(regret_sample=0))
    assert run.days["welfare"].iloc[0] == pytest.approx(rm.clear(city, rule).welfare)


def test_it_is_an_ordinary_mesa_model(city):
    model = RideMarketModel(city)
    model.step()
    assert len(model.agents) == len(city) + 1
    assert model.datacollector.get_model_vars_dataframe()["matches"].tolist() == [
        model.result.matches
    ]


def test_gini_is_the_mean_difference_over_twice_the_mean():
    gains = np.random.default_rng(0).random(9)
    assert gini(gains) == pytest.approx(np.abs(gains[:, None] - gains).mean() / (2 * gains.mean()))


@pytest.mark.slow
def test_simulate_command(command, tmp_path):
    write_market(tmp_path)
    line = "simulate travelers.csv --network . --mechanism vcg --out out --days 4"
    assert command(line)[0] == 0
    days = pd.read_csv("out/days.csv")
    assert days.iloc[:, :4].to_numpy().tolist() == [[day, 23, 23, 2] for day in (1, 2, 3, 4)]
    assert (
        command(
            f"{line} --strategy bandit=0.75 --strategy truthful --operator commission=1 --population shadings=0.1,0.2"
        )[0]
        == 0
    )
    settings = json.loads(Path("out/summary.json").read_text())["settings"]
    assert settings["population"]["strategies"] == {"bandit": 0.75, "truthful": 0.25}
    for mistake in (
        "--strategy bandits",
        "--population atendance=1",
        "--population attendance=2",
        "--days 0",
    ):
        assert command(f"{line} {mistake}")[0] == 2


@pytest.mark.parametrize(
    ("compete", "labels"),
    [("false", ["vcg", "rolling stable"]), ("true", ["vcg against rolling stable"])],
)
def test_simulations_from_a_scenario(tmp_path, compete, labels):
    (tmp_path / "days.toml").write_text(f"""
        mechanisms = ["vcg", {{name = "stable", horizon.every = 30, operator.commission = 1}}]
        market.synthetic.travelers = 40
        simulation = {{days = 3, compete = {compete}, population.strategies.bandit = 1}}
    """)
    runs = rm.run_scenario(tmp_path / "days.toml")
    rm.save(runs, tmp_path / "out")
    assert runs.table()["mechanism"].tolist() == labels
    assert (tmp_path / "out/report.html").read_text().count("<img") == 2


def test_the_recorded_bonus_is_the_one_paid(city):
    day = rm.simulate(
        city, Business(mechanism="split-surplus", commission=-2, budget=21), days=1
    ).operators.iloc[0]
    assert day["commission"] == pytest.approx(-0.2)
    assert day["grant"] == pytest.approx(0.2 * day["matches"])


def test_a_finished_model_is_freed():
    model = RideMarketModel(rm.synthetic_market(5))
    model.step()
    assert sorted(agent.unique_id for agent in model.agents) == [1, 2, 3, 4, 5, 6]
    watched = weakref.ref(model)
    del model
    gc.collect()
    assert watched() is None
