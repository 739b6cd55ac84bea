"""wattrig ack"""

from typing import Annotated

import typer

from daq.cli import options
from daq.cli.service import print_answer, reach
from daq.core.errors import InputError


def command(
    rig: options.RigArgument,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="An alarm, as `wattrig alarms` lists it.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Acknowledge every alarm.")] = False,
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Acknowledge an alarm of a running service. It stays listed until it is back to normal, and resets no latch.

    Example: wattrig ack bench.toml hot.tripped
    """
    from daq.engine.alarms.alarm_list import EVERY_ALARM

    if every == (name is not None):
        raise InputError("give an alarm's name, or --all")
    service = reach(rig, settings, sim)
    service.ask("acknowledge", name=EVERY_ALARM if every else name)
    print_answer(service, f"{name or 'every alarm'} is acknowledged", as_json, alarms=service.ask("alarms"))
