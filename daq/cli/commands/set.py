"""wattrig set"""

from typing import Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_outcome
from daq.errors import InputError, suggest

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


def command(
    rig: options.RigArgument,
    channel: Annotated[str, typer.Argument(metavar="CHANNEL", help="A writable channel, as owner.name.")],
    value: Annotated[
        str, typer.Argument(metavar="VALUE", help='A number in its unit, a state, or "auto" to hand it back.')
    ],
    duration: options.ForOption = None,
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Take an output of a running service, until it is handed back, --for is over or an interlock trips.

    Example: wattrig set bench.toml dcdc.voltage_ref 17.5 --for 10min
    """
    from daq.rig.load import load_rig
    from daq.runtime.control import ask

    loaded = load_rig(rig, settings)
    try:
        target = loaded.channels.writable(channel)
    except ValueError as error:
        raise InputError(str(error)) from None
    words = {"auto": None} | _WORDS | {label.lower(): float(code) for code, label in target.labels.items()}
    try:
        number = words[value.lower()] if value.lower() in words else float(value)
    except ValueError:
        raise InputError(f'"{value:.60}" is not a number; for a word, {suggest(value, words)}') from None
    lapse = {"lapse": options.duration("--for", duration)} if duration else {}
    _, source = ask(loaded, sim or None, "set", key=channel, value=number, **lapse)
    outcome = "is handed back" if number is None else f"is set to {number:g} {target.unit}".strip()
    print_outcome(f"{channel} {outcome}", as_json, channel=channel, value=number, source=source)


# Lets a negative VALUE through, which would otherwise be taken for an option.
CONTEXT = {"ignore_unknown_options": True}
