"""wattrig analyze wind"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from daq.analysis.html import deliver
from daq.analysis.source import DataSource, OutOption, bounded, reads_source
from daq.cli.options import JsonOption
from daq.errors import InputError


@reads_source
def command(
    source: DataSource,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of wind speeds.")] = None,
    method: Annotated[
        Literal["mle", "empirical", "justus"],
        typer.Option(help="Weibull fit: maximum likelihood, k = 0.83 √mean, or k from the standard deviation."),
    ] = "mle",
    density: Annotated[float | None, bounded("--density", 0.3, 2, "KG/M3", "Of air. Default: from the data.")] = None,
    height: Annotated[float | None, bounded("--height", 0.1, 1000, "M", "Of the anemometer.")] = None,
    hub_height: Annotated[float | None, bounded("--hub-height", 0.1, 1000, "M", "Carry the wind to here.")] = None,
    shear: Annotated[float | None, bounded("--shear", -1, 1, "X", "The power law's exponent.")] = None,
    roughness: Annotated[float | None, bounded("--roughness", 1e-6, 10, "M", "Use the log law, with this z0.")] = None,
    power_curve: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of speed and power.")] = None,
    rated_power: Annotated[float | None, bounded("--rated-power", 1e-6, 1e6, "KW", "In place of a curve.")] = None,
    cut_in: Annotated[float, bounded("--cut-in", 0, 120, "M/S", "With --rated-power.")] = 3,
    rated_speed: Annotated[float, bounded("--rated-speed", 0, 120, "M/S", "With --rated-power.")] = 12,
    cut_out: Annotated[float, bounded("--cut-out", 0, 120, "M/S", "With --rated-power.")] = 25,
    rise: Annotated[float, bounded("--rise", 0.5, 5, "N", "Below rated speed, power follows speed to this power.")] = 3,
    diameter: Annotated[float | None, bounded("--diameter", 0.01, 500, "M", "Use a rotor of constant Cp.")] = None,
    cp: Annotated[float, bounded("--cp", 0.01, 16 / 27, "X", "With --diameter: the power coefficient.")] = 0.4,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Weibull fit, power density, shear, wind rose, a turbine's yield and an hour-ahead forecast.

    Example: wattrig analyze wind mast.csv --column Spd80mN --hub-height 100 --power-curve turbine.csv --out wind.html
    """
    from daq.analysis.wind.report import WindStudy, read_power_curve
    from daq.analysis.wind.resource import PowerCurve

    if power_curve and rated_power:
        raise InputError("give --power-curve or --rated-power, not both")
    if not rated_power and (diameter or (cut_in, rated_speed, cut_out, rise) != (3, 12, 25, 3)):
        raise InputError("a turbine's speeds and diameter need --rated-power")
    if not (cut_in < cut_out if diameter else cut_in < rated_speed <= cut_out):
        raise InputError(f"--cut-in {cut_in:g}, --rated-speed {rated_speed:g} and --cut-out {cut_out:g} must rise")
    table = source.open()
    curve = read_power_curve(power_curve, table.notices) if power_curve else None
    if rated_power and diameter:
        curve = PowerCurve.from_rotor(1000 * rated_power, cut_in, cut_out, diameter, cp)
    elif rated_power:
        curve = PowerCurve.from_ratings(1000 * rated_power, cut_in, rated_speed, cut_out, rise)
    study = WindStudy(
        table=table,
        column=column,
        method=method,
        density=density,
        height=height,
        hub_height=hub_height,
        exponent=shear,
        roughness=roughness,
        curve=curve,
    )
    deliver(study.report(), as_json=as_json, out=out)
