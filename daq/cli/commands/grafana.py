"""wattrig grafana"""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_json, print_notices
from daq.core.errors import InputError


def command(
    rigs: Annotated[list[str], typer.Argument(metavar="RIG...", help="Rig files' paths, or bundled rigs' names.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Grafana's provisioning folder, or any other.")],
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write a dashboard for each rig, an overview of all rigs, alert rules and the data source.

    Dashboards and rules are replaced. The two YAML files are yours to adapt, and are never replaced.

    Example: wattrig grafana bench.toml --out /etc/grafana/provisioning
    """
    from daq.rig.load import load_rig
    from daq.sinks.grafana.provisioning import made_files, settings_files

    loaded = [load_rig(rig, settings) for rig in rigs]
    adaptable = settings_files(loaded)
    done: dict[str, list[str]] = {"written": [], "kept": []}
    for name, text in (adaptable | made_files(loaded)).items():
        path, content = out / name, text.encode(errors="replace")
        try:
            if name in adaptable and path.exists() and path.read_bytes() != content:
                done["kept"].append(str(path))
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        done["written"].append(str(path))
    if unrecorded := [rig.name for rig in loaded if not rig.config.influxdb]:
        print_notices([f"a dashboard stays empty until its rig file has an [influxdb] table: {', '.join(unrecorded)}"])
    if as_json:
        print_json(done)
        return
    for file in done["written"]:
        print(f"wrote {file}")
    for file in done["kept"]:
        print(f"kept {file}, which differs; delete it to have it written again")
