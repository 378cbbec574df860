"""Dates and timestamps as people write them."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal, NamedTuple

from ridemarket.io.tables.cells import parse_clock

DateOrder = Literal["auto", "month-first", "day-first"]
DAY_MINUTES = 1440

_STAMP = re.compile(
    r"(\d{4}|\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{1,2})"
    r"(?:(?:T|,? +)(.+?) *(?:(Z|UTC)|([+-])(\d\d):?(\d\d)?)?)?"
)
_MONTHS = "january february march april may june july august september october november december"
_NUMBERED_MONTH = re.compile(r"\d+([-/.])\d+\1\d")
_NAMED_MONTH = re.compile(
    r"(?:(\d\d?)[ -]([a-z]{3,9})\.?|([a-z]{3,9})\.? (\d\d?)),?[ -](\d{4}|\d\d)\b", re.I
)


class Stamp(NamedTuple):
    day: int
    """As `date.toordinal` counts."""
    minutes: float
    utc_offset_minutes: int | None


def possible_orders(cell: str) -> set[DateOrder]:
    """The orders in which a date can be read; none if its order is not in question."""
    match = _STAMP.fullmatch(cell)
    if not match or len(match[1]) == 4 or match[2] == "." or int(match[1]) == int(match[3]):
        return set()
    months: dict[DateOrder, str] = {"month-first": match[1], "day-first": match[3]}
    return {order for order, month in months.items() if int(month) <= 12}


def shown_order(cells: Iterable[str]) -> DateOrder:
    """The order shown by the first date that can be read in one way only."""
    return next((ways.pop() for ways in map(possible_orders, cells) if len(ways) == 1), "auto")


def looks_dated(cell: str) -> bool:
    return bool(_NUMBERED_MONTH.match(cell) or _NAMED_MONTH.match(cell))


def _month_numbered(cell: str) -> str:
    """An English date such as 2 Mar 2026 or March 2, 2026, as 2026-3-2."""
    if match := _NAMED_MONTH.match(cell):
        name, day, year = (match[2] or match[3]).lower(), match[1] or match[4], match[5]
        for number, month in enumerate(_MONTHS.split(), start=1):
            if month.startswith(name):
                return f"{'20' * (len(year) == 2)}{year}-{number}-{day}{cell[match.end() :]}"
    return cell


def parse_stamp(cell: str, order: DateOrder = "auto") -> Stamp | None:
    """A date with an optional time, such as 2024-02-01T07:05Z or 2/1/2024 7:05 AM; else None."""
    if not (match := _STAMP.fullmatch(cell) or _STAMP.fullmatch(_month_numbered(cell))):
        return None
    first, separator, second, third, clock, utc, sign, hours, minutes = match.groups()
    if len(first) == 4:
        year, month, day = int(first), int(second), int(third)
    else:
        day_first = order == "day-first" or (separator == "." and order == "auto")
        month, day = (int(second), int(first)) if day_first else (int(first), int(second))
        year = int(third) + (2000 if len(third) < 4 else 0)
    offset = 0 if utc else None
    if sign:
        offset = (60 * int(hours) + int(minutes or 0)) * (-1 if sign == "-" else 1)
    time = parse_clock(clock) if clock else 0.0
    try:
        return None if time is None else Stamp(date(year, month, day).toordinal(), time, offset)
    except ValueError:
        return None


def clock_text(minutes: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(minutes), 60))
