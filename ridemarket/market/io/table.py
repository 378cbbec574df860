"""The one reader of tables: finds the header, and gives typed columns with exact error places."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ridemarket.arrays import Floats
from ridemarket.errors import InputError
from ridemarket.market.io.cells import MISSING, decimal_mark, parse_clock, parse_number
from ridemarket.market.io.rows import Rows, cell_text, readings
from ridemarket.market.source import Source

TableSource = str | PathLike[str] | pd.DataFrame
_MOST_TITLE_ROWS = 30


@dataclass(frozen=True)
class Table:
    """Cells as text, by normalised column name."""

    cells: dict[str, list[str]]
    source: Source
    numeric: Sequence[str]
    delimiter: str

    def numbers(self, column: str, *, clock: bool = False, optional: bool = False) -> Floats:
        """A column of numbers or, with `clock`, also of clock times as minutes after midnight."""
        numbers = np.full(len(self.cells[column]), np.nan)
        for index, cell in enumerate(self.cells[column]):
            if optional and cell.lower() in MISSING:
                continue
            if self._decimal_mark is None and "," in cell:
                problem = "the comma could mark decimals or thousands"
                remedy = "Write decimals with a point, and no thousands separator."
                raise self.source.error(index, column, cell, problem, remedy)
            mark = self._decimal_mark or "."
            number = parse_clock(cell) if clock and ":" in cell else parse_number(cell, mark)
            if number is None:
                problem = "the cell is empty" if cell == "" else "this is not a number"
                remedy = f"Write a number such as 12{mark}5."
                if clock:
                    problem = problem.replace("number", "time")
                    remedy = "Write minutes after midnight (425) or a clock time (7:05)."
                raise self.source.error(index, column, cell, problem, remedy)
            numbers[index] = number
        return numbers

    @cached_property
    def _decimal_mark(self) -> str | None:
        columns = (self.cells.get(name, ()) for name in self.numeric)
        return decimal_mark(chain.from_iterable(columns), self.delimiter)


def read_table(
    where: TableSource,
    *,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    numeric: Sequence[str] = (),
) -> Table:
    """Read a file or a DataFrame that has the `required` columns.

    Title rows, blank rows, and case and spacing in the header are ignored. `name` stands for
    a DataFrame in messages. The `numeric` columns decide the decimal mark.
    """
    if isinstance(where, pd.DataFrame):
        ways: Iterator[tuple[str, Rows]] = iter([("", _frame_rows(where))])
    else:
        name, ways = str(where), readings(Path(where))

    nearest: tuple[int, int | None, list[str]] = (-1, None, [])
    for delimiter, rows in ways:
        for row, cells in islice((entry for entry in rows if any(entry[1])), _MOST_TITLE_ROWS):
            header = [_normalised(cell) for cell in cells]
            found = len(set(required) & set(header))
            if found == len(required):
                _check_header(header, [*required, *optional], name, row)
                columns, source = _body(rows, header, name)
                return Table(columns, source, numeric, delimiter)
            if found > nearest[0]:
                nearest = found, row or None, header
    raise _missing_column(name, required, *nearest[1:])


def _normalised(title: str) -> str:
    return re.sub(r"[\s\-]+", "_", title.strip().strip("\ufeff\u200b").lower())


def _frame_rows(frame: pd.DataFrame) -> Rows:
    yield 0, [str(title) for title in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None)
    for row, record in enumerate(cells.itertuples(index=False, name=None), start=1):
        yield row, [cell_text(cell) for cell in record]


def _check_header(header: list[str], known: list[str], name: str, row: int) -> None:
    absent = [title for title in known if title not in header]
    for title in filter(None, header):
        if header.count(title) > 1:
            problem, remedy = "the column appears twice", "Remove or rename one."
        elif title not in known and (close := get_close_matches(title, absent, 1, cutoff=0.8)):
            problem, remedy = "the column would be ignored", f"Did you mean {close[0]!r}?"
        else:
            continue
        raise InputError(problem, remedy=remedy, file=name, row=row or None, column=title)


def _body(rows: Rows, header: list[str], name: str) -> tuple[dict[str, list[str]], Source]:
    records, numbers = [], []
    for row, raw in rows:
        cells = [cell.strip() for cell in raw]
        if not any(cells):
            continue
        if extra := [cell for cell in cells[len(header) :] if cell]:
            raise InputError(
                f"the row has more cells than the header's {len(header)}",
                remedy="Put quotation marks around any cell that contains the separator.",
                file=name,
                row=row,
                value=extra[0],
            )
        records.append(cells + [""] * (len(header) - len(cells)))
        numbers.append(row)
    columns = {
        title: [record[position] for record in records]
        for position, title in enumerate(header)
        if title
    }
    return columns, Source(name, np.array(numbers, dtype=np.int64))


def _missing_column(
    name: str, required: Sequence[str], row: int | None, header: list[str]
) -> InputError:
    remedy = f"The header needs: {', '.join(required)}."
    if not header:
        return InputError("the file is empty", file=name, remedy=remedy)
    missing = [title for title in required if title not in header]
    spare = [title for title in header if title not in required]
    if close := get_close_matches(missing[0], spare, n=1):
        remedy = f"Is it the one named {close[0]!r}? {remedy}"
    problem = "the column is missing"
    if len(missing) > 1:
        problem += f", and so {'is' if len(missing) == 2 else 'are'} {', '.join(missing[1:])}"
    return InputError(problem, remedy=remedy, file=name, row=row, column=missing[0])
