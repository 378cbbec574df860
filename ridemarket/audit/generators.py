"""Markets built to reach the corners where mechanisms break.

One recipe serves the auditor and the Hypothesis strategies: all it needs is a way to pick
whole numbers, with smaller ones meaning simpler markets.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ridemarket.audit.case import Case
from ridemarket.market.facts.base import Feature
from ridemarket.market.market import Market, as_excerpt
from ridemarket.market.network import Network
from ridemarket.market.prior import Prior, loosely
from ridemarket.market.samples.synthetic import synthetic_market
from ridemarket.market.source import LARGEST_NUMBER
from ridemarket.market.terms import Extend, Terms
from ridemarket.market.travelers import (
    RETURN_COLUMNS,
    TEXT_COLUMNS,
    TIME_COLUMNS,
    VALUE_COLUMNS,
    Travelers,
)
from ridemarket.mechanisms.protocol import Mechanism, accepted_by, innermost, prior_of

Option = TypeVar("Option")

LARGEST_CITY = 400
_LAST_STOP = 9
_MINUTES_PER_MILE = 2
_MORNING, _EVENING = 0, 720
_WAVE_MINUTES = 30
_DAY = 1440
# Leaves room for a lie many times as large.
_LARGEST_VALUE = LARGEST_NUMBER / 1000
ROAD_OPENING = f"Stops 0 to {_LAST_STOP} lie along a road"
_DEFAULT_PRIOR = Prior()
# A trip passes two to nine stops, so these give from under a tenth of a mile to over a hundred.
_MILES_BETWEEN_STOPS = tuple(np.geomspace(0.04, 18, 20).round(5).tolist())
_UNEVEN = (0.21, 1.9, 0.07, 0.63, 2.3, 0.11, 1.37, 0.49, 1.92)
_MONEY_SCALES = (0.1, 10.0, 0.01, 100.0, 0.3, 3.0, 0.001, 1000.0, 10_000.0)


@dataclass(frozen=True)
class Picker:
    integer: Callable[[int, int], int]
    """A whole number between two bounds, inclusive."""

    @classmethod
    def seeded(cls, rng: np.random.Generator) -> "Picker":
        return cls(lambda low, high: low + int(rng.random() * (high - low + 1)))

    def one_of(self, options: Sequence[Option]) -> Option:
        return options[self.integer(0, len(options) - 1)]

    def one_in(self, odds: int) -> bool:
        return self.integer(1, odds) == odds


class _Layout(NamedTuple):
    """How the road is stretched. Who can carry whom stays as it was."""

    miles: float = 1.0
    """Between stops, on average."""
    pace: float = 1.0
    """What every duration is multiplied by."""
    uneven: bool = False


_PLAIN = _Layout()


@cache
def road(layout: _Layout = _PLAIN) -> Network:
    gaps = layout.miles * np.array(_UNEVEN if layout.uneven else [1] * _LAST_STOP)
    hop, highway = layout.pace * _MINUTES_PER_MILE, (14 * layout.pace, 12 * layout.miles)
    near = [(stop, stop + 1, hop, gap) for stop, gap in enumerate(gaps)]
    start, end, minutes, miles = zip(*near, (0, _LAST_STOP, *highway), strict=True)
    apart = ", ".join(f"{gap:g}" for gap in (gaps if layout.uneven else gaps[:1]))
    note = (
        f"{ROAD_OPENING}, {'a mile' if apart == '1' else f'{apart} miles'} and {hop:g} minutes "
        f"apart. A {highway[1]:g}-mile, {highway[0]:g}-minute highway joins the two ends."
    )
    return Network(start + end, end + start, minutes * 2, miles * 2, notes=[note])


def pick_case(
    pick: Picker, mechanism: Mechanism, *, city: bool = False, travelers: int | None = None
) -> Case:
    """A market for the mechanism, a budget that is often zero or binding, and coins.

    Money is scaled to the mechanism's prior, and now and then far from it. The market is small,
    unless it is a `city` or has a given number of `travelers`.
    """
    accepted = accepted_by(mechanism)
    market = _city(pick) if city else pick_market(pick, accepted, travelers)
    per_traveler = pick.one_of((0.0, 0.125, 0.25, 0.5, 0.5, 1.0, 0.0, 1.0, 2.0, 10.0))
    budget = per_traveler * max(2, len(market)) / (4 if city or travelers else 1)
    if market.network is not None and not city:
        budget *= float(market.network.miles[:_LAST_STOP].mean())
    prior = prior_of(mechanism) if hasattr(mechanism, "prior") else _DEFAULT_PRIOR
    prior = pick.one_of(prior.parts) if prior.groups else prior
    market = with_groups(pick, market, mechanism)
    scale = prior.value_per_mile / _DEFAULT_PRIOR.value_per_mile or 1.0
    if pick.one_in(7):
        scale *= pick.one_of(_MONEY_SCALES)
    if scale != 1:
        market = market.with_values(np.minimum(scale * market.values, _LARGEST_VALUE))
    return Case(market, scale * budget, pick.integer(0, 7))


def with_groups(pick: Picker, market: Market, mechanism: Mechanism) -> Market:
    """A made-up market with any column that the mechanism's prior needs, filled at random."""
    rule = innermost(mechanism)
    if not hasattr(rule, "prior") or not (prior := prior_of(rule)).groups:
        return market
    labels = [*prior.groups, "(other)"]
    names = [] if loosely(prior.by) == "role" else [prior.by]
    return as_excerpt(
        market, {name: [pick.one_of(labels) for _ in market.facts.ids] for name in names}
    )


def _city(pick: Picker) -> Market:
    return synthetic_market(pick.integer(100, LARGEST_CITY), seed=pick.integer(0, 999))


def pick_market(
    pick: Picker, features: Collection[Feature], travelers: int | None = None
) -> Market:
    present = {feature for feature in Feature if feature in features and pick.one_in(3)}
    if travelers:
        # The others can take a solve for each traveler, in each clearing.
        present &= {Feature.RIDER_EXTENSION}
    value = _value_picker(pick)
    if Feature.POOLING in present and (present == {Feature.POOLING} or pick.one_in(2)):
        present = {Feature.POOLING}
    else:
        present.discard(Feature.POOLING)
    if Feature.BIDS_AND_ASKS in present:
        return _bids_and_asks(pick, value, Feature.EITHER_ROLES in present)
    shapes = (_crowd, _separate_pairs, _clones, _crowd, _separate_pairs)
    shape = pick.one_of((_crowd, _crowd, _clones) if Feature.POOLING in present else shapes)
    people = _rush_hour(pick, travelers) if travelers else shape(pick)
    # Return trips that break the two-sided structure take a solve per traveler: keep those small.
    tangled = Feature.RETURN_TRIPS in present and pick.one_in(3)
    if tangled:
        people = people[:3] + people[3:][-2:]
    elif Feature.RETURN_TRIPS in present:
        present.discard(Feature.EITHER_ROLES)
    for number, person in enumerate(people, start=1):
        if Feature.EITHER_ROLES in present and not pick.one_in(3):
            person["role"] = "either"
        if Feature.RETURN_TRIPS in present:
            _vary_periods(pick, person, tangled)
        person["id"] = f"{person['role'][0]}{number}"
        person["value_per_mile"] = value()
        person["value_per_minute"] = round(value() * pick.one_of((0.1, 0.5)), 12)
    layout = _pick_layout(pick, keep_pace=Feature.RETURN_TRIPS in present)
    _move_in_time(pick, people, layout.pace, keep_periods=Feature.RETURN_TRIPS in present)

    extend: Extend = pick.one_of(("drivers", "drivers", "drivers", "none"))
    terms = Terms(
        extend="both" if Feature.RIDER_EXTENSION in present else extend,
        max_extension=layout.pace
        * pick.one_of((5.0, 5.0, 5.0, 10.0, 2.0, 5.0 if travelers else np.inf)),
        detour_time=pick.one_in(4),
        seats=pick.integer(2, 3) if Feature.POOLING in present else 1,
    )
    columns: dict[str, Any] = {
        name: [person.get(name, np.nan) for person in people] for name in _COLUMNS
    }
    return Market.from_trips(Travelers(**columns), road(layout), terms, name="generated")


_COLUMNS = (*TEXT_COLUMNS, *TIME_COLUMNS, *VALUE_COLUMNS, *RETURN_COLUMNS)
_Person = dict[str, Any]


def _value_picker(pick: Picker) -> Callable[[], float]:
    """Values full of ties and zeros, spread widely, or close to the default prior; round or not."""
    low, high, step = pick.one_of(((0, 4, 1.0), (1, 24, 0.25), (20, 500, 0.01), (120, 280, 0.01)))
    # One factor for everyone keeps the ties.
    factor = 1 + pick.integer(-200, 200) / 997 if pick.one_in(3) else 1.0
    return lambda: factor * round(pick.integer(low, high) * step, 2)


def _pick_layout(pick: Picker, *, keep_pace: bool) -> _Layout:
    if not pick.one_in(3):
        return _PLAIN
    miles = pick.one_of(_MILES_BETWEEN_STOPS)
    # From about 10 miles an hour on the shortest trips to 60 on the longest.
    pace = 1.0 if keep_pace else round(miles**0.7, 3)
    return _Layout(miles, pace, pick.one_in(3))


def _move_in_time(pick: Picker, people: list[_Person], pace: float, *, keep_periods: bool) -> None:
    """Start at any minute of the day. With return trips, each trip stays on its side of noon."""
    windows = [
        (person, columns)
        for person in people
        for columns in (TIME_COLUMNS, RETURN_COLUMNS)
        if columns[0] in person
    ]
    departures = [person[columns[0]] for person, columns in windows]
    later = pick.integer(0, _DAY - 1) if pick.one_in(2) else 0
    last_morning = max((time for time in departures if time < _EVENING), default=0)
    for (person, columns), leaves in zip(windows, departures, strict=True):
        shift: float = later
        if keep_periods:
            shift = later % (_EVENING - (last_morning if leaves < _EVENING else _WAVE_MINUTES))
        elif pace * max(departures) + later >= _DAY:
            shift = max(0.0, _DAY - 1 - pace * max(departures))
        for column in columns:
            person[column] = pace * person[column] + shift


def _person(role: str, origin: int, destination: int, leaves: int, slack: int) -> _Person:
    return {
        "role": role,
        "origin": origin,
        "destination": destination,
        "earliest_departure": leaves,
        "latest_arrival": leaves + _MINUTES_PER_MILE * abs(destination - origin) + slack,
    }


def _crowd(pick: Picker) -> list[_Person]:
    """Riders and drivers who compete, in any numbers, including none."""
    roles = ["rider"] * pick.integer(0, 4) + ["driver"] * pick.integer(0, 4)
    return [_commuter(pick, role, 6) for role in roles]


def _rush_hour(pick: Picker, travelers: int) -> list[_Person]:
    """So many, spread over enough time that each has only a few possible partners."""
    minutes, drivers = travelers * pick.integer(1, 2), pick.one_of((5, 5, 3, 7))
    roles = ["driver" if pick.integer(1, 10) <= drivers else "rider" for _ in range(travelers)]
    return [_commuter(pick, role, minutes) for role in roles]


def _commuter(pick: Picker, role: str, minutes: int) -> _Person:
    origin, destination = pick.integer(0, 3), pick.integer(5, _LAST_STOP)
    leaves = _MORNING + _MINUTES_PER_MILE * origin + pick.integer(0, minutes)
    return _person(role, origin, destination, leaves, pick.integer(0, 10))


def _clones(pick: Picker) -> list[_Person]:
    """Everyone on a side makes the same trip, so that ties are everywhere."""
    detour, slack = pick.integer(0, 2), pick.integer(0, 8)
    riders = [_person("rider", 2, 6, _MORNING, 4) for _ in range(pick.integer(0, 5))]
    drivers = [_person("driver", 2 + detour, 7, _MORNING, slack) for _ in range(pick.integer(0, 5))]
    return riders + drivers


def _separate_pairs(pick: Picker) -> list[_Person]:
    """Pairs far apart in time, as a double auction sees them. None, some or all must extend."""
    extending = pick.one_of(((False,), (True,), (False, True), (False,), (True,)))
    people = []
    for wave in range(pick.integer(1, 4) if pick.one_in(5) else pick.integer(5, 20)):
        leaves, backtrack = _MORNING + _WAVE_MINUTES * wave, pick.one_of((1, 1, 2, 2, 3, 3, 0))
        miles = pick.integer(3, 5)
        driver = _person("driver", backtrack, 5, leaves, 2 * _MINUTES_PER_MILE * backtrack)
        pickup = leaves + _MINUTES_PER_MILE * backtrack
        late = pick.integer(1, 5) if pick.one_of(extending) else 0
        people += [_person("rider", 0, miles, pickup + late, 0), driver]
    return people


def _vary_periods(pick: Picker, person: _Person, tangled: bool) -> None:
    """Add a return trip, or move the trip to the evening. If `tangled`, some return by noon."""
    length = person["latest_arrival"] - person["earliest_departure"]
    leaves = (
        _EVENING + _MINUTES_PER_MILE * (_LAST_STOP - person["destination"]) + pick.integer(0, 4)
    )
    kind = pick.one_of(("morning", "return", "return", "return", "evening", "early return"))
    if kind == "evening":
        person["origin"], person["destination"] = person["destination"], person["origin"]
        person["earliest_departure"], person["latest_arrival"] = leaves, leaves + length
    elif kind != "morning":
        leaves -= 120 if kind == "early return" and tangled else 0
        person["return_earliest_departure"] = leaves
        person["return_latest_arrival"] = leaves + length


def _bids_and_asks(pick: Picker, value: Callable[[], float], either: bool) -> Market:
    riders = [f"r{number}" for number in range(1, 1 + pick.integer(0, 4))]
    drivers = [f"d{number}" for number in range(1, 1 + pick.integer(0, 4))]
    if either:
        flexible = [f"e{number}" for number in range(1, 1 + pick.integer(1, 5))]
        riders, drivers = riders[:1] + flexible, drivers[:1] + flexible
    bids = {rider: 3 * value() for rider in riders}
    asks = {
        driver: {rider: 2 * value() for rider in riders if rider != driver and not pick.one_in(3)}
        for driver in drivers
    }
    extensions = {
        driver: {rider: 2.0 for rider in offers if pick.one_in(2)}
        for driver, offers in asks.items()
    }
    return Market.from_bids(bids, asks, extensions=extensions, name="generated")
