"""The review of a run, against worked answers, and the learner that pools experience."""

import json

import numpy as np
import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.agents import (
    Business,
    Decision,
    Feedback,
    Population,
    RideMarketModel,
    Rider,
    SocialLearning,
)
from ridemarket.agents.social import positions
from ridemarket.experiments.learning import sampled_total, settling
from tests.builders import fixed_pairs


def review(market, rule, days=4, **population):
    return rm.simulate(market, rule, days=days, population=Population(**population)).learning


def test_a_census_gives_the_figures_worked_by_hand():
    """Halving a bid of 10 and doubling an ask of 2 still trades, at 4.5; 5 and 4 no longer do."""
    end = review(
        fixed_pairs([10, 5], [2, 4]),
        "split-surplus",
        strategies="shading:0.5",
        shadings=[0.5],
        review_sample=4,
    )
    assert (end["welfare"], end["honest_welfare"]) == (8, 9)
    # The second pair fails whichever of them alone is honest, so their lies change nothing.
    assert (end["misreporting"], end["lies_that_matter_interval"]) == (1, [0.5, 0.5])
    gain = end["strategies"]["shading:0.5"]
    assert gain["gain_over_honesty_interval"] == pytest.approx([(2.5 + 1) / 4] * 2)
    assert end["regret_interval"] == [0, 0]
    honest = review(fixed_pairs([10], [2]), "split-surplus", shadings=[0.5], review_sample=2)
    assert honest["regret_interval"] == pytest.approx([(2.5 + 1) / 2] * 2)


def test_a_sample_agrees_with_the_census():
    market, people = rm.synthetic_market(60), {"strategies": "random", "shadings": [0.3]}
    exact, drawn = (review(market, "split-surplus", 12, review_sample=n, **people) for n in (60, 6))
    for name in ("regret", "lies_that_matter"):
        low, high = drawn[f"{name}_interval"]
        assert 0 < low < exact[name] < high


def test_no_strategy_beats_honesty_under_vcg_on_the_same_people():
    mix = ["bandit", "random", "truthful"]
    end = review(rm.synthetic_market(200), "vcg", strategies=mix, shadings=[0.5], review_sample=40)
    gains = {label: row["gain_over_honesty"] for label, row in end["strategies"].items()}
    assert gains["random"] < 0 == gains["truthful"]
    assert gains["bandit"] <= 0
    assert 0 < end["lies_that_matter"] < end["misreporting"]


def test_exploration_is_switched_off_only_where_a_learner_says_how():
    class Plain:
        def learner(self, decision):
            return self

        def choose(self, random):
            return 0.9

        def learn(self, feedback):
            pass

    class Exploring(Plain):
        def preferred(self):
            return 0.0

    plain, exploring = (
        review(fixed_pairs([10], [2]), "vcg", strategies=kind()) for kind in (Plain, Exploring)
    )
    assert (plain["welfare"], plain["welfare_without_exploration"]) == (0, 0)
    assert (exploring["welfare"], exploring["welfare_without_exploration"]) == (0, 8)


def test_the_review_does_not_change_the_run():
    class Erratic(Rider):
        def report(self):
            return [value * (self.random.random() + self.rng.random()) for value in self.values]

    class Model(RideMarketModel):
        traveler_classes = RideMarketModel.traveler_classes | {"rider": Erratic}

    def run(days):
        people = Population(strategies=["bandit", "roth-erev"], attendance=0.8, review_sample=2)
        model = Model(
            rm.synthetic_market(40), [Business(mechanism="posted-fare")], people, days=days
        )
        for _ in range(8):
            model.step()
        return rm.Simulation.of(model)

    reviewed, plain = run(8), run(None)
    assert reviewed.days.equals(plain.days)
    assert reviewed.learning["regret_sample"] == 6
    assert plain.learning is None
    assert reviewed.learning["honest_welfare"] != reviewed.learning["welfare"]


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("rarity", [0.05, 0.3, 1])
def test_intervals_cover_rare_and_skewed_gains(rarity, signed):
    rng = np.random.default_rng(0)
    cases = rng.lognormal(0, 1, (400, 50)) * (rng.random((400, 50)) < rarity)
    if signed:  # Small gains, and now and then a large loss.
        cases *= np.where(rng.random(cases.shape) < 0.2, -3, 1)
    truth = np.exp(0.5) * rarity * (0.2 if signed else 1)
    typical = np.exp(0.5) * (3 if signed else 1)
    _, low, high = np.transpose(
        [sampled_total(row, np.full(50, 1 / 50), typical, signed=signed) for row in cases]
    )
    assert np.mean((low <= truth) & (truth <= high)) > 0.93
    _, low, high = sampled_total(cases.ravel(), np.full(20_000, 1 / 20_000), typical, signed=signed)
    assert high - low < 1.5 * 2 * 1.96 * cases.std() / np.sqrt(20_000)


@pytest.mark.parametrize(
    ("changed", "verdict"),
    [
        ({}, "settled"),
        ({"welfare": np.linspace(95, 80, 50)}, "not settled"),
        ({"mean_shading": np.linspace(0, 0.2, 50)}, "not settled"),
        ({"exploring": 0.2}, "not settled"),
        (dict.fromkeys(("welfare", "honest_welfare"), np.linspace(100, 50, 50)), "not settled"),
        ({"welfare": 90 + 9 * np.sin(np.arange(50) * 2 * np.pi / 25)}, "unclear"),
    ],
)
def test_the_verdict_can_go_either_way(changed, verdict):
    steady = {"welfare": 90 + 0.3 * np.sin(np.arange(50)), "honest_welfare": 100.0}
    steady |= dict.fromkeys(("mean_shading", "withholding", "participation", "exploring"), 0.0)
    half = pd.DataFrame(steady | changed)
    assert settling(half)["verdict"] == verdict
    assert settling(half[:8])["verdict"] == "unclear"


@pytest.mark.slow
def test_the_review_is_printed_saved_and_reported(tmp_path):
    people = Population(strategies="bandit", prior={"spread": 0.5}, shadings=[0.3])
    run = rm.simulate(rm.synthetic_market(300), "vcg", days=20, population=people)
    rm.save(run, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["learning"]["verdict"] == "not settled"
    assert summary["settings"]["population"]["prior"]["spread"] == 0.5
    for text in (str(run), (tmp_path / "report.html").read_text()):
        assert "who ride are still exploring" in " ".join(text.split())


def test_a_run_that_nobody_joins_has_no_figures(tmp_path):
    run = rm.simulate(fixed_pairs([3], [1]), "vcg", days=20, population=Population(attendance=0))
    rm.save(run, tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["learning"]["regret"] is None


def test_values_are_redrawn_daily_and_alike_under_every_rule():
    def values(rule):
        people = Population(prior=rm.Prior(value_per_mile=5, spread=0.1), regret_sample=0)
        model, days = (
            RideMarketModel(rm.synthetic_market(200), Business(mechanism=rule), people),
            [],
        )
        for _ in range(2):
            model.step()
            days.append(model.result.market.values[::2])
        return np.array(days)

    drawn = values("vcg")
    assert np.array_equal(drawn, values("posted-fare"))
    assert (drawn.mean(), drawn.std()) == pytest.approx((5, 0.5), rel=0.1)
    assert abs(np.corrcoef(drawn)[0, 1]) < 0.2


def test_positions_count_partners_and_their_choices():
    market = rm.Market.from_bids(dict.fromkeys("abc", 1), {"x": {"a": 0, "b": 0}, "y": {"a": 0}})
    expected = [[2, 4 / 3], [1, 2], [0, 0], [2, 4 / 3], [1, 2]]
    assert positions(market.facts)[:, :2] == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("gains", "choice"), [([1, 0.8], "lie"), ([1, -0.95], "truth")])
def test_a_social_learner_moves_on_evidence_and_not_on_noise(gains, choice):
    learner = SocialLearning(caution=2).learner(Decision("report", ("truth", "lie")))
    for gain in gains * 20:
        learner.choose(None)
        learner.learn(Feedback(0, lambda gain=gain: [0, gain]))
    assert learner.choose(None) == choice


def test_social_learners_stay_honest_only_where_honesty_is_best():
    people = Population(
        strategies="social", prior=rm.Prior(spread=0.5), shadings=[0.2], what_ifs_per_day=40
    )
    vcg, split = (
        rm.simulate(rm.synthetic_market(100), rule, days=8, population=people)
        for rule in ("vcg", "split-surplus")
    )
    assert vcg.days["misreporting"].max() == 0
    assert split.days["misreporting"].iloc[0] == 0
    assert split.days["misreporting"].iloc[-1] > 0.1
