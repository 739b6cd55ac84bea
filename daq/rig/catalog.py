"""Finds drivers, controllers, plants and rigs by name: ours by their file's name, and users' by path or entry point."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from daq.core.errors import FAULTS, USER_MODULE, InputError, described, suggest

Kind = Literal["driver", "emulator", "controller", "plant", "weather"]

_ROOT = Path(__file__).parents[2]
PROFILES = _ROOT / "drivers" / "profiles"
RIGS = _ROOT / "daq" / "rigs"
_ROOMS: dict[Kind, tuple[str, ...]] = {
    "driver": ("drivers/instruments", "daq/virtual_drivers"),
    "emulator": ("simulators/emulators",),
    "controller": ("controllers", "daq/rig/controllers"),
    "plant": ("simulators/plants", "daq/simulation/plants"),
    "weather": ("simulators/weather",),
}
METHODS: dict[Kind, str] = {
    "driver": "read", "emulator": "answer", "controller": "step", "plant": "step", "weather": "generate",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Source:
    """A user's Python file, as it was when it was loaded."""

    module: str
    path: Path
    content: bytes


_SOURCES: dict[str, Source] = {}


def is_bundled(cls: type[Any]) -> bool:
    """Whether a class is Wattrig's own, and not a user's or another package's."""
    return cls.__module__.partition(".")[0] in ("controllers", "daq", "drivers", "simulators")


def is_bundled_driver(name: str) -> bool:
    """Whether a device with this `driver` takes only Wattrig's own code to load."""
    return name.replace("-", "_") in _modules("driver") or name in profiles()


def origin(cls: type[Any]) -> tuple[Source, str] | None:
    """The user's file that has a class, and its name there. None for a class that is found by import."""
    found = [
        (source, title)
        for source in _SOURCES.values()
        for title, each in vars(sys.modules[source.module]).items()
        if each is cls
    ]
    return found[-1] if found else None


def run_source(source: Source) -> None:
    """Import it, unless that has been done. Raises ValueError."""
    if source.module not in sys.modules:
        spec = importlib.util.spec_from_file_location(source.module, source.path)
        assert spec
        module = sys.modules[source.module] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(source.content, source.path, "exec", dont_inherit=True), vars(module))
        except FAULTS as error:
            del sys.modules[source.module]
            raise ValueError(f"{source.path.name} fails to load: {described(error)}") from error
        _SOURCES[source.module] = source


def find_rig(name: str | Path) -> Path:
    """A rig file's path, given that or a bundled rig's name."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    if str(name) in bundled_rigs():
        return RIGS / f"{name}.toml"
    nearby = [file.name for file in Path().glob("*.toml")]
    raise InputError(f'no rig file or bundled rig "{name}"; {suggest(str(name), [*bundled_rigs(), *nearby])}')


def bundled_rigs() -> list[str]:
    return sorted(path.stem for path in RIGS.glob("*.toml"))


def profiles() -> list[str]:
    return sorted(path.stem for path in PROFILES.glob("*.toml"))


def find(kind: Kind, name: str, folder: Path) -> type[Any]:
    """The class for a name, "file.py:Class", "model.fmu" or an entry point. Raises ValueError."""
    if kind in ("controller", "plant") and name.lower().endswith(".fmu"):
        from daq.rig.fmu.block import load_fmu

        return load_fmu(folder / name, is_controller=kind == "controller")
    if ":" in name:
        return load_class(name, folder, kind)
    if found := lookup(kind, name):
        return found
    known = [name for name, _ in listing(kind)] + (profiles() if kind == "driver" else [])
    raise ValueError(f'unknown {kind} "{name:.60}"; {suggest(name, known)}')


def lookup(kind: Kind, name: str) -> type[Any] | None:
    """`perturb_observe` is the class PerturbObserve in a module perturb_observe.py; an emulator's ends in Emulator."""
    if ":" in name:  # a user's file, for which a search of every installed package would be in vain
        return None
    stem = name.replace("-", "_")
    if module := _modules(kind).get(stem):
        wanted = stem.replace("_", "") + ("emulator" if kind == "emulator" else "")
        for title, found in vars(import_module(module)).items():
            if title.lower() == wanted and isinstance(found, type) and hasattr(found, METHODS[kind]):
                return None if inspect.isabstract(found) else found
    return next((entry.load() for entry in _entry_points(kind) if entry.name == name), None)


def listing(kind: Kind) -> Iterator[tuple[str, type[Any]]]:
    """Every name of a kind, with its class."""
    for name in sorted({*_modules(kind), *(entry.name for entry in _entry_points(kind))}):
        if found := lookup(kind, name):
            yield (name.replace("_", "-") if kind == "driver" else name), found


@cache
def _modules(kind: Kind) -> dict[str, str]:
    files = [file for room in _ROOMS[kind] for file in sorted((_ROOT / room).rglob("[!_]*.py"))]
    return {file.stem: ".".join(file.relative_to(_ROOT).with_suffix("").parts) for file in files}


def _entry_points(kind: Kind) -> Any:
    from importlib.metadata import entry_points

    return entry_points(group=f"wattrig.{kind}s")


def load_class(name: str, folder: Path, kind: Kind | None = None) -> type[Any]:
    """The class for "file.py:Class". Raises ValueError."""
    methods = [METHODS[kind]] if kind else ["read", "step", "generate"]
    file, _, title = name.rpartition(":")
    path = (folder / file).resolve()
    if path.suffix != ".py" or not path.is_file():
        raise ValueError(f'no Python file {path}; write "file.py:Class", with the path from the rig file')
    module_name = f"{USER_MODULE}{re.sub(r'[^A-Za-z0-9]', '_', str(path))}_{path.stat().st_mtime_ns}"
    try:
        source = Source(module_name, path, path.read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    run_source(source)
    usable: dict[str, type[Any]] = {
        key: found
        for key, found in vars(sys.modules[module_name]).items()
        if isinstance(found, type) and any(hasattr(found, method) for method in methods)
    }
    if title not in usable:
        wanted = " or ".join(methods)
        raise ValueError(f'{path.name} has no class "{title}" with a method {wanted}; {suggest(title, usable)}')
    if inspect.isabstract(usable[title]):
        raise ValueError(f"{title} needs a method {min(usable[title].__abstractmethods__)}")
    return usable[title]
