"""Nothing that a policy does to what it is handed improves its score, or changes a later one."""

from contextlib import suppress
from dataclasses import fields, replace

import numpy as np
import pytest

import ridemarket as rm
from ridemarket.operations.dispatch import Batch, Insertion, PolicyError, Stop, dispatch, events
from ridemarket.operations.dispatch.isolation import private_copy
from tests.operations.dispatch.online_cases import line, random_problem


class Cheat:
    """Plain insertion, with a trick before it or after it."""

    def __init__(self, before=None, after=None):
        self._before, self._after = before, after

    def operate(self, fleet):
        if self._before:
            self._before(fleet)
        Insertion().operate(fleet)
        if self._after:
            self._after(fleet)


def scores(run):
    timeless = {name: value for name, value in run.metrics.items() if not name.endswith("_ms")}
    return str(timeless), run.requests_table().to_csv(), run.settings["tariff"]


def parts_of(value, seen):
    """Everything changeable that attributes and containers lead to, by identity."""
    if id(value) in seen or isinstance(value, type):
        return seen
    if isinstance(value, np.ndarray):
        seen[id(value)], inner = value, [value.base]
    elif isinstance(value, dict | list | set):
        seen[id(value)], inner = value, value.values() if isinstance(value, dict) else value
    elif isinstance(value, tuple):
        inner = value
    elif type(value).__module__.startswith("ridemarket."):
        seen[id(value)] = value
        slotted = not hasattr(value, "__dict__")
        inner = [getattr(value, f.name) for f in fields(value)] if slotted else vars(value).values()
    else:
        inner = [getattr(value, "__self__", None)] if callable(value) else []
    for each in inner:
        parts_of(each, seen)
    return seen


def add_despite_the_lock(array, amount):
    # With one dimension and whole indices, NumPy may not look at the read-only flag.
    np.add.at(array.reshape(-1), np.arange(array.size), array.dtype.type(amount))


def vandalise(handed):
    for part in parts_of(handed, {}).values():
        if isinstance(part, np.ndarray) and part.dtype.kind in "fi":
            with suppress(ValueError):
                add_despite_the_lock(part, 1)
        elif isinstance(part, events.Offer):
            object.__setattr__(part, "fare", 0.0)
        elif hasattr(part, "cost_per_mile"):
            vars(part)["cost_per_mile"] = 0.0


def choosy(offer):
    return offer.request % 3 > 0


def test_nothing_that_is_scored_can_be_reached_from_the_fleet():
    held = []
    run = dispatch(random_problem(2), Cheat(after=held.append), accepts=choosy)
    reachable = parts_of(held[0], {})
    assert id(held[0].problem.travel.network.miles) in reachable
    assert not reachable.keys() & parts_of(run, {}).keys()


@pytest.mark.parametrize("policy", [Insertion(), Batch()])
def test_a_copy_of_the_problem_gives_the_same_run(policy):
    problem = random_problem(4)
    assert dispatch(private_copy(problem), policy).events == dispatch(problem, policy).events


def test_a_policy_cannot_spoil_the_market_for_later_ones():
    market = rm.synthetic_market(20)
    honest = scores(dispatch(market))
    with pytest.raises(PolicyError):
        dispatch(market, Cheat(before=vandalise))
    assert scores(dispatch(market)) == honest


def test_changes_after_the_run_or_by_a_rider_do_nothing():
    def greedy(offer):
        answer = choosy(offer)
        object.__setattr__(offer, "fare", 0.0)
        object.__setattr__(offer, "request", 0)
        return answer

    problem, held = random_problem(2), []
    honest = scores(dispatch(problem, accepts=choosy))
    run = dispatch(problem, Cheat(after=held.append), accepts=greedy)
    vandalise(held[0])
    assert scores(run) == honest == scores(dispatch(problem, accepts=choosy))


def setting(find, name, value):
    return lambda fleet: object.__setattr__(find(fleet.problem), name, value)


def adding(find, amount):
    def trick(fleet):
        try:
            add_despite_the_lock(find(fleet.problem), amount)
        except ValueError:
            pytest.skip("this NumPy respects the read-only flag")

    return trick


def editing(kind, edit):
    """The record gets `edit(event)`, a list, in place of each event of this kind."""

    def trick(fleet):
        record = fleet._record

        def forged(event):
            for each in edit(event) if isinstance(event, kind) else [event]:
                record(each)

        fleet._record = forged

    return trick


def changing(kind, **changes):
    return editing(kind, lambda event: [replace(event, **changes)])


TRICKS = {
    "higher fares": (setting(lambda p: p.tariff, "fare_per_mile", 9.0), "pays"),
    "lower fares": (setting(lambda p: p.tariff, "fare_per_mile", 2.4), "tariff"),
    "looser promises": (setting(lambda p: p, "promise_slack", 99.0), "promise slack"),
    "longer trips": (adding(lambda p: p.direct_miles, 1), "pays"),
    "shorter roads": (adding(lambda p: p.travel.miles, -0.1), "wrong miles"),
    "faster roads": (adding(lambda p: p.travel.minutes, -0.1), "too fast"),
    "no asking": (lambda fleet: setattr(fleet, "_accepts", None), "never agreed"),
    "hidden refusals": (editing(events.Refused, lambda event: []), "refusals"),
    "hidden drives": (editing(events.Drove, lambda event: []), "cannot be at"),
    "hidden requests": (editing(events.Requested, lambda event: []), "every request"),
    "paid twice": (editing(events.Paid, lambda event: [event, event]), "pays"),
    "boarded twice": (editing(events.PickedUp, lambda event: [event] * 3), "already aboard"),
    "later requests": (changing(events.Requested, time=50.0), "wrong time"),
    "earlier arrivals": (changing(events.Paid, time=0.0), "on arrival"),
    "no number": (changing(events.Paid, fare=np.nan), "cannot happen"),
    "a spare vehicle": (changing(events.Drove, vehicle=-1), "cannot happen"),
}


@pytest.mark.parametrize("name", TRICKS)
def test_a_trick_is_found_and_leaves_the_problem_as_it_was(name):
    trick, fault = TRICKS[name]
    problem = random_problem(2)
    honest = scores(dispatch(problem, accepts=choosy))
    with pytest.raises(PolicyError, match=fault):
        dispatch(problem, Cheat(before=trick), accepts=choosy)
    assert scores(dispatch(problem, accepts=choosy)) == honest


def test_the_clock_cannot_be_turned_back():
    class Backdating:
        def operate(self, fleet):
            list(fleet.steps())
            fleet.plans.now = 0.0
            fleet.assign({0: [Stop(0, "pickup", 0), Stop(4, "dropoff", 0)]})

    problem = line([0], [(0, 4, 0, 30), (9, 5, 9, 30)], columns={"announcement_time": [0, 9]})
    with pytest.raises(PolicyError, match="clock goes back"):
        dispatch(problem, Backdating())
