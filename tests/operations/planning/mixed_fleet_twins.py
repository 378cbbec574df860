"""Slow, obvious twins of the mixed fleet. A request is (origin, destination, start, end, type)."""

from collections import Counter
from itertools import combinations_with_replacement, product

import pandas as pd
import pytest

PRICES = {"EV": 37_445, "LX": 17_270, "PHEV": 39_780, "Hybrid": 29_305}
GRAMS = {"EV": 1_200, "LX": 2_960, "PHEV": 2_000, "Hybrid": 2_270}


def tables(requests, zones="AB"):
    """Zones an hour apart, and the requests with their hours as minutes."""
    travel = pd.DataFrame([(a, b, 60) for a in zones for b in zones])
    demand = pd.DataFrame([(a, b, 60 * s, 60 * e, car) for a, b, s, e, car in requests])
    return {
        "zones": travel.set_axis(["from", "to", "minutes"], axis=1),
        "demand": demand.set_axis(["origin", "destination", "start", "end", "car_type"], axis=1),
    }


def hourly(activity, origin, destination):
    rented = 7.75 if origin == destination else 12
    return {"rented": rented, "idle": -0.4, "relocating": -8}[activity]


def days(zone, hour, car, requests, periods):
    """Every way for one car to spend the rest of the day."""
    if hour == periods:
        yield ()
        return
    steps = [("idle" if z == zone else "relocating", zone, z, hour, hour + 1, car) for z in "AB"]
    steps += [("rented", *r) for r in sorted(set(requests)) if r[::2] == (zone, hour, car)]
    for step in steps:
        for rest in days(step[2], step[4], car, requests, periods):
            yield (step, *rest)


def best_by_enumeration(requests, periods, options):
    """The best (profit, -spending) of up to three cars, or None if the floors cannot be met."""
    asked, rule = Counter(requests), options["first_come_first_served"]
    held = {False: (), True: ("idle",), "strict": ("idle", "relocating")}[rule]
    every = [
        day
        for zone, car in product("AB", sorted({r[4] for r in requests}))
        for day in days(zone, 0, car, requests, periods)
        if any(step[0] == "rented" for step in day)
    ]
    scores = []
    for fleet in (f for n in range(4) for f in combinations_with_replacement(every, n)):
        if (spending := sum(PRICES[day[0][5]] for day in fleet)) > options["budget"]:
            continue
        steps = [step for day in fleet for step in day]
        served = Counter(step[1:] for step in steps if step[0] == "rented")
        grams = sum(GRAMS[s[5]] * (s[4] - s[3]) for s in steps if s[0] != "idle")
        if served - asked or grams > options["carbon_cap_grams"]:
            continue
        if served.total() < options["service_floor"] * len(requests):
            continue
        if {r[::2] for r in asked - served} & {s[1::2] for s in steps if s[0] in held}:
            continue
        profit = sum(hourly(*s[:3]) * (s[4] - s[3]) for s in steps)
        if (spaces := options["parking_spaces"]) is not None:
            parked = Counter((s[1], s[3]) for s in steps if s[0] == "idle")
            peaks = [max(parked[zone, t] for t in range(periods)) for zone in "AB"]
            extra = sum(max(0, peak - spaces) for peak in peaks)
            if extra and options["parking_space_cost"] is None:
                continue
            profit -= extra * (options["parking_space_cost"] or 0)
        scores.append((round(profit, 6), -spending))
    return max(scores, default=None)


def check_accounts(plan):
    """Replay the plan's own tables, at the published prices."""
    flows, settings, figures = plan.tables["flows"], plan.settings, plan.figures
    opening = settings["opening_minute"]
    closing = opening + settings["periods"] * settings["period_minutes"]
    standing, hours, profit, grams = Counter(), Counter(), 0, 0
    for zone, car, cars in plan.tables["placement"].itertuples(index=False):
        standing[zone, opening, car] += cars
    spending = sum(PRICES[car] * cars for (_, _, car), cars in standing.items())
    for car, activity, origin, destination, start, end, cars in flows.itertuples(index=False):
        standing[origin, start, car] -= cars
        standing[destination, end, car] += cars
        hours[activity] += (spent := cars * (end - start) / 60)
        profit += spent * hourly(activity, origin, destination)
        grams += spent * GRAMS[car] * (activity != "idle")
    if "parking" in plan.tables:
        profit -= plan.tables["parking"]["rented_spaces"].sum() * settings["parking_space_cost"]
    assert {moment for (_, moment, _), cars in standing.items() if cars} <= {closing}
    assert sum(hours.values()) == pytest.approx(plan.fleet * (closing - opening) / 60)
    for activity in ("rented", "idle", "relocating"):
        assert figures[f"{activity}_hours"] == pytest.approx(hours[activity])
    assert (plan.objective, figures["spending"]) == pytest.approx((profit, spending))
    assert figures["emissions_tonnes"] * 1e6 == pytest.approx(grams)
    assert figures["revenue"] >= profit - 1e-6
    assert settings["budget"] is None or spending <= settings["budget"]
    assert settings["carbon_cap_grams"] is None or grams <= settings["carbon_cap_grams"]
    assert (plan.tables["rentals"]["served"] <= plan.tables["rentals"]["requests"]).all()
    assert not (settings["first_come_first_served"] and figures["denied"])
