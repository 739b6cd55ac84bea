"""wattrig sequence"""

from typing import Annotated, Any

import typer

from daq.cli import options
from daq.cli.terminal import print_json, print_table
from daq.errors import InputError, suggest


def command(
    rig: options.RigArgument,
    action: Annotated[
        str, typer.Argument(metavar="[ACTION]", help="show, plan, start, pause, resume, abort or confirm.")
    ] = "show",
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Needed where there are several.")] = None,
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show or steer the test sequences of a running service. `plan` lists the steps, and needs no service.

    Example: wattrig sequence tubes.toml pause flow_sweep
    """
    from daq.engine.sequence import ACTIONS
    from daq.rig.load import load_rig
    from daq.runtime.control import ask

    loaded, actions = load_rig(rig, settings), ["show", "plan", *ACTIONS]
    if action not in actions:
        hint = (
            f'put the action first, like "start {action}"' if action in loaded.sequences else suggest(action, actions)
        )
        raise InputError(f'unknown action "{action:.60}"; {hint}')
    if not loaded.sequences:
        raise InputError(f"{loaded.document.path.name} has no [sequences.NAME]")
    if name is not None and name not in loaded.sequences:
        raise InputError(f'unknown sequence "{name:.60}"; {suggest(name, loaded.sequences)}')
    names = [name] if name else list(loaded.sequences)
    if action == "plan":
        plans = {each: [step.label for step in loaded.sequences[each].steps] for each in names}
        rows = ((each, number, label) for each, labels in plans.items() for number, label in enumerate(labels, 1))
        print_json(plans) if as_json else print_table(rows)
    elif action == "show":
        runs = ask(loaded, sim or None, "status")[0]["sequences"]
        (print_json if as_json else _print)({each: run for each, run in runs.items() if name in (None, each)})
    elif len(names) > 1:
        raise InputError(f"say which sequence to {action}: {', '.join(names)}")
    else:
        _, source = ask(loaded, sim or None, "sequence", name=names[0], action=action)
        text = f"{names[0]}: {action} accepted{' (simulated)' * (source == 'sim')}"
        print_json({"sequence": names[0], "action": action, "source": source}) if as_json else print(text)


def _print(runs: dict[str, dict[str, Any]]) -> None:
    for name, run in runs.items():
        print(f"{name}: {run['state']}, {run['progress']:.0f} %" + f" ({run['cause']})" * bool(run["cause"]))
        if run["step"]:
            print(f"  step {run['step']} of {run['steps']}: {run['label']}")
        if run["actions"]:
            print(f"  you may: {', '.join(run['actions'])}")
