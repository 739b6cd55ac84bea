"""wattrig set"""

from contextlib import suppress
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.service import print_answer, reach
from daq.core.errors import InputError, suggest

_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}


def command(
    rig: options.RigArgument,
    channel: Annotated[str, typer.Argument(metavar="CHANNEL", help="A writable channel, as owner.name.")],
    value: Annotated[
        str,
        typer.Argument(metavar="VALUE", help='A number, with or without its unit, a state, or "auto" to hand it back.'),
    ],
    duration: options.ForOption = None,
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Take an output of a running service, until it is handed back, --for is over or an interlock trips.

    Example: wattrig set bench.toml dcdc.voltage_ref 17.5 --for 10min
    """
    lapse = {"lapse": options.duration("--for", duration)} if duration else {}
    service = reach(rig, settings, sim)
    # A channel that is no output is left for the service to refuse, which makes it an event.
    output = service.ask("output", key=channel) or service.ask("set", key=channel, value=None)
    unit = output["unit"]
    words = {"auto": None} | _WORDS | {label.lower(): float(code) for label, code in output["codes"].items()}
    if value.lower() in words:
        number = words[value.lower()]
    else:
        bare = value.removesuffix(f" {unit}" if unit[:1].isdigit() else unit)  # 51/s is not 5 of 1/s
        try:
            number = float(bare)
        except ValueError:
            in_unit = f" of {unit}" if unit else ""
            raise InputError(f'"{value:.60}" is not a number{in_unit}; for a word, {suggest(value, words)}') from None
        if service.outdated and bare == value:
            _refuse_another_unit(rig, settings, channel, unit)
    service.ask("set", key=channel, value=number, **lapse)
    outcome = "is handed back" if number is None else f"is set to {number:g} {unit}".strip()
    if problem := output["problem"]:
        fate = "the pulse may not arrive" if output["pulse"] else "the value waits, and is written when it returns"
        outcome += f", but its device is offline ({problem}): {fate}"
    print_answer(service, f"{channel} {outcome}", as_json, channel=channel, value=number, unit=unit, problem=problem)


def _refuse_another_unit(rig: str, settings: list[str] | None, channel: str, unit: str) -> None:
    """A bare number may be meant in the unit that the file now has."""
    if (edited := _unit_in_file(rig, settings, channel)) not in (None, unit):
        way = f'give the value in {unit} with its unit, like "1 {unit}", or ' if unit else ""
        raise InputError(
            f"nothing was set: the service has {channel} in {unit or 'no unit'}, and {rig} now has it in "
            f"{edited or 'no unit'}; {way}restart the service"
        )


def _unit_in_file(rig: str, settings: list[str] | None, channel: str) -> object:
    """As far as a file that may be half edited tells it."""
    from daq.rig.catalog import find_rig
    from daq.rig.document import Document, flatten
    from daq.rig.load import load_devices

    with suppress(ValueError):
        return load_devices(rig, settings).channels[channel].unit
    with suppress(InputError):
        keys, (owner, _, name) = flatten(Document(find_rig(rig)).tree), channel.partition(".")
        return keys.get(f"devices.{owner}.channels.{name}.unit", keys.get(f"setpoints.{channel}.unit"))
    return None


# Lets a negative VALUE through, which would otherwise be taken for an option.
CONTEXT = {"ignore_unknown_options": True}
