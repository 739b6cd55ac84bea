"""Makes a controller, plant or weather model from its keys in the rig file."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter

from daq.core.units import quantity
from daq.rig.annotations import sole_type
from daq.rig.errors import ConfigError, Key, at, each, raise_all, unknown_key
from daq.rig.ports import fields_of

T = TypeVar("T")


def build(cls: type[T], table: object, where: Key, other_keys: Iterable[str] = ()) -> T:
    """An instance of a dataclass, whose fields may be dataclasses in turn, or lists or tables of them."""
    if not isinstance(table, Mapping):
        raise ConfigError(where, f"expected a table, not {table!r:.60}")
    fields = {field.name.removesuffix("_"): field for field in fields_of(cls)}  # `from_` is the key `from`
    for key in table.keys() & inspect.get_annotations(cls).keys() if "__dataclass_fields__" not in vars(cls) else ():
        raise ConfigError((*where, key), f"{cls.__name__} takes no parameters of its own until you mark it @dataclass")
    raise_all([((*where, key), unknown_key(key, [*fields, *other_keys])) for key in table if key not in fields])
    absent = [key for key, field in fields.items() if field.required and key not in table]
    raise_all([((*where, key), f'the key "{key}" is missing; add it') for key in absent])
    values = each(table, lambda key, given: _value(fields[key].annotation, given, (*where, key), fields[key].unit))
    with at(*where):
        return cls(**{fields[key].name: value for key, value in values.items()})


def _value(annotation: Any, given: Any, where: Key, unit: str | None) -> Any:
    inner = sole_type(annotation)
    origin, arguments = get_origin(inner), get_args(inner)
    if isinstance(inner, type) and dataclasses.is_dataclass(inner):
        return build(inner, given, where)
    if origin in (dict, Mapping) and isinstance(given, dict):
        return each(given, lambda key, item: _value(arguments[1], item, (*where, key), unit))
    if isinstance(given, list) and (origin in (list, Sequence) or (origin is tuple and arguments[-1] is ...)):
        items = [_value(arguments[0], item, (*where, index), unit) for index, item in enumerate(given)]
        return tuple(items) if origin is tuple else items
    with at(*where):
        if inner is float and isinstance(given, str) and unit:
            given = quantity(given, unit)
        return _adapter(annotation).validate_python(given)


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(Annotated[annotation, None], config=ConfigDict(allow_inf_nan=False, extra="forbid"))
