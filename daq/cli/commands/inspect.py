"""wattrig inspect"""

from daq.cli.options import JsonOption
from daq.cli.source_options import reads_source
from daq.datafiles.source import DataSource
from daq.reports.report import Fact, Grid, Report, Section, deliver


@reads_source
def command(source: DataSource, as_json: JsonOption = False) -> None:
    """Show what a data file holds: its format, its times, and each column's unit and range.

    Example: wattrig inspect logger.dat --timezone UTC-7
    """
    table = source.open(as_written=True)
    columns = {name: {"unit": series.unit, **series.summary()} for name, series in table.columns.items()}
    first, last = (table.written(t) for t in table.clock()[[0, -1]]) if table.dated else (None, None)
    step = table.step() / 1e9 if table.times is not None and table.times[-1] > table.times[0] else None
    facts = [Fact("format", table.format), Fact("rows", f"{table.rows:,}")]
    if table.dated:
        zone = "" if table.zoned else " (as written; no zone is stated)"
        facts += [Fact("first", f"{first}{zone}"), Fact("last", last)]
    if table.times is None:
        facts.append(Fact("times", "none found"))
    if step:
        meaning = "" if table.stamp == "instant" else f", stamped at the {table.stamp} of each"
        facts.append(Fact("step", ("a month" if 28 <= step / 86_400 <= 31 else f"{step:.10g} s") + meaning))
    if site := table.site:
        facts.append(Fact("site", f"{site.place}, {site.altitude:g} m"))
    if table.simulated:
        facts.append(Fact("source", "simulated"))
    data = {
        "rows": table.rows,
        "first": first,
        "last": last,
        "columns": columns,
        "format": table.format,
        "step_s": step,
        "site": site and site._asdict(),
        "simulated": table.simulated,
    }
    grid = Grid(["column", "unit", "count", "mean", "min", "max"], [[n, *c.values()] for n, c in columns.items()])
    deliver(Report(table.origin, "", data, table.notices, [Section("", "", facts, [grid])]), as_json=as_json)
