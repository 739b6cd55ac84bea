"""wattrig reset"""

from typing import Annotated

import typer

from daq.cli import options


def command(
    rig: options.RigArgument,
    interlock: Annotated[str, typer.Argument(metavar="INTERLOCK")],
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
) -> None:
    """Reset a latched interlock of a running service, once its condition has cleared.

    Example: wattrig reset bench.toml hot
    """
    from daq.rig.load import load_devices
    from daq.runtime.control import ask

    _, source = ask(load_devices(rig, settings), sim or None, "reset", interlock=interlock)
    print(f"{interlock} is reset{' (simulated)' * (source == 'sim')}")
