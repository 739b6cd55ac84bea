"""What a file's first lines show of how to read the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice

from daq.core.encoding import WESTERN
from daq.datafiles import limits
from daq.datafiles.formats import recognise
from daq.datafiles.formats.base import FormatHints, as_text
from daq.datafiles.layout import Numbered, TableLayout, find_layout, find_separator, sample_rows, split
from daq.datafiles.table import DataTable
from daq.datafiles.text import Text
from daq.datafiles.workbooks import Sheet
from daq.rig.schema.data_file import SEPARATORS

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 60_000


@dataclass
class Plan:
    """Where a file's table is, and how it is written."""

    separator: str
    hints: FormatHints
    layout: TableLayout
    notes: list[Numbered]  # what stands above the data, but for the header

    def rows(self, text: Text | Sheet) -> Iterator[Numbered]:
        """From the first row of data to the end of the file."""
        rows, first = split(text.lines(), self.separator), self.layout.body[0][0]
        return dropwhile(lambda row: row[0] < first, self.hints.rewrite(rows) if self.hints.rewrite else rows)

    def typed_rows(self, sheet: Sheet) -> Iterator[tuple[int, Sequence[object]]]:
        rows = islice(enumerate(sheet.rows(), 1), self.layout.body[0][0] - 1, None)
        return ((line, row) for line, row in rows if any(cell is not None and cell != "" for cell in row))

    @property
    def least_fields(self) -> int:
        """Between spaces an empty field leaves no trace. Named formats have codes for gaps, and so lose none."""
        return len(self.layout.kinds) if self.separator == " " and self.hints.header_line is None else 0

    @property
    def rows_are_full(self) -> bool:
        return all(len(row) >= len(self.layout.kinds) for _, row in self.layout.body[:-1])


def make_plan(table: DataTable, text: Text | Sheet) -> Plan:
    """Also gives the table its format."""
    options = table.options
    sample = _sample(text, options.header_line or 0)
    if not "".join(sample).strip():
        raise table.error("the file is empty")
    container = text.format if isinstance(text, Sheet) else ""
    separator = "\t" if container else SEPARATORS.get(options.separator or "") or find_separator(sample)
    head = sample_rows(sample, separator)
    hints = recognise(head)
    header_line = hints.header_line if options.header_line is None else options.header_line
    layout = find_layout(list(hints.rewrite(head)) if hints.rewrite else head, header_line)
    if layout is None:
        raise table.error(
            f"found no rows of numbers; the file starts {as_text(head[:1])!r:.70}. If a table follows,"
            f" give {table.spell('header_line', 'N')} or {table.spell('separator', 'comma')}"
        )
    limits.check_shape(table.origin, text.line_count, len(layout.kinds))
    if isinstance(text, Text) and text.encoding in WESTERN and not options.encoding:
        table.notice(f"not UTF-8, so read as Windows-1252; if names look wrong, give {table.spell('encoding', 'NAME')}")
    if container == "Parquet" or (container and hints.rewrite):  # A rewritten sheet's numbers pass through text.
        hints.decimal = "."
    table.format = container if container and hints.format == FormatHints.format else hints.format
    table.notices += hints.notices
    notes = [row for row in head if row[0] < layout.body[0][0] and row[1] not in (layout.names, layout.units)]
    return Plan(separator, hints, layout, notes)


def _sample(text: Text | Sheet, header_line: int) -> list[str]:
    """The first lines, and fewer of them if they are long."""
    lines = text.lines()
    sample = ["\n" if number < header_line - 100 else line for number, line in enumerate(islice(lines, header_line))]
    size = 0
    for count, line in enumerate(islice(lines, _SAMPLE_LINES)):
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS * (1 if count >= 100 else 10):
            break
    return sample
