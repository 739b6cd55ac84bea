"""Finds the service of a rig file, which may have been edited, broken or removed since the service started."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from daq.errors import InputError, RunError
from daq.records import Source
from daq.rig.catalog import RIGS, find_rig
from daq.rig.document import Document, flatten, parse_setting
from daq.rig.mistakes import validate
from daq.rig.schema import RigConfig
from daq.rig.toml_text import read_text
from daq.runtime.control import NotRunning, ask, not_running

_PLACING = ("name", "journal.path")
_PATH_KEY = re.compile(r"""\bpath\s*=\s*["']([^"'\n\0]{1,1000})""")


class Place(NamedTuple):
    name: str
    data_folder: Path


class Running(NamedTuple):
    """A service, as it describes itself."""

    name: str
    data_folder: Path
    source: Source
    hardware: Sequence[str] = ()  # its real devices
    has_links: bool = False  # False for a simulated run that a real one may run beside
    outdated: bool = False  # whether the rig file is no longer the one that it runs

    def ask(self, do: str, **arguments: object) -> Any:
        return ask(self, self.source == "sim", do, **arguments)[0]


def origin_of(file: Path, text: str, overrides: Mapping[str, object]) -> dict[str, Any]:
    """What a service was started from. Services of one file differ in the overrides that place their data."""
    placing = {key: str(value) for key, value in flatten(dict(overrides)).items() if key in _PLACING}
    return {"file": str(file.resolve()), "placing": placing, "digest": hashlib.sha256(text.encode()).hexdigest()}


def load_home(rig: str, settings: Sequence[str] | None) -> Place:
    """The rig's name and data folder, for which the rest of the file need only be TOML. Raises InputError."""
    document = Document(find_rig(rig))
    with document.explained():
        for key, value in map(parse_setting, settings or ()):
            document.override(key, value)
        config = validate(
            RigConfig, {key: document.tree[key] for key in document.tree.keys() & {"name", "journal"}}, ()
        )
    return Place(
        config.name, (document.folder / Path(config.journal.path or f"{config.name}.data").expanduser()).resolve()
    )


def find_service(rig: str, settings: Sequence[str] | None, sources: Sequence[Source] = ("real", "sim")) -> Running:
    """The service in the data folder that the file names, or else one nearby that was started from this file.

    If there is none, raises NotRunning, or the InputError that says why the file names no folder.
    """
    file, text = Path(rig).expanduser(), ""
    with suppress(InputError):
        file = find_rig(rig)
        text = read_text(file)
    origin = origin_of(file, text, dict(map(parse_setting, settings or ())))
    try:
        home = load_home(rig, settings)
    except InputError as error:
        home, failure = None, error
    for source in sources:
        if home:
            with suppress(NotRunning):
                return _meet(Running(home.name, home.data_folder, source), origin)[0]
        if found := list(_started_from(origin, _folders_near(file, text, origin), source)):
            if len(found) > 1:
                choices = " or ".join(f"--set journal.path={each.data_folder}" for each in found)
                raise InputError(f"several services were started from {file}; mend the file, and give {choices}")
            return found[0]
    raise not_running(home, "real" not in sources) if home else failure


def _meet(place: Running, origin: Mapping[str, Any]) -> tuple[Running, bool]:
    """The service at a place, and whether it has this origin."""
    about = place.ask("about")
    outdated = about["digest"] != origin["digest"]
    service = Running(about["rig"], place.data_folder, place.source, about["hardware"], about["has_links"], outdated)
    return service, all(about[key] == origin[key] for key in ("file", "placing"))


def _started_from(origin: Mapping[str, Any], folders: Sequence[Path], source: Source) -> Iterator[Running]:
    for folder in folders:
        with suppress(RunError, InputError):  # none is there, or it is somebody else's
            service, ours = _meet(Running(folder.name, folder, source), origin)
            if ours:
                yield service


def _folders_near(file: Path, text: str, origin: Mapping[str, Any]) -> list[Path]:
    """Those beside the file that hold a socket, and whatever in the file or the overrides looks like a path."""
    base = Path.cwd() if file.parent == RIGS else file.parent
    folders: set[Path] = set()
    with suppress(OSError):
        folders.update(socket.parent.resolve() for socket in base.glob("*/*.sock"))
    for path in [origin["placing"].get("journal.path", "."), *_PATH_KEY.findall(text)[:20]]:
        with suppress(OSError, RuntimeError):
            folders.add((base / Path(path).expanduser()).resolve())
    return sorted(folders)
