"""wattrig analyze tank"""

from typing import Annotated

import typer

from daq.analysis.html import deliver
from daq.analysis.source import DataSource, OutOption, reads_source
from daq.analysis.thermal_options import AmbientOption, FluidOption, GlycolOption, RigOption, UncertaintyOption, column
from daq.cli.options import JsonOption


@reads_source
def command(
    source: DataSource,
    volume: Annotated[float | None, typer.Option(metavar="L", help="In litres.")] = None,
    height: Annotated[float | None, typer.Option(metavar="M", help="In metres.")] = None,
    nodes: Annotated[list[str] | None, column("A layer's temperature. Repeat it, from the top down.", "--node")] = None,
    areas: Annotated[
        list[float] | None, typer.Option("--area", metavar="M²", help="Of each node's wall. Default: a cylinder's.")
    ] = None,
    ambient: AmbientOption = None,
    wall_conductivity: Annotated[
        float | None, typer.Option(metavar="W/MK", help="What the wall adds to the fluid's conductivity.")
    ] = None,
    fluid: FluidOption = None,
    glycol: GlycolOption = None,
    rig: RigOption = None,
    uncertainty: UncertaintyOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """A standing tank's heat loss, by node and by log-mean, its thermocline, and their uncertainties.

    Example: wattrig analyze tank cooldown.csv --volume 270 --height 1.5 --out tank.html
    """
    given = dict(locals())
    from daq.analysis.sensors import Sensors, rig_behind, with_options
    from daq.analysis.tank.report import tank_report
    from daq.rig.analysis import TankAnalysis

    loaded = rig_behind(source, rig)
    options = {key: value for key, value in given.items() if key in TankAnalysis.model_fields}
    keys = with_options(TankAnalysis, loaded.config.analysis.tank if loaded else None, options)
    deliver(tank_report(Sensors(source.open(), loaded, keys.uncertainty), keys), as_json=as_json, out=out)
