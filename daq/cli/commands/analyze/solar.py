"""wattrig analyze solar"""

from typing import Annotated

import typer

from daq.cli.options import JsonOption
from daq.cli.source_options import OutOption, bounded, column_option, reads_source
from daq.core.errors import InputError
from daq.datafiles.source import DataSource
from daq.reports.report import deliver


@reads_source
def command(
    source: DataSource,
    columns: Annotated[list[str] | None, column_option("global horizontal irradiance", "diffuse_irradiance")] = None,
    sunshine: Annotated[str | None, typer.Option(metavar="NAME", help="The column of sunshine hours.")] = None,
    latitude: Annotated[float | None, bounded("--latitude", -90, 90, "DEG", "North is positive.")] = None,
    longitude: Annotated[float | None, bounded("--longitude", -180, 180, "DEG", "East is positive.")] = None,
    tilt: Annotated[float | None, bounded("--tilt", 0, 90, "DEG", "Of the plane. Default: the latitude.")] = None,
    azimuth: Annotated[
        float | None, bounded("--azimuth", 0, 360, "DEG", "Clockwise from north. Default: facing the equator.")
    ] = None,
    albedo: Annotated[float, bounded("--albedo", 0, 1, "X", "Of the ground.")] = 0.2,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Insolation by day and month, clearness, quality flags, a tilted plane and the Ångström-Prescott fit.

    Example: wattrig analyze solar honolulu.epw --tilt 20 --out solar.html
    """
    from daq.analysis.solar.report import SolarStudy
    from daq.datafiles.table import Site

    if (latitude is None) != (longitude is None):
        raise InputError("give both --latitude and --longitude")
    table = source.choosing(columns, "horizontal_irradiance").open()
    if latitude is not None and longitude is not None:
        table.locate(Site(latitude, longitude))
    study = SolarStudy(table=table, sunshine=sunshine, tilt=tilt, azimuth=azimuth, albedo=albedo)
    deliver(study.report(), as_json=as_json, out=out)
