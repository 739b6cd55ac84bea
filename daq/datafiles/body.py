"""Reads a table's rows into columns, a chunk at a time, so that memory holds numbers and not text."""

import re
import sys
from array import array
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from daq.core.errors import InputError
from daq.datafiles.headings import squeeze
from daq.datafiles.layout import Numbered, Row, kind
from daq.datafiles.numbers import NumberColumn, without_overloads
from daq.datafiles.time.parse import FIELDS, read_stamps, typed_stamp
from daq.datafiles.workbooks import cell_text

_CHUNK_CELLS = 50_000
_NUMBERS, _TIMES = (float, int, Decimal), (date, time, timedelta)
_NO_READING = re.compile(
    r"\W*(?:(?:grand |sub)?totals?|sum|summe|mean|average|avg|min|max|minimum|maximum|std)\W*"
    r"|(?:[#%]|//)(?!\d|\S+[!?]$|N/A).*",
    re.IGNORECASE,
)


class Body:
    """The cells below the header. Rows that turn out not to be data are left out later."""

    def __init__(
        self, origin: str, header: Row, width: int, stamps: Sequence[int], zone: int | None, decimal: str | None
    ) -> None:
        self.numbers = {place: NumberColumn(decimal) for place in range(width) if place not in (*stamps, zone)}
        self.zones: list[str] = []  # the cells of the column `zone`
        self._zone = zone
        self.lines = array("q")  # of each row
        self.simulated = False
        self.summaries: list[int] = []  # the rows that are labelled as totals, means or comments
        self.short_end = 0  # the number of cells in the last row, if it lacks some
        self.misplaced: list[int] = []  # the lines with fewer than the `least` fields that their places need
        self._least = 0
        self._origin, self._width = origin, width
        self._header = [squeeze(cell) for cell in header]
        words = ((place, cell) for place, cell in enumerate(header[:width]) if kind(cell) == "text" and cell != "#")
        self._key = next(words, None)
        self._stamps = {place: bytearray() for place in stamps}

    def read(self, rows: Iterator[Numbered], separator: str, least: int) -> None:
        self._least = least
        while chunk := list(islice(rows, max(_CHUNK_CELLS // self._width, 100))):
            self._add(chunk, separator)

    def read_typed(self, rows: Iterator[tuple[int, Sequence[object]]]) -> None:
        """Numbers and times are taken as they are. Only what is left is read as text."""
        kinds = [_TIMES if p in self._stamps else _NUMBERS if p in self.numbers else () for p in range(self._width)]
        while chunk := list(islice(rows, max(_CHUNK_CELLS // self._width, 100))):
            columns, typed, texts = list(zip(*(row for _, row in chunk), strict=True)), [], []
            for column, types in zip_longest(columns, kinds[: len(columns)], fillvalue=()):
                typed.append({row: cell for row, cell in enumerate(column) if isinstance(cell, types)})
                texts.append(["" if row in typed[-1] else cell_text(cell) for row, cell in enumerate(column)])
            first = len(self.lines)
            self._add([(line, row) for (line, _), *row in zip(chunk, *texts, strict=True)], "\t")
            for place, cells in enumerate(typed[: self._width]):
                self._put_typed(place, first, cells)

    def _put_typed(self, place: int, first: int, cells: dict[int, Any]) -> None:
        rows = np.array(list(cells), np.intp) + first
        if place in self._stamps:
            self.stamps()[place][rows] = np.array([*map(typed_stamp, cells.values())], FIELDS)
        elif cells:
            self.numbers[place].values()[rows] = without_overloads(np.array([*cells.values()], np.float64))

    def _add(self, chunk: list[Numbered], separator: str) -> None:
        lines, cells = zip(*chunk, strict=True)
        even = [row if len(row) == self._width else self._fit(line, row) for line, row in chunk]
        self.short_end = len(cells[-1]) if len(cells[-1]) < self._width else 0
        self._check_quotes(chunk if lines[-1] - lines[0] >= len(lines) else chunk[-1:], separator)
        columns = list(zip(*even, strict=True))
        self._check_headers(chunk, columns)
        for place, column in self.numbers.items():
            column.add(columns[place])
        for place, packed in self._stamps.items():
            packed += read_stamps(columns[place]).tobytes()
        if self._zone is not None:
            self.zones += [sys.intern(cell.strip()) for cell in columns[self._zone]]
        if 0 in self.numbers:
            labels = [
                row for row, cell in enumerate(columns[0]) if not "0" <= cell < ":" and _NO_READING.fullmatch(cell)
            ]
            self.summaries += [len(self.lines) + row for row in labels]
        if "source" in self._header[: self._width]:
            self.simulated |= "sim" in columns[self._header.index("source")]
        self.lines.extend(lines)

    def stamps(self) -> dict[int, np.ndarray]:
        return {place: np.frombuffer(packed, FIELDS) for place, packed in self._stamps.items()}

    def _fit(self, line: int, row: Row) -> Row:
        first = row[0].strip() if row else ""
        if len(row) < self._width:
            if self._least / 2 < len(row) < self._least and kind(first) != "text":
                self.misplaced.append(line)
                row = []
            return row + [""] * (self._width - len(row))
        surplus = [cell for cell in row[self._width :] if kind(cell.strip()) == "number"]
        if surplus and kind(first) != "text":
            raise InputError(
                f"{self._origin}:{line}: this row has {len(row)} fields where the table has {self._width};"
                " mend the line, and put any number or text that holds the separator in quotes"
            )
        return row[: self._width]

    def _check_quotes(self, chunk: list[Numbered], separator: str) -> None:
        """A remark may run over several lines, but not over lines that look like rows."""
        for line, row in chunk:
            for inner in (inner for cell in row if "\n" in cell for inner in cell.splitlines()[1:]):
                if inner.count(separator) >= self._width - 1 and any(map(str.isdigit, inner)):
                    raise InputError(f'{self._origin}:{line}: a quote (") opens here and swallows rows; remove it')

    def _check_headers(self, chunk: list[Numbered], columns: list[tuple[str, ...]]) -> None:
        """Files that were joined repeat their header, which does no harm unless the columns differ."""
        if self._key is None or self._key[1] not in columns[self._key[0]]:
            return
        for (line, row), cell in zip(chunk, columns[self._key[0]], strict=True):
            words = [squeeze(each) for each in row if each.strip()]
            if cell == self._key[1] and len(words) > 1 and words != [*filter(None, self._header)]:
                raise InputError(f"{self._origin}:{line}: a table with other columns starts here; split the file")
