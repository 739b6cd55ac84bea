"""wattrig reset"""

from typing import Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_outcome


def command(
    rig: options.RigArgument,
    interlock: Annotated[str, typer.Argument(metavar="INTERLOCK")],
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Reset a latched interlock of a running service, once its condition has cleared.

    Example: wattrig reset bench.toml hot
    """
    from daq.rig.load import load_devices
    from daq.runtime.control import ask

    _, source = ask(load_devices(rig, settings), sim or None, "reset", interlock=interlock)
    print_outcome(f"{interlock} is reset", as_json, interlock=interlock, source=source)
