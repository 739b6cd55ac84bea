"""wattrig emulate"""

from typing import Annotated

import typer

from daq.cli import options
from daq.core.errors import InputError


def command(
    rig: options.RigArgument,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where TCP devices listen.")] = "127.0.0.1",
    duration: options.ForOption = None,
    scenario: options.ScenarioOption = None,
    weather: options.WeatherOption = None,
    seed: options.SeedOption = None,
    settings: options.SetOption = None,
) -> None:
    """Serve a rig's plants as emulated instruments, for somebody else's controller.

    A TCP device listens on its link's port. A serial device is a pty, linked from its link's path, or from the data
    folder where that path is under /dev. Only channels that the rig file makes writable take a write.

    Example: wattrig emulate pv-bench
    """
    import asyncio

    from daq.cli.console import Log
    from daq.cli.signals import on_stop_signal
    from daq.rig.load import load_rig
    from daq.service.emulator_server import EmulatorServer

    listen = _as_in_a_link(host)
    loaded = load_rig(rig, settings, scenario=scenario, weather=weather, seed=seed)
    log = Log()

    async def main() -> None:
        bench = EmulatorServer(loaded, listen, log.event)
        on_stop_signal(lambda why: bench.stop())
        await bench.run(options.duration("--for", duration))

    try:
        asyncio.run(main())
    finally:
        log.close()


def _as_in_a_link(host: str) -> str:
    from drivers.links.tcp import host_and_port

    bracketed = f"[{host}]" if host.count(":") > 1 and "[" not in host else host
    try:
        host_and_port(f"{bracketed}:0")
    except ValueError:
        raise InputError("--host: give an address alone, like 127.0.0.1; each port comes from its link") from None
    return bracketed
