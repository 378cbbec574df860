import datetime as dt
import gzip
import io

import openpyxl
import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.io.demand import DemandOptions
from ridemarket.io.writing import csv_text, market_files, write_files
from tests.builders import LINKS, TRAVELERS, write_market


def workbook(text):
    buffer = io.BytesIO()
    pd.read_csv(io.StringIO(text)).to_excel(buffer, index=False, startrow=2)
    return buffer.getvalue()


def shouted(text):
    header, body = text.split("\n", 1)
    return header.upper().replace("_", " ").replace(",", " , ") + "\n" + body


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "title and blank rows": lambda text: "Survey, wave 2\n\n" + text.replace("\n", "\n,,\n"),
    "shouted header": shouted,
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "clock times": lambda text: text.replace("425", "7:05 AM").replace("440", "07:20:00"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xlsx": workbook,
    "parquet": lambda text: pd.read_csv(io.StringIO(text)).to_parquet(),
    "declared separator": lambda text: "sep=^\r\n" + text.replace(",", "^"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_messy_files_read_like_clean_ones(tmp_path, way):
    clean = rm.read_market(*write_market(tmp_path))
    messy = rm.read_market(*write_market(tmp_path, *map(SAVED_AS[way], (TRAVELERS, LINKS))))
    assert messy.travelers.table().equals(clean.travelers.table())
    assert messy.network.links_table().equals(clean.network.links_table())


def test_data_frames_read_like_files(tmp_path):
    paths = write_market(tmp_path)
    framed = rm.read_market(*map(pd.read_csv, paths))
    assert framed.travelers.table().equals(rm.read_market(*paths).travelers.table())


def test_ids_come_back_exactly(tmp_path):
    ids = ["007", "NA", "9007199254740993", "1.0"]
    text = TRAVELERS
    for old, new in zip(("ann", "bob", "cy", "di"), ids, strict=True):
        text = text.replace(f"\n{old},", f"\n{new},")
    result = rm.clear(rm.read_market(*write_market(tmp_path, text)), "vcg")
    assert [line.split(",")[0] for line in csv_text(result.payments_table()).split()[1:]] == ids


def test_a_code_page_is_read_with_a_warning(tmp_path):
    paths = write_market(tmp_path, TRAVELERS.replace("ann", "Zoë").encode("cp1252"))
    with pytest.warns(rm.InputWarning, match="Windows-1252"):
        assert rm.read_market(*paths).facts.ids[0] == "Zoë"


@pytest.mark.parametrize(
    ("old", "new", "row", "column", "problem"),
    [
        ("value_per_mile,", "worth,", 1, "value_per_mile", "missing"),
        ("_minute\n", "_minute,role\n", 1, "role", "twice"),
        ("_minute\n", "_minute,return_latest_arival\n", 1, "return_latest_arival", "ignored"),
        ("bob,driver,A", "bob,driver,Z", 3, "origin", "no link"),
        ("cy,", "ann,", 4, "id", "already used in row 2"),
        ("cy,", ",", 4, "id", "empty"),
        ("cy,rider", "cy,passenger", 4, "role", "unknown role"),
        ("2.5,", "NaN,", 2, "value_per_mile", "not a number"),
        ("2.5,", "inf,", 2, "value_per_mile", "not a number"),
        ("2.5,", "1e300,", 2, "value_per_mile", "too large"),
        ("2.5,", '"2,5",', 2, "value_per_mile", "not a number"),
        ("2.5,", "2,5,", 2, None, "more cells"),
        ("2,0.1", "2,-0.1", 4, "value_per_minute", "negative"),
        ("480,496", "480,495", 4, "latest_arrival", "shorter than the 16.00-minute trip"),
        ("480,496", "8:75,496", 4, "earliest_departure", "not a time"),
    ],
)
def test_errors_name_the_cell_and_a_remedy(tmp_path, old, new, row, column, problem):
    paths = write_market(tmp_path, TRAVELERS.replace(old, new))
    with pytest.raises(rm.InputError, match=problem) as caught:
        rm.read_market(*paths)
    error = caught.value
    assert (error.file, error.row, error.column) == (str(paths[0]), row, column)
    assert error.remedy


def test_a_comma_that_could_mean_either_is_not_guessed(tmp_path):
    paths = write_market(tmp_path, links=LINKS.replace("A,B,4,", 'A,B,"4,000",'))
    with pytest.raises(rm.InputError, match="decimals or thousands"):
        rm.read_market(*paths)


def test_one_way_streets_name_the_stranded(tmp_path):
    with pytest.raises(rm.InputError, match=r"no path.*affected: bob, cy, di"):
        rm.read_market(*write_market(tmp_path, links=LINKS.replace("C,D,2,1\n", "")))


def test_a_written_market_reads_back(tmp_path):
    market = rm.synthetic_market(50, return_share=0.5)
    write_files(tmp_path, market_files(market))
    again = rm.read_market(tmp_path / "travelers.csv", tmp_path)
    assert again.travelers.table().equals(market.travelers.table())
    assert again.network.coordinates == market.network.coordinates


def test_text_cannot_become_a_formula():
    table = pd.DataFrame({"id": ["=1+1", "@x", "-5", "+a"], "payment": [-1.5, 0, 0, 0]})
    assert csv_text(table).split()[1:] == ["'=1+1,-1.5", "'@x,0.0", "-5,0.0", "'+a,0.0"]


def test_a_failed_write_changes_nothing(tmp_path):
    write_files(tmp_path, {"a.csv": "old"})
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(rm.InputError, match="in the way"):
        write_files(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert (tmp_path / "a.csv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.csv"]


def one_trip(*times):
    header = TRAVELERS.split()[0].split(",")
    header += ["return_earliest_departure", "return_latest_arrival"][: len(times) - 2]
    return [header, ["ann", "rider", "B", "C", *times[:2], 2, 0.2, *times[2:]]]


def trip_frame(*times):
    header, row = one_trip(*times)
    return pd.DataFrame([row], columns=header)


@pytest.mark.parametrize(
    "times",
    [
        ("23:50", "0:20"),
        ("11:50 PM", "12:20 AM"),
        ("2024-02-29 23:50:00", "2024-03-01T00:20"),
        ("2024-03-30T23:50+01:00", "2024-03-31T01:20+02:00"),
        ("12/31/2024 11:50 PM", "1/1/2025 12:20 AM"),
        ("31/01/2024 23:50", "01/02/2024 00:20"),
        ("01.02.2024 23:50", "02.02.2024 00:20"),
        (dt.time(23, 50), dt.time(0, 20)),
        (dt.time(23, 50), dt.timedelta(minutes=1460)),
        (dt.time(23, 50), dt.datetime(1900, 1, 1, 0, 20)),
        (dt.datetime(2024, 2, 1, 23, 50), dt.datetime(2024, 2, 2, 0, 20)),
    ],
)
def test_a_trip_across_midnight_however_it_is_stored(tmp_path, times):
    book = openpyxl.Workbook()
    for row in one_trip(*times):
        book.active.append(row)
    book.save(tmp_path / "trips.xlsx")
    for source in (tmp_path / "trips.xlsx", trip_frame(*times)):
        travelers = rm.read_travelers(source)
        assert (*travelers.earliest_departure, *travelers.latest_arrival) == (1430, 1460)


def test_a_missing_pm_is_not_taken_for_the_next_day():
    night_shift = rm.read_travelers(trip_frame("22:00", "22:30", "6:00", "6:30"))
    assert night_shift.return_latest_arrival.tolist() == [1440 + 390]
    with pytest.raises(rm.InputError, match="before the outbound"):
        rm.read_travelers(trip_frame("8:00", "8:30", "5:00", "5:30"))


def test_a_date_that_could_mean_either_is_not_guessed(tmp_path):
    trips, links = trip_frame("01/02/2024 23:50", "02/02/2024 00:20"), write_market(tmp_path)[1]
    with pytest.raises(rm.InputError, match=r"row 1.*01/02/2024.*day or the month first"):
        rm.read_market(trips, links)
    market = rm.read_market(trips, links, demand=DemandOptions(date_order="day-first"))
    assert market.travelers.latest_arrival.tolist() == [1460]


def test_a_travelers_file_can_be_renamed_and_cut_but_never_redrawn(tmp_path):
    paths = write_market(tmp_path, TRAVELERS.replace("role", "Kind"))
    market = rm.read_market(*paths, demand=DemandOptions(columns="role=kind", end="7:30"))
    assert list(market.travelers.id) == ["ann", "bob"]
    assert market.intake.dropped.row.tolist() == [4, 5]
    with pytest.raises(rm.InputError, match="driver_share has no effect"):
        rm.read_market(*write_market(tmp_path), demand=DemandOptions(driver_share=0.3))
