"""The keys of a thermal analysis: those of a rig's `[analysis]`, with the command's options in their place."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

from daq.core.errors import InputError
from daq.datafiles.source import DataSource
from daq.rig.errors import ConfigError, validate
from daq.rig.load import load_rig
from daq.rig.rig import Rig
from daq.rig.schema.analysis import CollectorAnalysis, CollectorConfig

M = TypeVar("M", bound=BaseModel)


def rig_behind(source: DataSource, rig: str | None) -> Rig | None:
    """The rig that --rig names, or whose journal is the source."""
    name = rig or (source.name if source.path is None else None)
    return load_rig(name) if name else None


def with_options(model: type[M], keys: M | None, options: Mapping[str, object]) -> M:
    """A table of `[analysis]`, with the options that were given in place of its keys."""
    given: dict[str, Any] = {key: value for key, value in options.items() if key in model.model_fields}
    given = {key: value for key, value in given.items() if value not in (None, []) and value is not False}
    own = keys.model_dump(exclude_unset=True) if keys else {}
    given["uncertainty"] = own.get("uncertainty", []) + given.get("uncertainty", [])
    try:
        return validate(model, own | given, ())
    except ConfigError as mistake:
        where, message = mistake.found[0]
        flag = {"nodes": "node", "areas": "area", "collectors": "area"}.get(str(where[0]), str(where[0]))
        raise InputError(f"--{flag.replace('_', '-')}: {message}") from None


def each_collector(options: Mapping[str, Any], keys: CollectorAnalysis | None) -> dict[str, object]:
    """The repeatable options as the keys that all collectors share, and as a table for each.

    An outlet that the rig knows keeps its name and its other keys.
    """
    lists = {key: options[key] or [] for key in CollectorConfig.model_fields}
    outlets, known = lists.pop("outlet"), keys.collectors if keys else {}
    for key, values in lists.items():
        if len(values) not in (0, 1, len(outlets)):
            raise InputError(f"give --{key} once, or once for each --outlet")
    tables = {name: own.model_dump(exclude_unset=True) for name, own in known.items()}
    if outlets:
        names = {own.outlet: name for name, own in known.items()}
        tables = {names.get(each, each): tables.get(names.get(each, ""), {}) | {"outlet": each} for each in outlets}
        if len(tables) < len(outlets):
            raise InputError("give each --outlet once")
    for at, table in enumerate(tables.values()):
        table |= {key: values[at % len(values)] for key, values in lists.items() if values}
    shared = {key: values[0] if len(values) == 1 else None for key, values in lists.items()}
    return shared | {"outlet": None, "collectors": tables or None}
