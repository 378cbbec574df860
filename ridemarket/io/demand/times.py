"""The times of a table of trips, as minutes on one clock."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.io.demand.formats import Layout
from ridemarket.io.demand.options import TimeUnit
from ridemarket.io.tables.cells import parse_clock
from ridemarket.io.tables.moments import DAY_MINUTES
from ridemarket.market.source import LARGEST_NUMBER
from ridemarket.market.travelers import RETURN_COLUMNS, TIME_COLUMNS

_MINUTES_PER = {"minutes": 1, "seconds": 1 / 60, "hours": 60, "days": DAY_MINUTES, "unix": 1 / 60}
_IN_SEQUENCE = (*TIME_COLUMNS, *RETURN_COLUMNS)
_EPOCHS = {"unix": date(1970, 1, 1).toordinal(), "days": date(1899, 12, 30).toordinal()}
# Plain times that all lie beyond the first week are dates, or in some other unit.
_LATEST_FIRST_TRIP = 7 * DAY_MINUTES


def read_times(layout: Layout, unit: TimeUnit) -> tuple[dict[str, Floats], int | None, list[str]]:
    """Each time column, the date from which they count if they have one, and notes."""
    table, columns, notes = layout.table, layout.columns, []
    strict = layout.format == "native"
    titles = {
        ours: columns[ours] for ours in (*_IN_SEQUENCE, "announcement_time") if ours in columns
    }
    clocks = {
        ours: np.array([parse_clock(cell) is not None for cell in table.cells[title]], dtype=bool)
        for ours, title in titles.items()
    }
    if "date" in columns:
        table = replace(table, numeric=(columns["date"], *table.numeric))
    times = {}
    for ours, title in titles.items():
        optional = ours not in TIME_COLUMNS
        minutes = table.numbers(title, clock=True, optional=optional, lenient=not strict)
        written = np.array(table.cells[title], dtype=object)
        plain = np.array([":" not in cell for cell in written], dtype=bool)
        minutes[plain] *= _MINUTES_PER[unit]
        if unit in _EPOCHS:
            # Fractions of a day put 7:00 a hair before it, and so outside a period from 7:00.
            minutes = minutes.round(4)
        if not strict:
            numbers = plain & ~np.isnan(minutes)
            too_large = numbers & (abs(minutes) > LARGEST_NUMBER)
            if unit not in _EPOCHS and (minutes[numbers] > _LATEST_FIRST_TRIP).all():
                too_large = numbers
            problem = f"the time is too large for time_unit {unit}"
            remedy = "Set time_unit: seconds, unix for seconds since 1970, days for workbook dates."
            table.source.refuse(too_large, title, written, problem, remedy)
        if "date" in columns:
            days = table.numbers(columns["date"], clock=True, lenient=True) // DAY_MINUTES
            dates = np.array(table.cells[columns["date"]], dtype=object)
            undated = np.full(len(dates), table.first_day is None)
            problem, remedy = "this is not a date", "Write dates as 2024-02-01."
            table.source.refuse(undated, columns["date"], dates, problem, remedy)
            minutes += np.where(plain | clocks[ours], DAY_MINUTES * days, 0)
        times[ours] = minutes

    sequence = [ours for ours in _IN_SEQUENCE if ours in times]
    for before, after in pairwise(sequence):
        # A gap of half a day or more is likelier a slip, such as a missing PM.
        gap = (times[after] - times[before]) % DAY_MINUTES
        overnight = clocks[after] & (times[after] < times[before]) & (gap < DAY_MINUTES / 2)
        days = np.ceil((times[before] - times[after]) / DAY_MINUTES)
        times[after][overnight] += DAY_MINUTES * days[overnight]
        if overnight.any():
            notes.append(f"{after} is taken to be past midnight (rows: {overnight.sum():,}).")
    first_day = table.first_day
    if first_day is not None:
        notes.append("Timestamps are read as local time, whatever zone they name.")
    elif unit in _EPOCHS and (times["earliest_departure"] > _LATEST_FIRST_TRIP).any():
        first_day = _EPOCHS[unit]
        counted = "seconds" if unit == "unix" else unit
        notes.append(f"Times are {counted} since {date.fromordinal(first_day)}, in local time.")
    elif not strict and not clocks["earliest_departure"].all():
        notes.append(f"Times written as plain numbers are {unit} after midnight.")
    return times, first_day, notes
