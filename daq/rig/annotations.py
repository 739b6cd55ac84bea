"""What a type annotation allows, under its `Annotated` and its unions."""

import types
from typing import Annotated, Any, Union, get_args, get_origin


def alternatives(annotation: Any) -> list[Any]:
    """The bare types that a value may have, of which None's may be one."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return alternatives(arguments[0])
    if origin in (Union, types.UnionType):
        return [each for argument in arguments for each in alternatives(argument)]
    return [annotation]


def sole_type(annotation: Any) -> Any:
    """The one type that it allows beside None. With several, the annotation itself."""
    found = [each for each in alternatives(annotation) if each is not types.NoneType]
    return found[0] if len(found) == 1 else annotation


def texts(annotation: Any) -> list[str]:
    """The strings of each `Annotated` in it, from the outside in."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return [item for item in arguments[1:] if isinstance(item, str)] + texts(arguments[0])
    return [text for argument in arguments for text in texts(argument)]
