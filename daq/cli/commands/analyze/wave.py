"""wattrig analyze wave"""

from typing import Annotated

import typer

from daq.cli.options import JsonOption
from daq.cli.source_options import OutOption, bounded, column_option, reads_source
from daq.datafiles.source import DataSource
from daq.reports.report import deliver


@reads_source
def command(
    source: DataSource,
    columns: Annotated[list[str] | None, column_option("significant heights", "wave_period")] = None,
    period_factor: Annotated[
        float | None, bounded("--period-factor", 0.5, 2, "X", "The energy period over the file's period.")
    ] = None,
    threshold: Annotated[
        float | None, bounded("--threshold", 0, 35, "M", "Storms pass this height. Default: the 95th percentile.", "m")
    ] = None,
    regular: Annotated[bool, typer.Option("--regular", help="The waves are regular, as in a tank.")] = False,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """The distribution of wave heights, power for each metre of front, and return heights.

    Example: wattrig analyze wave buoy.txt --out wave.html
    """
    from daq.analysis.wave import wave_report

    table = source.choosing(columns, "wave_height").open()
    deliver(wave_report(table, period_factor, threshold, regular), as_json=as_json, out=out)
