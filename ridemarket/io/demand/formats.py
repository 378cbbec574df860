"""Recognises a table of trips by its header, and says which column holds what."""

from dataclasses import dataclass, replace

import pandas as pd

from ridemarket.errors import InputError, suggest
from ridemarket.io.demand.options import FIELDS, NATIVE_FIELDS, POINT_FIELDS, DemandOptions
from ridemarket.io.tables.table import (
    Header,
    Table,
    TableSource,
    check_header,
    headers,
    missing_column,
    normalised,
)
from ridemarket.market.travelers import OPTIONAL_COLUMNS, TIME_COLUMNS, VALUE_COLUMNS

_ENDS = ("origin", "destination")
_NUMERIC = (*TIME_COLUMNS, *OPTIONAL_COLUMNS, *VALUE_COLUMNS, *POINT_FIELDS, "trips")
_ALIASES = {
    "nyc-taxi": {
        "earliest_departure": (
            "tpep_pickup_datetime",
            "lpep_pickup_datetime",
            "trip_pickup_datetime",
            "pickup_datetime",
        ),
        "origin_lon": ("pickup_longitude", "start_lon"),
        "origin_lat": ("pickup_latitude", "start_lat"),
        "destination_lon": ("dropoff_longitude", "end_lon"),
        "destination_lat": ("dropoff_latitude", "end_lat"),
        "origin": ("pulocationid",),
        "destination": ("dolocationid",),
    },
    "od": {
        "origin": ("origin", "orig_taz", "o_zone_id", "from"),
        "destination": ("destination", "dest_taz", "d_zone_id", "to"),
        "trips": ("trips", "flow", "demand", "volume", "total", "count"),
    },
}


@dataclass(frozen=True)
class Layout:
    """A table, and for each of our fields that it has, the column that holds it."""

    format: str
    table: Table
    columns: dict[str, str]


def recognise(where: TableSource, options: DemandOptions) -> Layout:
    mapping = {ours: normalised(theirs) for ours, theirs in options.mapping.items()}
    formats: list[str] = [options.format]
    if options.format == "auto":
        formats = ["native", "nyc-taxi", "od", *(["records"] if mapping else [])]
    wanted = {*FIELDS, *mapping.values()}
    nearest, most = None, (-1, -1)
    for header in headers(where, "travelers"):
        titles = header.distinct_titles
        for name in formats if set(mapping.values()) <= set(titles) else ():
            if columns := _columns(name, titles, mapping, guessing=options.format == "auto"):
                return _layout(name, header, columns, options)
        if (fit := (len(wanted.intersection(titles)), len(titles))) > most:
            nearest, most = header, fit
    raise _unrecognised(where, nearest, mapping, options.format)


def _columns(
    name: str, titles: list[str], mapping: dict[str, str], *, guessing: bool
) -> dict[str, str] | None:
    aliases = {ours: (ours,) for ours in FIELDS} | _ALIASES.get(name, {})
    if guessing and name == "nyc-taxi" and not set(aliases["earliest_departure"]) & set(titles):
        return None
    free = set(titles) - set(mapping.values())
    columns = {
        ours: found
        for ours, names in aliases.items()
        if (found := next((title for title in names if title in free), None))
    } | mapping
    if name == "native":
        fits = columns.keys() >= set(NATIVE_FIELDS)
        return columns if fits and not mapping.keys() & {*POINT_FIELDS, "date", "trips"} else None
    # A travelers file that lacks a column must be refused, not read as something else.
    if guessing and name == "od" and {"role", "earliest_departure"} & {*titles, *mapping}:
        return None
    if name != "od" and "trips" not in mapping:
        columns.pop("trips", None)
    by_point = bool(mapping.keys() & set(POINT_FIELDS)) or (
        columns.keys() >= set(POINT_FIELDS) and not mapping.keys() & set(_ENDS)
    )
    needed = {*(POINT_FIELDS if by_point else _ENDS)}
    needed.add("trips" if name == "od" else "earliest_departure")
    unused = {*(_ENDS if by_point else POINT_FIELDS)}
    if "earliest_departure" not in columns:
        unused |= {"date", "latest_arrival", "announcement_time"}
    columns = {ours: theirs for ours, theirs in columns.items() if ours not in unused}
    return columns if columns.keys() >= needed else None


def _layout(name: str, header: Header, columns: dict[str, str], options: DemandOptions) -> Layout:
    titles = header.distinct_titles
    if name == "native":
        columns = {
            ours: title
            for ours, title in columns.items()
            if ours in NATIVE_FIELDS + OPTIONAL_COLUMNS
        }
        known = [*columns.values(), *(ours for ours in OPTIONAL_COLUMNS if ours not in columns)]
        check_header(header.titles, known, header.name, header.row)
    elif name != "records":
        titles = [title if title in columns.values() else "" for title in titles]
    table = header.table(titles, [columns[ours] for ours in _NUMERIC if ours in columns])
    order = options.date_order
    if name == "nyc-taxi" and order == "auto" and columns["earliest_departure"][1:4] == "pep":
        order = "month-first"
    return Layout(name, replace(table, date_order=order), columns)


def _unrecognised(
    where: TableSource, header: Header | None, mapping: dict[str, str], format: str
) -> InputError:
    name = "travelers" if isinstance(where, pd.DataFrame) else str(where)
    if header is None:
        return missing_column(name, NATIVE_FIELDS, None, [])
    titles, row = [title for title in header.distinct_titles if title], header.row or None
    for ours, theirs in mapping.items():
        if theirs not in titles:
            problem, remedy = f"the column given for {ours} is missing", suggest(theirs, titles)
            return InputError(problem, remedy=remedy, file=name, row=row, column=theirs)
    have = [*titles, *mapping]
    lacks = set(NATIVE_FIELDS) - set(have)
    if lacks and (format == "native" or (format == "auto" and not mapping and len(lacks) < 5)):
        return missing_column(name, NATIVE_FIELDS, row, have)
    return InputError(
        f"the columns are not those of {'any known' if format == 'auto' else 'the ' + format} "
        f"format ({', '.join(titles[:20])}{', ...' if len(titles) > 20 else ''})",
        remedy=f"A travelers file has {', '.join(NATIVE_FIELDS)}. For other trips, set the demand "
        "option columns to name earliest_departure (or trips, for counts) and either origin and "
        f"destination or {', '.join(POINT_FIELDS)}. For a matrix of counts, set format to matrix.",
        file=name,
        row=row,
    )
