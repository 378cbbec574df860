"""A mechanism cleared part by part."""

from dataclasses import dataclass, field
from typing import get_args

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.experiments.partition_cost import partition_cost
from ridemarket.mechanisms.wrappers.market_parts import Method
from ridemarket.mechanisms.wrappers.partitioned import Partitioned
from tests.builders import write_market
from tests.solvers.test_partitioning import WORKED

METHODS = get_args(Method)


@dataclass
class Spy:
    seen: list = field(default_factory=list)
    claims = ("truthful", "within-budget", "efficient")

    def clear(self, reports, context):
        self.seen.append((reports.facts.ids.tolist(), context.budget, context.rng.random()))
        context.rng.random(int(reports.values.sum()))
        return rm.Outcome(reports.offers[[]], np.zeros(len(reports)))


def read(folder, rows, links, terms=None):
    header = "id,role,origin,destination,earliest_departure,latest_arrival,value_per_mile,value_per_minute"
    people, roads = write_market(
        folder, "\n".join([header, *rows]), "\n".join(["from,to,minutes,miles", *links])
    )
    return rm.read_market(people, rm.read_network(roads), terms)


@pytest.mark.parametrize("method", METHODS[:4])
def test_the_worked_case_still_saves_fifteen_miles(method, tmp_path):
    rows = [
        f"t{i},{'rider' if i < 3 else 'driver'},{o},{d},{400 + t},{405 + t + abs(o - d)},1,0"
        for i, (o, d, t) in enumerate(WORKED)
    ]
    links = [f"{i + back},{i + 1 - back},1,1" for i in range(10) for back in (0, 1)]
    table = partition_cost(
        read(tmp_path, rows, links, rm.Terms(extend="none")), Partitioned(method=method)
    )
    assert table["miles_saved"].tolist() == [15, 15]
    assert table["largest_part"].tolist() == [6, 4]


@pytest.mark.parametrize("method", METHODS)
def test_towns_with_no_road_between_them_become_the_parts(method, tmp_path):
    rows = [f"{r}{o},{r},{o},{d},400,420,1,0" for r in ("rider", "driver") for o, d in ("AB", "CD")]
    market = read(tmp_path, rows, ["A,B,5,2", "C,D,5,2"])
    assert rm.clear(market, Partitioned(method=method)).matches == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", [{}, {"either_share": 0.6}, {"return_share": 0.5}, {"terms": rm.Terms(seats=3)}]
)
def test_parts_never_beat_the_whole_and_one_part_is_the_whole(method, shape):
    market = rm.synthetic_market(
        14 if "exact" in method else 60, slack_minutes=30 if "exact" in method else 10, **shape
    )
    whole, split = rm.clear(market, "vcg"), rm.clear(market, Partitioned(parts=3, method=method))
    assert 0 < split.welfare <= whole.welfare + 1e-9
    assert split.utilities.min() > -1e-9
    one = rm.clear(market, Partitioned(parts=1, method=method))
    assert one.outcome.payments == pytest.approx(whole.outcome.payments)


def test_reports_move_no_traveler_money_or_coin_between_parts():
    spies = Spy(), Spy()
    for scale, spy in enumerate(spies, 1):
        market = rm.synthetic_market(50)
        rm.clear(
            market.with_values(market.values * scale),
            Partitioned(mechanism=spy, parts=3),
            budget=10,
        )
    assert spies[0].seen == spies[1].seen
    ids, budgets, _ = zip(*spies[0].seen, strict=True)
    assert sorted(name for part in ids for name in part) == sorted(market.facts.ids)
    assert budgets == pytest.approx([len(part) / 5 for part in ids])


def test_only_surviving_claims_are_made():
    assert Partitioned(mechanism=Spy()).claims == ("truthful", "within-budget")
    assert Partitioned(mechanism="posted-fare", method="points").claims == (
        "individually-rational",
    )


@pytest.mark.parametrize(
    "rule", [Partitioned(mechanism="posted-fare", method="bisection"), Partitioned(method="points")]
)
def test_the_auditor_finds_no_fault(rule):
    rm.assert_claims(rule, effort=0.05, seed=0)


def test_the_point_based_method_rewards_a_lie():
    market, rule = rm.synthetic_market(20, slack_minutes=20), Partitioned(method="points", parts=3)
    lie = market.values.copy()
    lie[2 * 3] *= 2
    lied = rm.score(market, rm.clear(market.with_values(lie), rule).outcome)
    assert lied.utilities[3] > rm.clear(market, rule).utilities[3] + 0.5


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_time_withdraws_truthfulness(method):
    market = rm.synthetic_market(40, either_share=1, slack_minutes=20)
    outcome = rm.clear(market, Partitioned(method=method), time_limit=0).outcome
    assert outcome.status == "feasible"
    assert outcome.withdrawn == (set() if method == "points" else {"truthful"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mechanism": "mine:Rule"}, "built-in"),
        ({"mechanism": "rolling", "options": {"mechanism": "mine:Rule"}}, "built-in"),
        ({"parts": 0}, "parts"),
        ({"imbalance": -1}, "imbalance"),
        ({"method": "trip"}, "trips"),
        ({"method": "exact-cut"}, "at most 200"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(rm.InputError, match=message):
        rm.clear(rm.synthetic_market(201), rm.get_mechanism("partitioned", **options))


def test_the_cost_is_measured_against_the_whole_market():
    market, rule = rm.synthetic_market(80), Partitioned(parts=4)
    lost = 1 - rm.clear(market, rule).welfare / rm.clear(market, "vcg").welfare
    assert partition_cost(market, rule)["welfare_lost"].tolist() == pytest.approx([0, lost])
    with pytest.raises(rm.InputError, match="same mechanism"):
        partition_cost(market, [rule, Partitioned(mechanism="stable")])
