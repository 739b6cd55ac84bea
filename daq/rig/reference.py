"""Describes what a rig file can name, from the declarations that also validate it."""

import dataclasses
import inspect
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from daq.errors import InputError, suggest
from daq.rig import catalog
from daq.rig.document import Document
from daq.rig.ports import Declared, fields_of, ports_of
from drivers.driver import Point, Settings

Rows = dict[str, dict[str, str]]

_HEADINGS: Mapping[catalog.Kind, str] = {
    "driver": "drivers", "controller": "controllers", "plant": "plants", "weather": "weather models",
}  # fmt: skip


def everything() -> dict[str, dict[str, str]]:
    """Each name with its one line, under its heading."""
    found = {"rigs": {name: _table(catalog.RIGS, name).get("description", "") for name in catalog.bundled_rigs()}}
    for kind, heading in _HEADINGS.items():
        found[heading] = {name: _first_line(cls) for name, cls in catalog.listing(kind)}
    profiles = {name: _table(catalog.PROFILES, name).get("description", "") for name in catalog.profiles()}
    found["drivers"] = dict(sorted((found["drivers"] | profiles).items()))
    return found


def describe(name: str) -> dict[str, Any]:
    """Its description, and tables of its keys, ports or channels."""
    if name in catalog.bundled_rigs():
        rig = _table(catalog.RIGS, name)
        scenarios = {key: _row("", "", table.get("description", "")) for key, table in rig.get("scenarios", {}).items()}
        return {"description": rig.get("description", ""), "scenarios": scenarios}
    profile = _table(catalog.PROFILES, name) if name in catalog.profiles() else {}
    if cls := catalog.lookup("driver", profile.get("driver", "modbus") if profile else name):
        return _driver(cls, profile)
    for kind in _HEADINGS:
        if cls := catalog.lookup(kind, name):
            described: dict[str, Any] = {"description": inspect.getdoc(cls), "parameters": _rows(fields_of(cls))}
            if kind != "weather":
                described |= {
                    "inputs": _rows(ports_of(cls).inputs),
                    "outputs": _rows(ports_of(cls).outputs, defaults=False),
                }
            return described
    raise InputError(
        f'nothing is called "{name}"; {suggest(name, [n for each in everything().values() for n in each])}'
    )


def _driver(cls: Any, profile: Mapping[str, Any]) -> dict[str, Any]:
    try:
        presets = dict(cls.presets(cls.settings_type())) | profile.get("channels", {})
    except ValueError:  # it has keys without a default
        presets = profile.get("channels", {})
    channels = {
        name: _row(table.get("unit", ""), "can be written" * bool(table.get("writable")), table.get("description", ""))
        for name, table in presets.items()
    }
    return {
        "description": profile.get("description") or inspect.getdoc(cls),
        "channels": channels,
        "its own keys": _model_rows(cls.settings_type, Settings),
        "its channels' own keys": {} if profile else _model_rows(cls.point_type, Point),
    }


def _model_rows(model: type[BaseModel], base: type[BaseModel]) -> Rows:
    return {
        field.alias or name: _row(
            "", "required" if field.is_required() else _toml(field.default), field.description or ""
        )
        for name, field in model.model_fields.items()
        if name not in base.model_fields
    }


def _rows(fields: Iterable[Declared], prefix: str = "", *, defaults: bool = True) -> Rows:
    rows: Rows = {}
    for field in fields:
        key, keyed = prefix + field.name.removesuffix("_"), get_origin(field.base) is dict
        inner = get_args(field.base)[1] if keyed else field.base
        if isinstance(inner, type) and dataclasses.is_dataclass(inner):
            rows |= _rows(fields_of(inner), key + (".NAME." if keyed else "[]." if field.group else "."))
        elif not field.flags.get("job"):
            default = ("required" if field.required else _toml(field.default)) if defaults else ""
            states = ", ".join(f"{code} {label}" for code, label in field.labels.items())
            rows[key + "[]" * field.group] = _row(field.unit or "", default, f"{field.description} {states}".strip())
    return rows


def _row(unit: str, default: str, description: str) -> dict[str, str]:
    return {"unit": unit, "default": default, "description": description}


def _toml(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, int | str) else ""


def _first_line(cls: type) -> str:
    return " ".join((inspect.getdoc(cls) or "").partition("\n\n")[0].split())


def _table(folder: Path, name: str) -> dict[str, Any]:
    return Document(folder / f"{name}.toml").tree
