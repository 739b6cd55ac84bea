"""The options that `analyze collector` and `analyze tank` share."""

from typing import Annotated, Any

import typer


def column(text: str, *flags: str) -> Any:
    """An option that names a column."""
    return typer.Option(*flags, metavar="NAME", help=text)


AmbientOption = Annotated[str | None, column("The air's temperature.")]
FluidOption = Annotated[str | None, typer.Option(metavar="KIND", help="water (default), propylene or ethylene.")]
GlycolOption = Annotated[float | None, typer.Option(metavar="PERCENT", help="Of glycol, by mass. Default: 40.")]
RigOption = Annotated[
    str | None, typer.Option("--rig", metavar="RIG", help="For a file: the rig whose calibrations and keys apply.")
]
UncertaintyOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=U", help="A column's standard uncertainty, in its unit or in %. Repeatable."),
]
