"""A load file, as the energy used since its start."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.core.clock import SECOND
from daq.core.rows import DAY, HOUR, Floats
from daq.datafiles import quantities, running_totals
from daq.datafiles.headings import spelled
from daq.datafiles.load_gaps import UnfilledGapError, fill_long_gaps
from daq.datafiles.reader import read_table
from daq.datafiles.table import DataTable, Series, convert, listed
from daq.datafiles.time.resolve import UNDATED_START, one_row_a_time
from daq.rig.schema.data_file import ReadOptions

_NAMES = r"load|demand|power|consumption|usage|energy|last|leistung|verbrauch|puissance|potenza|potencia|demanda|p"


class Load(NamedTuple):
    start: float  # the local clock's reading, in seconds since 1970
    edges: Floats  # seconds from the start to each row's beginning, and to the last one's end
    energies: Floats  # J used by each edge
    notices: list[str]


def read_load(
    path: Path, options: ReadOptions, column: str | None, unit: str | None, interval: float | None, utc_offset: float
) -> Load:
    """A row's power holds until the next row. `utc_offset` gives the local time of a file that is kept in UTC."""
    state = path.stat() if path.exists() else None
    version = state and (state.st_mtime_ns, state.st_size)
    return _read(path, version, options.model_dump_json(), column, unit, interval, utc_offset)


@lru_cache(maxsize=8)  # Sizing builds a plant hundreds of times.
def _read(
    path: Path,
    version: object,
    settings: str,
    column: str | None,
    unit: str | None,
    interval: float | None,
    utc_offset: float,
) -> Load:
    options = ReadOptions.model_validate_json(settings)
    table = read_table(path, options, lambda key, value: f'read.{key} = "{value}"')
    if interval is not None:
        table = replace(table, times=np.arange(table.rows) * round(interval * SECOND), dated=False, zoned=False)
    elif table.times is None:
        raise table.error('found no times; give the time between rows in the plant\'s table, as in interval = "1h"')
    table = one_row_a_time(table)
    series, spans, times = _column(table, column), table.spans(), table.clock()
    seconds, power, metered = _watts(table, series, spelled(unit) if unit else series.unit)
    if not np.isfinite(power).any():
        raise table.error(f'"{series.name}" holds no values')
    if gaps := np.count_nonzero(~np.isfinite(series.values)) + np.count_nonzero(table.holes()):
        table.notice(f'"{series.name}" has {gaps} gaps, which are filled from the values beside them')
    try:
        seconds, power, filled = fill_long_gaps(seconds, power, metered=metered)
    except UnfilledGapError as gap:
        raise table.error(
            f'"{series.name}" has a gap from {table.written(times[0] + round(gap.begins * SECOND))} that the days '
            "beside it cannot fill; fill it in the file, or cut the file there"
        ) from None
    if filled:
        table.notice(f'{filled} long gaps in "{series.name}" are filled from the same hours of other days')
    known = np.isfinite(power)
    power = np.interp(seconds, seconds[known], power[known])
    times = times[0] + np.round(seconds * SECOND).astype(np.int64)
    edges = np.append(times[0] - spans[0], times) if table.stamp == "end" else np.append(times, times[-1] + spans[-1])
    if 0.9 * DAY < edges[-1] - edges[0] < DAY:
        edges[-1] = edges[0] + DAY
    offset = (utc_offset if table.utc_offset is None else table.utc_offset) * HOUR * table.zoned
    start = (edges[0] + offset + (0 if table.dated else UNDATED_START)) / SECOND
    energies = np.append(0, np.cumsum(power * np.diff(edges) / SECOND))
    return Load(start, (edges - edges[0]) / SECOND, energies, [f"{path.name}: {each}" for each in table.notices])


def _column(table: DataTable, name: str | None) -> Series:
    if name is not None:
        return table.find(name)
    columns = [
        each for each in table.columns.values() if each.unit not in ("s", "min", "h") and each.name.lower() != "hour"
    ]
    if not columns:
        raise table.error("found no column of numbers beside the time")
    named = [each for each in columns if quantities.has(_NAMES, each) and not quantities.has("reactive|factor", each)]
    for found in ([each for each in columns if each.unit.endswith(("W", "Wh"))], named, columns):
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise table.error(f'the load could be any of {listed(found)}; choose in the plant\'s table, with column = "NAME"')


def _watts(table: DataTable, series: Series, unit: str) -> tuple[Floats, Floats, bool]:
    """The seconds and the W of each row that counts, and whether they come from a meter's total."""
    seconds = (table.clock() - table.clock()[0]) / SECOND
    advice = 'give its unit in the plant\'s table, as in unit = "kW"'
    if not unit:
        raise table.error(f'"{series.name}" has no unit; {advice}')
    try:
        if not unit.endswith(("Wh", "J")):
            return seconds, convert(series.values, unit, "W"), False
        joules = convert(np.ones(1), unit, "Wh").item() * HOUR / SECOND
    except ValueError:
        raise table.error(f'"{series.name}" is in {unit}, which is neither power nor energy; {advice}') from None
    if not running_totals.is_running_total(series.values):
        return seconds, series.values * joules * SECOND / table.spans(), False
    table.notice(f'"{series.name}" keeps rising, so it is read as a meter\'s running total')
    table.stamp = "start"
    believed, rates = running_totals.rates(seconds, series.values)
    if dropped := np.count_nonzero(np.isfinite(series.values)) - len(believed):
        table.notice(f'{dropped} readings of "{series.name}" do not fit its count, and are left out')
    rows = np.isin(seconds, believed) | (seconds < believed[0]) | (seconds > believed[-1])
    watts = np.append(np.nan, rates * joules)[believed.searchsorted(seconds[rows], "right")]
    return seconds[rows], watts, True
