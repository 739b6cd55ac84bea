"""wattrig notify"""

import asyncio
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_json, print_table
from daq.core.errors import InputError, RunError, suggest


def command(
    rig: options.RigArgument,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="One [notify] table. Default: each.")] = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Send a test notice, with or without a running service. Exits with 1 if one is not taken.

    Example: wattrig notify bench.toml
    """
    from daq.rig.load import load_rig
    from daq.sinks.notify.receiver import Receiver
    from daq.sinks.notify.wording import Message

    loaded = load_rig(rig, settings)
    tables = loaded.config.notify
    if not tables:
        raise InputError(f"{rig} has no [notify.NAME] table; add one, with url_env or url_file")
    if name is not None and name not in tables:
        raise InputError(f"{rig} has no [notify.{name:.60}]; {suggest(name, tables)}")
    receivers = [Receiver(each, tables[each], loaded.folder) for each in tables if name in (None, each)]
    message = Message(f"{loaded.name}: test notice", f"This is a test. The alarms of {loaded.name} will arrive here.")
    taken = {receiver.name: asyncio.run(receiver.send(message)) for receiver in receivers}
    if as_json:
        print_json({"sent": taken})
    else:
        print_table((each, "sent" if taken[each] else "NOT sent") for each in taken)
    if failed := [each for each in taken if not taken[each]]:
        raise RunError(f'{", ".join(failed)}: not reached, or refused; `apprise -vv -b test "URL"` tells why')
