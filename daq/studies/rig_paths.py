"""Finds the files that a rig file names."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_CODE = re.compile(r"(.+\.(?:py|toml|fmu))(:\w+)?")


class NamedFile(NamedTuple):
    table: dict[str, Any]
    where: tuple[str, ...]
    """The key, from the top. Its last part is the key in `table`."""
    path: str
    rest: str
    """What follows the path, such as ":Class"."""


def named_files(node: Any, where: tuple[str, ...] = ()) -> Iterator[NamedFile]:
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        here = (*where, str(key))
        if isinstance(value, dict | list):
            yield from named_files(value, here)
        elif isinstance(value, str) and isinstance(key, str):
            if value and (key == "file" or key.endswith("_file")):
                yield NamedFile(node, here, value, "")
            elif key in ("type", "driver", "model") and (found := _CODE.fullmatch(value)):
                yield NamedFile(node, here, found[1], found[2] or "")
