"""An example test of a rig, and a workflow that runs it."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from daq.rig.rig import Rig

_TEMPLATES = Path(__file__).parent / "templates"


def starter_files(rig: Rig) -> dict[str, str]:
    """The text of each, by its path from the rig file's folder."""
    templates = Environment(
        loader=FileSystemLoader(_TEMPLATES), undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    interlock, device = _watched(rig)
    channel = min(rig.owners[device].channels, key=lambda channel: channel.writable)
    test = templates.get_template("test.py.jinja").render(
        file=rig.document.path.name,
        duration=round(max(30, 10 * (rig.config.simulation.step or 0))),
        device=device,
        channel=channel.key,
        interlock=interlock,
    )
    return {
        f"test_{rig.name.replace('-', '_')}.py": test,
        ".github/workflows/wattrig.yml": (_TEMPLATES / "workflow.yml").read_text(encoding="utf-8"),
    }


def _watched(rig: Rig) -> tuple[str | None, str]:
    """An interlock and a device that it reads, or else just the first device."""
    for name, interlock in rig.interlocks.items():
        for owner in rig.owners_in(rig.mask(interlock.trips.slots)):
            if owner.kind == "device":
                return name, owner.name
    return None, next(iter(rig.devices))
