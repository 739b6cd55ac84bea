"""Writes a study's result as a rig: the user's own file, comments and all, with the new values in it."""

import copy
import os
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from daq.datafiles.writers import replacing
from daq.rig.rig import Rig
from daq.studies.rig_paths import named_files


def write_rig(rig: Rig, out: Path, scenario: str | None = None) -> None:
    """Write the rig with all its overrides, so that it runs as it is from its new folder."""
    tree = copy.deepcopy(rig.document.tree)
    if scenario:  # its keys are in the tree already, and would otherwise override the new values
        tree["scenarios"][scenario].pop("set", None)
    if rig.folder.resolve() != out.parent.resolve():
        for table, where, path, rest in named_files(tree):
            if not Path(path).expanduser().is_absolute():
                table[where[-1]] = os.path.abspath(rig.folder / path) + rest
    with replacing(out) as file:
        file.write(_edited(rig.document.text, tree).encode())


def _edited(text: str, tree: dict[str, Any]) -> str:
    """Where an edit in place would not read back the same, the values count for more than the comments."""
    with suppress(ValueError, TOMLKitError):
        document = tomlkit.parse(text)
        _update(document, tree)
        if tomllib.loads(edited := tomlkit.dumps(document)) == tree:
            return edited
    return tomlkit.dumps(tree)


def _update(old: Any, new: Any) -> None:
    """Change only what differs. A remark beside a changed value would no longer be true, and goes."""
    for key, value in new.items() if isinstance(new, dict) else enumerate(new):
        present = old[key] if isinstance(new, list) or key in old else None
        same_list = isinstance(value, list) and isinstance(present, list) and len(value) == len(present)
        if same_list or (isinstance(value, dict) and isinstance(present, dict)):
            _update(present, value)
        elif present != value:
            old[key] = _inline(value)
            if trivia := getattr(old[key], "trivia", None):
                trivia.comment = trivia.comment_ws = ""
    for key in set(old) - set(new) if isinstance(new, dict) else ():
        del old[key]


def _inline(value: Any) -> Any:
    """A new table is written in braces, which are right wherever it lands."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        items = tomlkit.array()
        items.extend(map(_inline, value))
        return items
    return value
