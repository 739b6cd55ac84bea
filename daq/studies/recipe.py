"""How to load a rig, in a form that can be sent to a worker together with the files that the rig names."""

import atexit
import hashlib
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from tempfile import mkdtemp

from daq.core.errors import InputError
from daq.rig.catalog import RIGS, find_rig
from daq.rig.document import Document, flatten, parse_setting
from daq.rig.load import load_rig
from daq.rig.rig import Rig
from daq.studies.rig_paths import NamedFile, named_files

MAX_BYTES = 200_000_000
_SIMULATED = ("plants", "controllers", "weather")


@dataclass(frozen=True)
class Parcel:
    """Files by their absolute paths on the machine where the study began."""

    rig: str
    """One of those paths, or a bundled rig's name."""
    folder: str
    home: str
    files: tuple[tuple[str, bytes], ...] = field(repr=False)


@dataclass(frozen=True)
class Recipe:
    rig: str
    settings: tuple[str, ...] = ()
    scenario: str | None = None
    weather: Path | None = None
    seed: int | None = None
    parcel: Parcel | None = field(default=None, kw_only=True)
    """With one, the rig is loaded from its files and not from this machine's."""

    def load(self, changes: Mapping[str, object] | None = None, *, virtual: bool = True) -> Rig:
        """`virtual` applies [simulation] step. Raises InputError."""
        overrides, rig = self._overrides(changes or {}), self.rig
        if self.parcel:
            root = _unpacked(self.parcel)
            rig = root + self.parcel.rig if os.path.isabs(self.parcel.rig) else self.parcel.rig
            for named in self._named(rig, overrides):
                key = ".".join(f'"{part}"' for part in named.where)
                overrides[key] = root + _absolute(named.path, self.parcel.folder, self.parcel.home) + named.rest
        return load_rig(rig, overrides, scenario=self.scenario, virtual=virtual)

    def packed(self, variants: Iterable[Mapping[str, object]] = ()) -> "Recipe":
        """With a parcel of every file that the rig reads, as it is and with each of these changes."""
        source, paths = find_rig(self.rig), self._files(variants)
        if sum(path.stat().st_size for path in paths) > MAX_BYTES:
            raise InputError(f"the rig's files pass the limit of {MAX_BYTES // 10**6} MB that a study can send")
        rig = source.stem if source.parent == RIGS else os.path.abspath(source)
        files = tuple((str(path), path.read_bytes()) for path in paths)
        parcel = Parcel(rig, os.path.abspath(Document(source).folder), str(Path.home()), files)
        return replace(self, weather=self.weather and self.weather.resolve(), parcel=parcel)

    def written(self, key: str) -> object:
        """What the rig file and the options give a dotted key, or None."""
        return _at(self._document(self.rig, self._overrides({})).tree, key.split("."))

    def as_at_home(self, message: str) -> str:
        """A worker's message, without the folder into which it unpacked the parcel."""
        return message.replace(_unpacked(self.parcel), "") if self.parcel else message

    def digest(self, variants: Iterable[Mapping[str, object]] = ()) -> str:
        """Changes whenever an option, the rig file or a file that it names does."""
        digest = hashlib.sha256(repr((self._overrides({}), self.scenario)).encode())
        for path in self._files(variants):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def _files(self, variants: Iterable[Mapping[str, object]]) -> list[Path]:
        source = find_rig(self.rig)
        folder, paths = os.path.abspath(Document(source).folder), {Path(os.path.abspath(source))}
        for changes in ({}, *variants):
            for named in self._named(self.rig, self._overrides(changes)):
                paths.add(Path(_absolute(named.path, folder, str(Path.home()))))
        return sorted(path for path in paths if path.is_file())

    def _overrides(self, changes: Mapping[str, object]) -> dict[str, object]:
        overrides = dict(map(parse_setting, self.settings))
        if self.weather:
            overrides["weather.file"] = str(self.weather if self.parcel else self.weather.resolve())
        if self.seed is not None:
            overrides["simulation.seed"] = self.seed
        return {key: value for key, value in overrides.items() if key not in changes} | dict(changes)

    def _named(self, rig: str, overrides: Mapping[str, object]) -> list[NamedFile]:
        """Those that a simulation reads, which leaves out passwords, tokens and keys."""
        return [
            named
            for named in named_files(self._document(rig, overrides).tree)
            if named.where[0] in _SIMULATED or (named.where[0] == "devices" and named.where[-1] in ("driver", "file"))
        ]

    def _document(self, rig: str, overrides: Mapping[str, object]) -> Document:
        """Unchecked, since a rig may be whole only with the keys that a study sets."""
        document = Document(find_rig(rig))
        from_scenario = flatten(_at(document.tree, ["scenarios", self.scenario or "", "set"]))
        for key, value in [*(from_scenario.items() if isinstance(from_scenario, dict) else ()), *overrides.items()]:
            document.override(key, value)
        return document


def _at(node: object, parts: Iterable[str]) -> object:
    for part in parts:
        table = {str(index): item for index, item in enumerate(node)} if isinstance(node, list) else node
        node = table.get(part) if isinstance(table, dict) else None
    return node


def _absolute(path: str, folder: str, home: str) -> str:
    return os.path.normpath(Path(home, path[2:]) if path.startswith("~/") else Path(folder, path))


@lru_cache(maxsize=4)
def _unpacked(parcel: Parcel) -> str:
    """A folder that lasts as long as the worker."""
    root = mkdtemp(prefix="wattrig-study-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    for path, content in parcel.files:
        copy = Path(root + path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
    return root
