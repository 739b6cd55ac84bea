"""Finds drivers, controllers, plants and rigs by name: ours by their file's name, and users' by path or entry point."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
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
    "controller": ("controllers",),
    "plant": ("simulators/plants", "daq/simulation/plants"),
    "weather": ("simulators/weather",),
}
METHODS: dict[Kind, str] = {
    "driver": "read", "emulator": "answer", "controller": "step", "plant": "step", "weather": "generate",
}  # fmt: skip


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
    """The class for a name, "file.py:Class" or an entry point. Raises ValueError."""
    if ":" in name:
        return load_class(name, folder, kind)
    if found := lookup(kind, name):
        return found
    known = [name for name, _ in listing(kind)] + (profiles() if kind == "driver" else [])
    raise ValueError(f'unknown {kind} "{name:.60}"; {suggest(name, known)}')


def lookup(kind: Kind, name: str) -> type[Any] | None:
    """`perturb_observe` is the class PerturbObserve in a module perturb_observe.py; an emulator's ends in Emulator."""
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
    if module_name not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec and spec.loader
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except FAULTS as error:
            del sys.modules[module_name]
            raise ValueError(f"{path.name} fails to load: {described(error)}") from error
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
