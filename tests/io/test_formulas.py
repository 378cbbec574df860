import pandas as pd
import pytest

from ridemarket.io.tables.table import read_table
from ridemarket.io.writing import csv_text


@pytest.mark.parametrize("text", ["+a", "=1+1", "@x", "'+a", "''=b", "'t Hooft", "-3", "'-3", "'"])
def test_written_text_is_no_formula_and_reads_back_unchanged(text, tmp_path):
    (path := tmp_path / "ids.csv").write_text(csv_text(pd.DataFrame({"id": [text], "n": 1})))
    assert text == "-3" or path.read_text().splitlines()[1][0] not in "=+-@"
    assert read_table(path, name="ids", required=["id", "n"]).cells["id"] == [text]
