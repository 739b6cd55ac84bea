"""wattrig analyze tank"""

from typing import Annotated

from daq.cli.options import JsonOption
from daq.cli.source_options import OutOption, bounded, reads_source
from daq.cli.thermal_options import AmbientOption, FluidOption, GlycolOption, RigOption, UncertaintyOption, column
from daq.datafiles.source import DataSource
from daq.reports.report import deliver


@reads_source
def command(
    source: DataSource,
    volume: Annotated[float | None, bounded("--volume", 0.01, 1e9, "L", "In litres, or with a unit.", "L")] = None,
    height: Annotated[float | None, bounded("--height", 0.01, 100, "M", "In metres, or with a unit.", "m")] = None,
    nodes: Annotated[list[str] | None, column("A layer's temperature. Repeat it, from the top down.", "--node")] = None,
    areas: Annotated[
        list[float] | None, bounded("--area", 1e-4, 1e7, "M²", "Of each node's wall. Default: a cylinder's.", "m²")
    ] = None,
    ambient: AmbientOption = None,
    wall_conductivity: Annotated[
        float | None, bounded("--wall-conductivity", 0, 1000, "W/MK", "What the wall adds to the fluid's.", "W/(m·K)")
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
    from daq.analysis.sensors import Sensors
    from daq.analysis.tank.report import tank_report
    from daq.analysis.thermal_keys import rig_behind, with_options
    from daq.rig.schema.analysis import TankAnalysis

    loaded = rig_behind(source, rig)
    keys = with_options(TankAnalysis, loaded.config.analysis.tank if loaded else None, given)
    deliver(tank_report(Sensors(source.open(), loaded, keys.uncertainty), keys), as_json=as_json, out=out)
