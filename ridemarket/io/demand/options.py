"""How to read a table of trips, and what to draw for the facts that it lacks."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

from ridemarket._support.options import Amount, Fraction, OneOrMore, Options
from ridemarket.errors import InputError, suggest
from ridemarket.io.demand.period import Period
from ridemarket.io.tables.moments import DateOrder
from ridemarket.market.prior import Prior
from ridemarket.market.travelers import OPTIONAL_COLUMNS, TEXT_COLUMNS, TIME_COLUMNS, VALUE_COLUMNS

Format = Literal["auto", "native", "nyc-taxi", "records", "od", "matrix", "tntp"]
TimeUnit = Literal["minutes", "seconds", "hours", "days", "unix"]

NATIVE_FIELDS = TEXT_COLUMNS + TIME_COLUMNS + VALUE_COLUMNS
POINT_FIELDS = ("origin_lon", "origin_lat", "destination_lon", "destination_lat")
FIELDS = (*NATIVE_FIELDS, *OPTIONAL_COLUMNS, *POINT_FIELDS, "date", "trips")


@dataclass(frozen=True, kw_only=True)
class DemandOptions(Options):
    """Settings for `read_market`. One that cannot affect the file being read is an error.

    Parameters
    ----------
    format
        `auto` recognises all but `matrix`, and `records` only when `columns` is given.
    columns
        Our column names to the file's: a mapping, or text such as `origin=from,destination=to`.
    time_unit
        Of plain numbers. `unix` is seconds since 1970, and `days` count as in a workbook.
    date_order
        For dates such as 01/02/2024, when no other date in the file settles it.
    zones
        A table of zone centroids, for trips whose origin and destination are zone ids.
    start, end
        Keep departures from `start` until just before `end`: minutes, clock times or timestamps.
    fold_dates
        Lay all dates over one day, instead of keeping the busiest.
    sample
        Keep at most this many trips, at random.
    max_snap_miles
        The furthest a point may move to a node: by default 0.1, or 0.25 for a zone centroid.
    least_trip_minutes
        Drop quicker trips.
    scale
        Travelers per unit of an origin-destination table.
    driver_share, either_share
        The share of drivers among those with a fixed role, and the share who can take either.
    slack_minutes
        The mean by which a window exceeds its trip; uniform from half to one and a half times it.
    prior
        The distribution of true values.
    """

    format: Format = "auto"
    columns: Mapping[str, str] | str = field(default_factory=dict)
    time_unit: TimeUnit = "minutes"
    date_order: DateOrder = "auto"
    zones: str | Path | None = None
    start: float | str | dt.datetime | dt.date | dt.time | None = None
    end: float | str | dt.datetime | dt.date | dt.time | None = None
    fold_dates: bool = False
    sample: OneOrMore | None = None
    max_snap_miles: Amount | None = None
    least_trip_minutes: Amount = 0.0
    scale: Amount = 1.0
    driver_share: Fraction = 0.5
    either_share: Fraction = 0.0
    slack_minutes: Amount = 5.0
    prior: Prior = field(default_factory=Prior)

    def __post_init__(self) -> None:
        super().__post_init__()
        for ours in self.mapping:
            if ours not in FIELDS:
                remedy = f"Put our name first, then the file's. {suggest(ours, FIELDS)}"
                raise InputError("unknown name in columns", value=ours, remedy=remedy)
        if Period.between(self.start, self.end).day is not None and self.fold_dates:
            remedy = "Give start and end as clock times."
            raise InputError("a period with a date cannot fold dates", remedy=remedy)

    @property
    def mapping(self) -> dict[str, str]:
        """`columns`, in whichever way it was given."""
        if not isinstance(self.columns, str):
            return dict(self.columns)
        pairs = [entry.partition("=") for entry in self.columns.split(",") if entry.strip()]
        if not all(theirs.strip() for _, _, theirs in pairs):
            remedy = "Write pairs such as origin=from,destination=to."
            raise InputError("columns cannot be read", value=self.columns, remedy=remedy)
        return {ours.strip(): theirs.strip() for ours, _, theirs in pairs}


def refuse_unused(options: DemandOptions, names: Collection[str], why: str, file: str) -> None:
    """Refuse any of these options that was set, since it would change nothing."""
    defaults = DemandOptions()
    for option in fields(options):
        name = option.name
        if name in names and getattr(options, name) != getattr(defaults, name):
            raise InputError(f"{name} has no effect, for {why}", file=file, remedy="Leave it out.")
