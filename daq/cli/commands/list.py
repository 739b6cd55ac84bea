"""wattrig list"""

from typing import Annotated, Any

import typer

from daq.cli import options
from daq.cli.terminal import print_json, print_table


def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="Show the keys and ports of this one, or of your own file.py:Class or profile."
        ),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """List the bundled rigs, drivers, controllers, plants and weather models.

    Example: wattrig list inccond
    """
    from daq.rig import reference

    found = reference.everything() if name is None else reference.describe(name)
    if as_json:
        print_json(found)
    elif name is None:
        for heading, entries in found.items():
            print(f"{_title(heading)}:")
            print_table((f"  {entry}", description) for entry, description in entries.items())
            print()
    else:
        for kind, described in found.items():
            _print_one(f"{name} ({kind})", described)


def _print_one(name: str, described: dict[str, Any]) -> None:
    print(f"{name}: {described.pop('description')}\n")
    for heading, rows in described.items():
        if rows:
            print(f"{_title(heading)}:")
            print_table((f"  {key}", row["unit"], row["default"], row["description"]) for key, row in rows.items())
            print()


def _title(key: str) -> str:
    return key.replace("_", " ").capitalize()
