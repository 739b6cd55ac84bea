"""wattrig run"""

from typing import Annotated

import typer

from daq.cli import options
from daq.errors import InputError


def command(
    rig: options.RigArgument,
    sim: Annotated[bool, typer.Option("--sim", help="Emulate every device.")] = False,
    sim_only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Emulate these devices; the rest are real.")
    ] = None,
    duration: options.ForOption = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="Write no output, not even a safe value.")] = False,
    page: Annotated[
        bool | None, typer.Option("--page/--no-page", help="Serve the live page. Default: if the rig has a web table.")
    ] = None,
    scenario: options.ScenarioOption = None,
    weather: options.WeatherOption = None,
    seed: options.SeedOption = None,
    trace: options.TraceOption = None,
    settings: options.SetOption = None,
) -> None:
    """Acquire, control and record, until stopped.

    Example: wattrig run pv-bench --sim --for 1min
    """
    from daq.cli.serving import serve
    from daq.rig.load import load_rig
    from daq.rig.web import WebConfig

    if sim and sim_only is not None:
        raise InputError("give --sim or --sim-only, not both")
    loaded = load_rig(rig, settings, scenario=scenario, weather=weather, seed=seed)
    emulate = list(loaded.devices) if sim else None if sim_only is None else [n.strip() for n in sim_only.split(",")]
    simulated = emulate is not None or any(plant.live for plant in loaded.config.plants.values())
    if not simulated and (weather or (loaded.scenario and loaded.scenario.events)):
        raise InputError("--weather and a scenario's events are for simulated plants; add --sim")
    web = loaded.config.web if page is None else (loaded.config.web or WebConfig()) if page else None
    serve(loaded, emulate, options.duration("--for", duration), read_only, trace, web)
