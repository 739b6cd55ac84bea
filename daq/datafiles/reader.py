"""The one reader of users' data files."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from daq.datafiles import limits
from daq.datafiles.alignment import aligned, by_owner
from daq.datafiles.blocks import Times
from daq.datafiles.body import Body
from daq.datafiles.clock import Clock, Readings, find_clock, read_clock
from daq.datafiles.columns import make_columns, name_columns, place_of, settle_decimals
from daq.datafiles.dates import NEVER, in_order
from daq.datafiles.dialect import Dialect, as_text, stated_place
from daq.datafiles.formats import recognise
from daq.datafiles.layout import Layout, Numbered, find_layout, find_separator, sample_rows, split
from daq.datafiles.options import SEPARATORS, ReadOptions, Spell, as_flag
from daq.datafiles.table import DataTable, Site
from daq.datafiles.text import Text, open_text
from daq.datafiles.timing import Quote, as_one_year, choose_order, place_in_time, stated_zone

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 60_000


@dataclass
class _Plan:
    """What the first lines show."""

    separator: str
    dialect: Dialect
    layout: Layout
    preamble: str


def read_table(
    path: Path, options: ReadOptions | None = None, spell: Spell = as_flag, *, as_written: bool = False
) -> DataTable:
    """A file's columns of numbers, with its rows in order of time.

    Unless it is wanted `as_written`, a typical year is put in one year, and the owners in an export share their rows.
    """
    table = DataTable(origin=str(path), columns={}, options=options or ReadOptions(), spell=spell)
    try:
        with open_text(path, table.options, spell) as text:
            table = _read(table, text, _plan(table, text))
    except csv.Error:
        raise table.error('a field is too long to be data; look for a quote (") that is never closed') from None
    if not as_written and table.format == "Wattrig" and table.times is not None:
        groups = by_owner(table)
        if groups and 0 < max(len(times) for times, _ in groups) < table.rows and len(groups) > 1:
            table = aligned(table, groups)
    elif not as_written:
        table = as_one_year(table)
    if table.site:
        table.locate(table.site)
    return table


def _plan(table: DataTable, text: Text) -> _Plan:
    sample: list[str] = []
    size = 0
    for line in islice(text.lines(), _SAMPLE_LINES + (table.options.header_line or 0)):
        sample.append(line)
        size += len(line) * (len(sample) > (table.options.header_line or 0))
        if size > _SAMPLE_CHARACTERS and (len(sample) > 100 or size > 40 * _SAMPLE_CHARACTERS):
            break
    if not "".join(sample).strip():
        raise table.error("the file is empty")
    separator = "\t" if text.container else SEPARATORS.get(table.options.separator or "") or find_separator(sample)
    head = sample_rows(sample, separator)
    dialect = recognise(head) if head else Dialect()
    header_line = dialect.header_line if table.options.header_line is None else table.options.header_line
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
    table.format = text.container if text.container and dialect.format == table.format else dialect.format
    table.notices += dialect.notices
    preamble = as_text([row for row in head if row[0] < layout.body[0][0] and row[1] != layout.names])
    return _Plan(separator, dialect, layout, preamble)


def _rows(text: Text, plan: _Plan) -> Iterator[Numbered]:
    rows, first = split(text.lines(), plan.separator), plan.layout.body[0][0]
    return dropwhile(lambda row: row[0] < first, plan.dialect.rewrite(rows) if plan.dialect.rewrite else rows)


def _read(table: DataTable, text: Text, plan: _Plan) -> DataTable:
    dialect, options = plan.dialect, table.options
    names, units, kinds = name_columns(table, plan.layout, dialect, plan.separator)
    clock = find_clock(names, units, kinds, [place_of(table, names, name) for name in options.time_columns])
    decimal = {"point": ".", "comma": ",", None: dialect.decimal}[options.decimal]
    body = Body(table.origin, plan.layout.names, len(names), clock.texts, decimal)
    # Between spaces an empty field leaves no trace. Named formats have codes for gaps, and only drop last columns.
    least = len(plan.layout.kinds) if plan.separator == " " and dialect.header_line is None else 0
    body.read(_rows(text, plan), plan.separator, least)
    if body.misplaced:
        table.notice(f"{len(body.misplaced)} rows lack a field and are left out, from line {body.misplaced[0]}")
    lines = body.lines()

    def quote(row: int) -> str:
        return f"line {lines[row]}: {next(islice(text.lines(), int(lines[row]) - 1, None), '').strip()!r:.90}"

    settle_decimals(table, body, names, plan.separator, quote)

    readings = _readings(table, clock, body, dialect)
    headings = " ".join(names[place] for place in clock.places)
    local = None if readings is None else choose_order(table, readings, _order(headings), quote)
    kept = _data_rows(table, body, local, clock, quote)
    cut_short = body.short_end and not text.ends_in_newline and _full(plan.layout) and len(lines) - 1 in kept[1:]
    if cut_short and (column := body.numbers.get(body.short_end - 1)):
        column.values()[-1] = np.nan
        table.notice(f"line {lines[-1]} is cut short, so its last value is left out")
    if local is not None and np.sign(np.diff(local[kept])).sum() < 0:
        kept = kept[::-1]  # newest first

    table.dated = table.zoned = readings is not None and readings.dated
    if readings and local is not None and table.dated:
        labelled = re.search(r"time ?zone\W.{0,40}", plan.preamble, re.IGNORECASE)
        stated = dialect.zone or stated_zone(headings) or stated_zone(labelled[0] if labelled else "")
        offsets = None if readings.offsets is None else readings.offsets[kept]
        place_in_time(table, local[kept], offsets, stated, lambda row: quote(kept[row]))
        order = np.argsort(table.clock(), kind="stable")
        table.times, kept = table.clock()[order], kept[order]
    elif local is not None and (np.diff(local[kept]) >= 0).all():
        table.times = local[kept]
    else:
        kept = np.sort(kept)

    spent = clock.places if table.dated and dialect.epoch is None else []
    table.columns = make_columns(table, body, names, units, dialect, kept, spent, quote)
    ending = re.search(r"(?<![a-z])(?:(end|ending)|start|beginning)(?![a-z])", headings, re.IGNORECASE)
    where = dialect.place or stated_place(plan.preamble)
    return replace(
        table,
        stamp=options.stamp or dialect.stamp or ("instant" if not ending else "end" if ending[1] else "start"),
        lag=dialect.lag,
        site=Site(*where) if where else None,
        wind_height=dialect.wind_height,
        roles=dict(dialect.roles),
        simulated=body.simulated,
    )


def _full(layout: Layout) -> bool:
    """Whether rows normally have every field."""
    return all(len(row) >= len(layout.kinds) for _, row in layout.body[:-1])


def _order(headings: str) -> str | None:
    match = re.search(r"\b(d|m|y)\1*[./-](d|m)\2*[./-](d|y)", headings.lower())
    return "".join(match.groups()) if match else None


def _readings(table: DataTable, clock: Clock, body: Body, dialect: Dialect) -> Readings | None:
    texts = body.stamps()
    readings = read_clock(clock, texts, {place: column.values() for place, column in body.numbers.items()})
    if readings is None:
        return None
    if table.options.date_order and clock.date is not None:
        given = in_order(texts[clock.date], table.options.date_order)
        if np.count_nonzero(given == NEVER) > min(np.count_nonzero(t == NEVER) for t in readings.by_order.values()):
            advice = table.spell("date_order", table.options.date_order)
            raise table.error(f"some of the dates do not exist with {advice}; leave that out")
    if readings.notice:
        table.notice(readings.notice)
    if dialect.epoch is not None and not readings.dated:
        elapsed = readings.by_order[""]
        return Readings({"": np.where(elapsed == NEVER, NEVER, elapsed + dialect.epoch)})
    return readings


def _data_rows(table: DataTable, body: Body, local: Times | None, clock: Clock, quote: Quote) -> np.ndarray:
    """The rows that are data. Titles and blank rows go unremarked, but not numbers without a time."""
    numeric = np.zeros(len(body.lines()), bool)
    for place, column in body.numbers.items():
        if local is None or place not in clock.places:
            numeric |= np.isfinite(column.values())
    good = numeric.copy() if local is None else local != NEVER
    if len(body.summaries) < len(good) / 2:
        good[body.summaries] = False
    kept, lost = np.flatnonzero(good), np.flatnonzero(numeric & ~good)
    if local is not None and (not len(kept) or len(lost) > max(12, len(kept) / 20)):
        example = f", as on {quote(lost[0])}" if len(lost) else ""
        raise table.error(
            f"cannot read the time of {len(lost) or 'any':} rows{example}. Write times like 2024-01-31 13:30,"
            f" or name their column with {table.spell('time_columns', 'NAME')}"
        )
    if len(lost):
        many = f"{len(lost)} rows that are not data or have no readable time are" if len(lost) > 1 else "one row is"
        table.notice(f"{many} left out, from {quote(lost[0])}")
    return kept
