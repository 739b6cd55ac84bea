"""wattrig set"""

from typing import Annotated

import typer

from daq.cli import options
from daq.cli.service import print_answer, reach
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
    lapse = {"lapse": options.duration("--for", duration)} if duration else {}
    service = reach(rig, settings, sim)
    # A channel that is no output is left for the service to refuse, which makes it an event.
    output = service.ask("output", key=channel) or service.ask("set", key=channel, value=None)
    unit = output["unit"]
    words = {"auto": None} | _WORDS | {label.lower(): float(code) for label, code in output["codes"].items()}
    if value.lower() in words:
        number = words[value.lower()]
    else:
        try:
            number = float(value.removesuffix(unit))
        except ValueError:
            in_unit = f" of {unit}" * bool(unit)
            raise InputError(f'"{value:.60}" is not a number{in_unit}; for a word, {suggest(value, words)}') from None
        if service.outdated and number and unit and not value.endswith(unit):
            _refuse_another_unit(rig, settings, channel, unit)
    service.ask("set", key=channel, value=number, **lapse)
    outcome = "is handed back" if number is None else f"is set to {number:g} {unit}".strip()
    if problem := output["problem"]:
        fate = "the pulse may not arrive" if output["pulse"] else "the value waits, and is written when it returns"
        outcome += f", but its device is offline ({problem}): {fate}"
    print_answer(service, f"{channel} {outcome}", as_json, channel=channel, value=number, unit=unit, problem=problem)


def _refuse_another_unit(rig: str, settings: list[str] | None, channel: str, unit: str) -> None:
    """A bare number may be meant in the unit that the file now has."""
    from daq.rig.load import load_devices, load_rig

    for load in (load_devices, load_rig):
        try:
            edited = load(rig, settings).channels[channel].unit
        except ValueError:
            continue
        if edited != unit:
            raise InputError(
                f"nothing was set: the service has {channel} in {unit}, and {rig} now has it in {edited or 'no unit'}; "
                f'give the value in {unit} with its unit, like "1 {unit}", or restart the service'
            )
        return


# Lets a negative VALUE through, which would otherwise be taken for an option.
CONTEXT = {"ignore_unknown_options": True}
