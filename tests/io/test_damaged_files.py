"""A packed table that is cut short or corrupt is refused by name, or still read rightly."""

import gzip
import io
import random
import zipfile

import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.io.tables.table import read_table

LINKS = pd.DataFrame({"from": ["a", "b"] * 20, "to": ["b", "a"] * 20, "minutes": range(40)})


def packed(kind):
    if kind == "gz":
        return gzip.compress(LINKS.to_csv(index=False).encode())
    if kind == "parquet":
        return LINKS.to_parquet(index=False, write_page_checksum=True)
    LINKS.to_excel(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


def read(path, data):
    path.write_bytes(data)
    return read_table(path, name="links", required=list(LINKS)).cells


@pytest.mark.parametrize("kind", ["gz", "parquet", "xlsx"])
def test_a_file_cut_short_is_refused(kind, tmp_path):
    data = packed(kind)
    for length in range(12, len(data), len(data) // 20):
        with pytest.raises(rm.InputError, match=r"(?i)links\..*fetch"):
            read(tmp_path / f"links.{kind}", data[:length])


@pytest.mark.parametrize("kind", ["gz", "parquet", "xlsx"])
def test_a_changed_byte_gives_no_raw_error(kind, tmp_path):
    data, path, rng, refused = packed(kind), tmp_path / f"links.{kind}", random.Random(0), 0
    whole = read(path, data)
    for _ in range(120):
        changed = bytearray(data)
        changed[rng.randrange(8, len(data))] ^= rng.randrange(1, 256)
        try:
            cells = read(path, changed)
        except rm.InputError as error:
            refused += error.file == str(path)
        else:
            # Parquet has no checksum for its description of the columns.
            assert cells == whole or kind == "parquet"
    assert refused > 10


@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"])
def test_a_sound_archive_with_a_broken_part_is_refused(part, tmp_path):
    with (
        zipfile.ZipFile(io.BytesIO(packed("xlsx"))) as book,
        zipfile.ZipFile(path := tmp_path / "links.xlsx", "w") as broken,
    ):
        for name in book.namelist():
            content = book.read(name)
            broken.writestr(name, content[: len(content) // 2] if name == part else content)
    with pytest.raises(rm.InputError, match=r"links\.xlsx.*workbook"):
        rm.read_network(path)
