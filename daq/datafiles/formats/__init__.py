"""Named formats. Each is a function that knows its files by their first rows, and says what is special to them."""

from daq.datafiles.formats.base import FormatHints, Head
from daq.datafiles.formats.labview import labview
from daq.datafiles.formats.loggers import benchlink, elexon, hobo, sma, toa5, wattrig
from daq.datafiles.formats.nasa import nasa_power
from daq.datafiles.formats.stations import midc, ndbc, surfrad
from daq.datafiles.formats.years import epw, nsrdb, open_meteo, pvgis, tmy3

FORMATS = (
    tmy3,
    epw,
    pvgis,
    nsrdb,
    open_meteo,
    nasa_power,
    midc,
    surfrad,
    ndbc,
    toa5,
    hobo,
    labview,
    benchlink,
    sma,
    elexon,
    wattrig,
)


def recognise(head: Head) -> FormatHints:
    """People put a title or a `sep=` line above a file, so a format may begin a few rows down."""
    found = (each(head[skipped:]) for skipped in range(min(len(head), 6)) for each in FORMATS)
    return next(filter(None, found), FormatHints())
