"""wattrig init"""

from pathlib import Path
from typing import Annotated

import typer

from daq.errors import InputError, suggest


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled rig; `wattrig list` shows them.")],
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path(),
) -> None:
    """Copy a bundled rig, to make it your own. Overwrites nothing.

    Example: wattrig init pv-bench my-bench
    """
    from daq.rig.catalog import RIGS, bundled_rigs

    if name not in bundled_rigs():
        raise InputError(f'no bundled rig "{name}"; {suggest(name, bundled_rigs())}')
    path = folder / f"{name}.toml"
    if path.exists():
        raise InputError(f"{path} exists already; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes((RIGS / path.name).read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"wrote {path}\nnext: wattrig simulate {path}")
