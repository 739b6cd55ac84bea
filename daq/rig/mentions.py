"""Finds the channels that a part of a rig file names, before there is a rig to look them up in."""

import re
from collections.abc import Mapping

_CHANNEL = re.compile(r"\b(\w+)\.([A-Za-z]\w*)")


def mentions(item: object) -> set[tuple[str, str]]:
    """Each OWNER.NAME in a table's keys and texts, at any depth."""
    if isinstance(item, str):
        return set(_CHANNEL.findall(item))
    if isinstance(item, Mapping):
        item = [*item, *item.values()]
    return {found for each in item for found in mentions(each)} if isinstance(item, list | tuple) else set()
