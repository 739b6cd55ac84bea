"""wattrig export"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import EveryOption, JsonOption, RigArgument, SetOption, duration
from daq.cli.source_options import FromOption, SimOption, ToOption
from daq.core.records import Source
from daq.datafiles.period import read_period
from daq.reports.report import Report, deliver


def command(
    rig: RigArgument,
    out: Annotated[Path, typer.Option("--out", metavar="F", help="A name that ends in .csv, .parquet or .xlsx.")],
    from_time: FromOption = None,
    to_time: ToOption = None,
    every: EveryOption = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="NAME", help="Only this channel or owner. Repeat it, or list several: A,B."),
    ] = None,
    sim: SimOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a rig's journal to a CSV, Parquet or XLSX file. The rig may be running.

    Example: wattrig export bench.toml --from 2024-06-01 --every 1min --out june.csv
    """
    from daq.datafiles.journals import export_journal
    from daq.journal.reader import JournalReader
    from daq.service.locate import journal_folder

    period, interval = read_period(from_time, to_time), duration("--every", every)
    source: Source = "sim" if sim else "real"
    reader = JournalReader(journal_folder(rig, overrides, source), source)
    names = [name.strip() for given in channels or [] for name in given.split(",") if name.strip()]
    rows, columns = export_journal(reader, out, period, names or None, interval)
    if as_json:
        facts = {"out": out, "rows": rows, "columns": [c.heading for c in columns], "source": source}
        deliver(Report("", data=facts), as_json=True)
    print(f"wrote {rows:,} rows of {len(columns)} channels to {out}", file=sys.stderr)
