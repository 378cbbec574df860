"""From a recognised table to one record per trip, in the period under study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ridemarket._support.arrays import Ints
from ridemarket.errors import InputError
from ridemarket.io.demand.draws import Draws
from ridemarket.io.demand.formats import Layout
from ridemarket.io.demand.options import POINT_FIELDS, DemandOptions, refuse_unused
from ridemarket.io.demand.period import Period
from ridemarket.io.demand.tally import RowTally
from ridemarket.io.demand.times import read_times
from ridemarket.io.tables.moments import clock_text
from ridemarket.io.tables.rows import MOST_ROWS
from ridemarket.market.source import LARGEST_NUMBER
from ridemarket.market.travelers import RETURN_COLUMNS, ROLES, TEXT_COLUMNS, VALUE_COLUMNS

_USUAL_START, _USUAL_MINUTES = 7 * 60.0, 60.0


@dataclass(frozen=True, eq=False)
class Records:
    fields: dict[str, NDArray[Any]]
    row: Ints
    """Each trip's position in the table."""
    tally: RowTally
    draws: Draws


def read_records(layout: Layout, options: DemandOptions, seed: int) -> Records:
    table, columns = layout.table, layout.columns
    name, size = table.source.name, len(next(iter(table.cells.values())))
    if size == 0:
        raise InputError("the table has no trips", file=name, remedy="Add rows below the header.")
    if returns := sorted(columns.keys() & set(RETURN_COLUMNS)):
        problem = "return trips are read only from a complete travelers file"
        raise InputError(problem, file=name, column=returns[0], remedy="Add the other columns.")
    read = ", ".join(f"{ours} from {theirs}" for ours, theirs in columns.items())
    notes = [f"Read as {layout.format}: {read}."]
    row, copy = np.arange(size), np.zeros(size, dtype=np.int64)
    if "trips" in columns:
        row, copy = _expand(layout, options.scale, seed, notes)
    else:
        refuse_unused(options, ["scale"], "each row is one trip", name)
    tally = RowTally(table.source.take(row), len(row), notes)
    draws = Draws(seed, row << 32 | copy)

    fields: dict[str, NDArray[Any]] = {}
    for ours, title in columns.items():
        if ours in TEXT_COLUMNS:
            cells = [cell.lower() for cell in table.cells[title]] if ours == "role" else None
            fields[ours] = np.array(cells or table.cells[title], dtype=object)[row]
        elif ours in VALUE_COLUMNS + POINT_FIELDS:
            fields[ours] = table.numbers(title, lenient=True)[row]

    period = Period.between(options.start, options.end)
    if "earliest_departure" in columns:
        times, first_day, remarks = read_times(layout, options.time_unit)
        tally.note(*remarks)
        for ours in sorted(times.keys() - {"announcement_time"}):
            remedy = f"Check the column {columns[ours]!r}: {table.cells[columns[ours]][0]!r}."
            tally.drop(np.isnan(times[ours][row]), f"{ours} is not a time", remedy)
        departures = times["earliest_departure"][row]
        shift = period.select(departures, first_day, options.fold_dates, tally)
        fields |= {ours: minutes[row] - shift for ours, minutes in times.items()}
    else:
        unused = ["time_unit", "date_order", "fold_dates"]
        refuse_unused(options, unused, "the table has no times", name)
        start = period.start
        if start is None:
            start = _USUAL_START if period.end is None else period.end - _USUAL_MINUTES
        end = period.end or start + _USUAL_MINUTES
        fields["earliest_departure"] = start + (end - start) * draws.uniform("departure")
        tally.note(f"Departures are drawn evenly from {clock_text(start)} to {clock_text(end)}.")
    _drop_unusable(fields, copy, tally)
    return Records(fields, row, tally, draws)


def _expand(layout: Layout, scale: float, seed: int, notes: list[str]) -> tuple[Ints, Ints]:
    """The table row of each trip, and its number among that row's trips."""
    table, title = layout.table, layout.columns["trips"]
    flows = table.source.numbers(title, table.numbers(title))
    rows = np.arange(len(flows))
    counts = np.floor(scale * flows + Draws(seed, rows).uniform("rounding"))
    if not 0 < counts.sum() <= MOST_ROWS:
        raise InputError(
            f"at scale {scale:g} the table gives {counts.sum():,.0f} trips",
            remedy=f"Set scale to give from 1 to {MOST_ROWS:,}.",
            file=table.source.name,
        )
    notes.append(
        f"The table's total of {flows.sum():,.10g} at scale {scale:g} gives {counts.sum():,.0f} "
        "trips, each counted as a row. Fractions are rounded at random, without bias."
    )
    row = np.repeat(rows, counts.astype(np.int64))
    return row, np.arange(len(row)) - np.searchsorted(row, row)


def _drop_unusable(fields: dict[str, NDArray[Any]], copy: Ints, tally: RowTally) -> None:
    if "id" in fields:
        for index in np.flatnonzero(copy):
            fields["id"][index] += f"-{copy[index] + 1}"
        tally.drop(fields["id"] == "", "the id is empty")
        kept = tally.kept
        tally.drop(kept[pd.Index(fields["id"][kept]).duplicated()], "the id is already used")
    if "role" in fields:
        unknown = ~np.isin(fields["role"], ROLES)
        tally.drop(unknown, "the role is unknown", "Use rider, driver or either.")
    for name in VALUE_COLUMNS:
        if name in fields:
            usable = (fields[name] >= 0) & (fields[name] <= LARGEST_NUMBER)
            tally.drop(~usable, f"{name} is missing or out of range")
