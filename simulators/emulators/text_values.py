"""The other way round from `drivers.text_values`: documents from values, and values from commands."""

import math
import re
from collections.abc import Mapping
from typing import Any

from drivers.text_values import TextPoint


def document(values: Mapping[str, float]) -> dict[str, Any]:
    """JSON's content, with each value at its dotted path."""
    tree: dict[str, Any] = {}
    for path, value in sorted(values.items()):
        node, keys = tree, path.split(".")
        while len(keys) > 1 and isinstance(node.setdefault(keys[0], {}), dict):
            node = node[keys.pop(0)]
        node[".".join(keys)] = value if math.isfinite(value) else None
    return tree


def commanded(point: TextPoint, template: str, text: str) -> float | None:
    """The value that stands in the text where the template has {}."""
    match = re.fullmatch("(.+)".join(map(re.escape, template.split("{}"))), text)
    value = point.decode(match[1]) if match and match.groups() else ""
    return None if isinstance(value, str) else value
