"""A controller with some of its parameters changed."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from daq.core.errors import InputError
from daq.rig.blocks import Block
from daq.rig.errors import ConfigError
from daq.rig.rig import Rig


def with_parameters(block: Block, changes: Mapping[str, object]) -> Block:
    """`changes` has dotted keys, as for --set. Making the instance is what checks them. Raises InputError."""
    parameters = deepcopy(block.config.model_extra or {})
    for key, value in changes.items():
        *path, last = parts = key.split(".")
        if parts[0] in (*type(block.config).model_fields, "enabled"):
            raise InputError(f"{parts[0]} is no parameter; edit the rig file, and restart the service")
        node: Any = parameters
        try:
            for part in path:
                node = node[int(part)] if isinstance(node, list) else node.setdefault(part, {})
            node[int(last) if isinstance(node, list) else last] = value
        except (ValueError, IndexError, AttributeError, TypeError):
            raise InputError(f'{block.name} has no parameter "{key:.60}"') from None
    return replace(block, config=block.config.model_copy(update=parameters))


def retuned_instance(rig: Rig, block: Block, period: float) -> Any:
    """Raises InputError, which names no line of the rig file, since the mistake is not there."""
    try:
        return rig.configured(block, period)
    except (ConfigError, InputError) as error:
        mistake = error if isinstance(error, ConfigError) else error.__cause__
        if not isinstance(mistake, ConfigError):
            raise
        raise InputError("; ".join(message for _, message in mistake.found)) from None
