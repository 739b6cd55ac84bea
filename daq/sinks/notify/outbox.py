"""What one receiver has yet to be told. It does no I/O, and its times are monotonic seconds."""

import math
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from daq.core import state_keys
from daq.engine.alarms.alarm_list import Alarm, AlarmList, Change, Time
from daq.rig.schema.alarms import NotifyConfig, Severity

CALM = 600.0  # s without a change, after which an alarm no longer counts as chattering
_SETTLED = 60.0  # s for which a chattering alarm must stay active, to be told again
_RISES_TOLD_AT_ONCE = 2


class Notice(BaseModel):
    """All that has happened to one alarm since the receiver last heard of it."""

    severity: Severity
    message: str
    active: bool
    raised_at: Time | None
    rises: int = 0
    ended: bool = False
    """Whether it has gone back to normal, as against having told of a moment."""
    reminder: bool = False


@dataclass
class _Spell:
    """An alarm's changes that follow one another closely."""

    occasion: str
    changed_at: float
    rises_told: int = 0
    told_active: bool = False


class Outbox:
    """Holds one notice for each alarm at most, so no outage can fill it. It is part of the retained state."""

    def __init__(
        self, name: str, config: NotifyConfig, alarms: AlarmList, retained: MutableMapping[str, Any], now: float
    ) -> None:
        self._config, self._alarms, self._retained, self._key = config, alarms, retained, state_keys.outbox(name)
        self._began = now
        self._told_at: dict[str, float] = {}
        self._spells: dict[str, _Spell] = {}
        self.waiting: dict[str, Notice] = {}
        with suppress(ValidationError):
            self.waiting = TypeAdapter(dict[str, Notice]).validate_python(retained.get(self._key, {}))

    def note(self, name: str, alarm: Alarm, change: Change, now: float) -> None:
        if change in ("acknowledged", "shelved"):
            self._spells.pop(name, None)
        if change == "shelved":
            self.waiting.pop(name, None)
        elif (
            change in ("raised", "normal") and not alarm.shelf and self._config.severity in ("warning", alarm.severity)
        ):
            rises = (self.waiting[name].rises if name in self.waiting else 0) + (change == "raised")
            self.waiting[name] = _notice(alarm, rises=rises, ended=change == "normal")
            if alarm.active or change == "normal":
                self._follow(name, alarm, now)
        self._save()

    def due(self, now: float) -> dict[str, Notice]:
        """What is to be told now, in one message."""
        due = {name: notice for name, notice in self.waiting.items() if now >= self._not_before(name, notice)}
        for name, alarm in self._alarms.standing.items():
            unheeded = alarm.severity == "critical" and not alarm.acknowledged and not alarm.shelf
            if unheeded and now >= self._told_at.get(name, self._began) + self._config.repeat:
                due[name] = self.waiting.get(name) or _notice(alarm, reminder=True)
        return due

    def delivered(self, notices: Mapping[str, Notice], now: float) -> None:
        """Whatever has happened while they were on their way still waits."""
        for name, notice in notices.items():
            self._told_at[name] = now
            if spell := self._spells.get(name):
                spell.rises_told += notice.rises > 0
                spell.told_active = notice.active
            if self.waiting.get(name) is notice:
                del self.waiting[name]
            elif later := self.waiting.get(name):
                later.rises = max(0, later.rises - notice.rises)
        self._save()

    def _follow(self, name: str, alarm: Alarm, now: float) -> None:
        spell = self._spells.get(name)
        if spell and spell.occasion == alarm.occasion and now < spell.changed_at + CALM:
            spell.changed_at = now
        else:
            self._spells[name] = _Spell(alarm.occasion, now)

    def _not_before(self, name: str, notice: Notice) -> float:
        spell = self._spells.get(name)
        if spell is None or spell.rises_told < _RISES_TOLD_AT_ONCE:
            return -math.inf
        return spell.changed_at + (_SETTLED if notice.active and not spell.told_active else CALM)

    def _save(self) -> None:
        if self.waiting:
            self._retained[self._key] = {name: notice.model_dump() for name, notice in self.waiting.items()}
        else:
            self._retained.pop(self._key, None)


def _notice(alarm: Alarm, **more: Any) -> Notice:
    return Notice(
        severity=alarm.severity, message=alarm.message, active=alarm.active, raised_at=alarm.raised_at, **more
    )
