"""wattrig list"""

from typing import Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_json, print_table


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this one's keys and ports.")] = None,
    as_json: options.JsonOption = False,
) -> None:
    """List the bundled rigs, drivers, controllers, plants and weather models.

    Example: wattrig list inccond
    """
    from daq.rig import reference

    if name is None:
        found = reference.everything()
        if as_json:
            print_json(found)
        for heading, entries in () if as_json else found.items():
            print(f"{heading.capitalize()}:")
            print_table((f"  {entry}", description) for entry, description in entries.items())
            print()
        return
    described = reference.describe(name)
    if as_json:
        print_json(described)
        return
    print(f"{name}: {described.pop('description')}")
    for heading, rows in described.items():
        if rows:
            print(f"\n{heading.capitalize()}:")
            print_table((f"  {key}", row["unit"], row["default"], row["description"]) for key, row in rows.items())
