"""wattrig reset"""

from typing import Annotated

import typer

from daq.cli import options
from daq.cli.service import print_answer, reach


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
    service = reach(rig, settings, sim)
    service.ask("reset", interlock=interlock)
    print_answer(service, f"{interlock} is reset", as_json, interlock=interlock)
