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

    \b
    - `total_kwh_m2`, `mean_daily_kwh_m2`, `daily` and `monthly`: days run by
      local standard time, and negative values count as zero. Means take only
      whole days.
    - `clearness`: the insolation over that above the atmosphere, with a solar
      constant of 1361 W/m².
    - `quality`: the BSRN's physically possible and extremely rare limits, and its
      two comparisons. Flags are counted, and only values outside -50 to 2500 W/m²
      leave the sums.
    - `plane`: a tilted plane and the best tilt, after Hay and Davies (1980). The
      diffuse part is measured, or from Erbs et al. (1982).
    - `angstrom_prescott`: `a` and `b` in H/H0 = a + b·n/N, over ten or more days.
      n is the --sunshine column, or else the time with direct irradiance above
      120 W/m². In means of over 5 min, and any rows over 15 min apart, it is
      estimated from the share that they have of a clear sky's beam.

    A day is whole if 90 % of its light was measured, and 90 % of its light above the atmosphere (without a site, of its
    hours) falls in rows with a value. Its gaps are then filled by interpolating the clearness, or without a site the
    irradiance, and `filled` gives the amount. Of other days, the total holds only what was measured.

    Every result but the insolation needs horizontal irradiance and a site, which comes from the file, the rig, or
    --latitude and --longitude. Flags and the tilted plane also need a time zone, and rows at most 3 hours apart.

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
