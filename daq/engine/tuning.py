"""Changes controllers' parameters while they run."""

import asyncio
import json
from collections import defaultdict

from daq.core.errors import FAULTS, InputError, described, suggest
from daq.engine.engine import Engine
from daq.rig.document import parse_setting
from daq.rig.retuning import with_parameters


class Tuning:
    """An operator's changes to parameters. They last until the run ends."""

    def __init__(self, engine: Engine, *, read_only: bool = False) -> None:
        self._engine, self._read_only = engine, read_only
        self._changes: defaultdict[str, dict[str, object]] = defaultdict(dict)
        self._one_at_a_time = asyncio.Lock()

    @property
    def changed(self) -> dict[str, object]:
        """Where the run differs from its rig file, by CONTROLLER.PARAMETER."""
        return {f"{name}.{key}": value for name, changes in self._changes.items() for key, value in changes.items()}

    async def set(self, key: str, text: str, who: str) -> str | None:
        """`text` is read as for --set; "auto" is the rig file's value. Returns why not, if nothing has changed."""
        async with self._one_at_a_time:
            refusal = await self._change(key, text)
        action = "back to the rig file's value" if text == "auto" else f"set to {text:.200}"
        outcome = f"refused: {refusal}" if refusal else "accepted"
        self._engine.report("command", key[:130], f"{action}, by {who}: {outcome}", "warning" if refusal else "info")
        return refusal

    async def _change(self, key: str, text: str) -> str | None:
        name, _, parameter = key.partition(".")
        if (loop := self._engine.loops.get(name)) is None:
            return f'unknown controller "{name:.60}"; {suggest(name, self._engine.loops)}'
        if self._read_only:
            return "this run is read-only"
        others = {each: value for each, value in self._changes[name].items() if each != parameter}
        if text == "auto" and others == self._changes[name]:
            return f"{key:.130} has not been changed"
        changes = others if text == "auto" else others | {parameter: parse_setting(f"value={text}")[1]}
        try:
            json.dumps(changes)  # as the status must
            await loop.retune(with_parameters(self._engine.rig.controllers[name], changes))
        except InputError as error:
            return str(error)
        except FAULTS as error:
            return described(error)
        self._changes[name] = changes
        return None
