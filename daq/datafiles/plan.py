"""What a file's first lines show of how to read the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice

from daq.datafiles import limits
from daq.datafiles.dialect import Dialect, as_text
from daq.datafiles.formats import recognise
from daq.datafiles.layout import Layout, Numbered, find_layout, find_separator, sample_rows, split
from daq.datafiles.options import SEPARATORS
from daq.datafiles.table import DataTable
from daq.datafiles.text import Text

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 60_000


@dataclass
class Plan:
    separator: str
    dialect: Dialect
    layout: Layout
    preamble: str  # what stands above the header

    def rows(self, text: Text) -> Iterator[Numbered]:
        """From the first row of data to the end of the file."""
        rows, first = split(text.lines(), self.separator), self.layout.body[0][0]
        return dropwhile(lambda row: row[0] < first, self.dialect.rewrite(rows) if self.dialect.rewrite else rows)

    @property
    def least_fields(self) -> int:
        """Between spaces an empty field leaves no trace. Named formats have codes for gaps, and so lose none."""
        return len(self.layout.kinds) if self.separator == " " and self.dialect.header_line is None else 0

    @property
    def rows_are_full(self) -> bool:
        return all(len(row) >= len(self.layout.kinds) for _, row in self.layout.body[:-1])


def make_plan(table: DataTable, text: Text) -> Plan:
    """Also gives the table its format."""
    options = table.options
    sample = _sample(text, options.header_line or 0)
    if not "".join(sample).strip():
        raise table.error("the file is empty")
    separator = "\t" if text.container else SEPARATORS.get(options.separator or "") or find_separator(sample)
    head = sample_rows(sample, separator)
    dialect = recognise(head)
    header_line = dialect.header_line if options.header_line is None else options.header_line
    layout = find_layout(list(dialect.rewrite(head)) if dialect.rewrite else head, header_line)
    if layout is None:
        raise table.error(
            f"found no rows of numbers; the file starts {as_text(head[:1])!r:.70}. If a table follows,"
            f" give {table.spell('header_line', 'N')} or {table.spell('separator', 'comma')}"
        )
    limits.check_shape(table.origin, text.line_count, len(layout.kinds))
    if text.guessed_encoding:
        table.notice(f"not UTF-8, so read as Windows-1252; if names look wrong, give {table.spell('encoding', 'NAME')}")
    if text.container == "Parquet":
        dialect.decimal = "."
    table.format = text.container if text.container and dialect.format == Dialect.format else dialect.format
    table.notices += dialect.notices
    preamble = as_text([row for row in head if row[0] < layout.body[0][0] and row[1] != layout.names])
    return Plan(separator, dialect, layout, preamble)


def _sample(text: Text, header_line: int) -> list[str]:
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
