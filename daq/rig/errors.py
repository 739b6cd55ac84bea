"""Mistakes in a rig file, each tied to its key, and pydantic's findings put in those terms."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from daq.core.errors import suggest
from daq.rig.annotations import alternatives

Key = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")
R = TypeVar("R")

_WANTED = {
    "float_parsing": "a number", "float_type": "a number", "int_parsing": "a whole number",
    "int_type": "a whole number", "int_from_float": "a whole number", "bool_parsing": "true or false",
    "bool_type": "true or false", "string_type": "text in quotes", "dict_type": "a table", "model_type": "a table",
    "list_type": "a list", "tuple_type": "a list", "finite_number": "a finite number",
}  # fmt: skip


class ConfigError(Exception):
    """One or more mistakes. `Document.explained` adds the file and the lines."""

    def __init__(self, where: Key, message: str, *more: tuple[Key, str]) -> None:
        super().__init__(message)
        self.found = [(where, message), *more]


def raise_all(found: list[tuple[Key, str]]) -> None:
    if found:
        raise ConfigError(*found[0], *found[1:])


@contextmanager
def at(*where: str | int) -> Iterator[None]:
    """A ValueError raised inside is a mistake at this key."""
    try:
        yield
    except ValidationError as error:
        raise_all([(where, _finding(None, detail, ())[1]) for detail in error.errors()])
    except ValueError as error:
        raise ConfigError(where, str(error)) from error


def each(tables: Mapping[str, T], build: Callable[[str, T], R]) -> dict[str, R]:
    """Builds every table, so that one run of `check` shows the mistakes of all."""
    built, found = {}, []
    for name, table in tables.items():
        try:
            built[name] = build(name, table)
        except ConfigError as mistake:
            found += mistake.found
    raise_all(found)
    return built


def unknown_key(key: str, known: Iterable[str]) -> str:
    return f'unknown key "{key:.60}"; {suggest(key, known)}'


@cache
def joined(ours: type[BaseModel], drivers: type[BaseModel]) -> type[BaseModel]:
    """A model with the keys of both, for a table that a driver shares with us."""
    return type(drivers.__name__, (ours, drivers), {"__module__": drivers.__module__})


def validate(model: type[M], table: object, where: Key) -> M:
    """The table as a model, or all its mistakes."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        details = [detail for detail in error.errors() if detail["type"] != "default_factory_not_called"]
        found: dict[Key, str] = {}
        for detail in details:
            key, message = _finding(model, detail, where)
            found.setdefault(key, message)
        # A misspelt key is also a missing one; saying so twice helps nobody.
        meant = "".join(message for message in found.values() if message.startswith("unknown key"))
        mistakes = [(key, text) for key, text in found.items() if f'mean "{key[-1:] and key[-1]}"' not in meant]
        raise ConfigError(*mistakes[0], *mistakes[1:]) from None


def _finding(model: type[BaseModel] | None, detail: ErrorDetails, where: Key) -> tuple[Key, str]:
    kind, given = detail["type"], detail["input"]
    key, known = _follow(model, detail["loc"])
    if kind == "extra_forbidden":
        return (*where, *key), unknown_key(str(detail["loc"][-1]), known)
    if kind == "missing":
        return (*where, *key), f'the key "{detail["loc"][-1]}" is missing; add it'
    if kind == "literal_error" and isinstance(given, str):
        choices = [choice.strip(" '") for choice in detail["ctx"]["expected"].replace(" or ", ",").split(",")]
        return (*where, *key), f'"{given:.60}" is not allowed; {suggest(given, choices)}'
    if kind in _WANTED:
        return (*where, *key), f"expected {_WANTED[kind]}, not {given!r:.60}"
    message = detail["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    return (*where, *key), message


def _follow(annotation: Any, location: Key) -> tuple[Key, list[str]]:
    """The location without pydantic's names for a union's members, and the keys of the last table on the way."""
    key: list[str | int] = []
    known: list[str] = []
    for part in location:
        annotation = _container(annotation)
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
            if part == annotation.__name__:
                continue
            known, annotation = list(fields), fields[part].annotation if part in fields else None
        elif get_origin(annotation) in (dict, list, tuple) and not (isinstance(part, str) and "[" in part):
            annotation = get_args(annotation)[-1]
        else:
            break
        key.append(part)
    return tuple(key), known


def _container(annotation: Any) -> Any:
    """The table or list that it allows, if any."""
    nested = (t for t in alternatives(annotation) if get_origin(t) in (dict, list, tuple) or hasattr(t, "model_fields"))
    return next(nested, None)
