"""Set-points that arrive by MQTT: which of them may go to the guard, and the answer to each."""

import json
import math
import time
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from typing import Any

from daq.core.errors import suggest
from daq.core.records import iso, nanoseconds
from daq.journal.rate_limited_events import RateLimitedEvents
from daq.journal.store import REMEMBERED_COMMANDS
from daq.rig.schema.mqtt import MqttConfig
from drivers.durations import seconds

Command = Callable[[str, float, str, float], str | None]

LARGEST_PAYLOAD = 1024
MOST_PER_SECOND = 50
_LONGEST_ID = 100
_SHORTEST_LAPSE = 0.1
_KEYS = ("value", "for", "id", "expires", "who")


class Refusal(Exception):
    """Why a command is not carried out."""


class Commands:
    """The set-points that arrive by MQTT.

    Refuses what is retained, expired, repeated or malformed; the guard judges the rest.
    """

    def __init__(
        self,
        config: MqttConfig,
        command: Command,
        now: Callable[[], int],
        notices: RateLimitedEvents,
        remember: Callable[[str], None],
    ) -> None:
        self._config, self._command, self._now, self._notices, self._remember = config, command, now, notices, remember
        self.pulses: Collection[str] = ()
        """The channels whose commands are not timed unless they ask to be."""
        self._seen: dict[str, None] = {}
        self._allowance = float(MOST_PER_SECOND)
        self._latest = time.monotonic()

    def recall(self, ids: Iterable[str]) -> None:
        """Takes the ids that earlier runs have seen."""
        self._seen = dict.fromkeys(ids)

    def handle(self, channel: str, payload: bytes, retained: bool) -> dict[str, Any]:
        """Carries out a command if it may be, and gives the acknowledgement."""
        channel = channel[:200]
        ack: dict[str, Any] = {"time": iso(self._now()), "channel": channel, "id": None, "value": None}
        within_rate = self._within_rate()
        try:
            request = _parse(payload)
            ack["id"] = _identifier(request)
            ack["value"] = value = _value(request)
            untimed = channel in self.pulses and request.get("for") is None
            lapse = math.inf if untimed else _lapse(request, self._config.command_lapse)
            if not within_rate:
                raise Refusal(f"over {MOST_PER_SECOND} commands a second")
            self._admit(request, retained)
            if reason := self._command(channel, value, _who(request), lapse):
                raise Refusal(reason)
        except Refusal as refusal:
            if within_rate:
                self._notices.say(channel, f"MQTT command refused: {refusal}", "warning", "refusal")
            self._notices.count("mqtt", "{} commands refused for coming too fast", not within_rate, "warning")
            return ack | {"status": "refused", "accepted": False, "reason": str(refusal)}
        return ack | {"status": "accepted", "accepted": True, "for": None if untimed else lapse}

    def _within_rate(self) -> bool:
        now = time.monotonic()
        self._allowance = min(MOST_PER_SECOND, self._allowance + (now - self._latest) * MOST_PER_SECOND)
        self._latest = now
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True

    def _admit(self, request: dict[str, Any], retained: bool) -> None:
        if not self._config.commands:
            raise Refusal("commands are off; set commands = true under [mqtt] to accept them")
        if retained:
            raise Refusal("it was retained by the broker, so its age is unknown; publish without retain")
        if "expires" in request and (expires := _expiry(request["expires"])) <= self._now():
            raise Refusal(f"it expired at {iso(expires)}")
        if request.get("id") is not None:
            key = json.dumps(request["id"])
            if key in self._seen:
                raise Refusal(f"it is repeated: the id {key} has been used")
            self._seen[key] = None
            self._remember(key)
            if len(self._seen) > REMEMBERED_COMMANDS:
                del self._seen[next(iter(self._seen))]


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > LARGEST_PAYLOAD:
        raise Refusal(f"the payload has {len(payload)} bytes; the limit is {LARGEST_PAYLOAD}")
    try:
        request = json.loads(payload.decode(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        raise Refusal('the payload is not JSON; send a number, or {"value": 1.5, "id": "a1"}') from None
    return request if isinstance(request, dict) else {"value": request}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise Refusal("the payload gives a key twice")
    return table


def _identifier(request: dict[str, Any]) -> str | int | float | None:
    name = request.get("id")
    if name is None:
        return None
    good = isinstance(name, str | int) or (isinstance(name, float) and math.isfinite(name))
    if not good or len(str(name)) > _LONGEST_ID:
        raise Refusal(f"the id must be a number, or text of at most {_LONGEST_ID} characters")
    return name  # type: ignore[no-any-return]


def _value(request: dict[str, Any]) -> float:
    for key in request:
        if key not in _KEYS:  # a misspelt "expires" must not pass for a command that never expires
            raise Refusal(f"unknown key {json.dumps(key[:40])}; {suggest(key, _KEYS)}")
    value = request.get("value")
    if not isinstance(value, int | float) or not abs(value) < 1e308:
        raise Refusal("the value must be a finite number")
    return float(value)


def _lapse(request: dict[str, Any], longest: float) -> float:
    """A sender may ask for less time than the rig file allows, and never for more."""
    if request.get("for") is None:
        return longest
    try:
        lapse = seconds(request["for"])
    except ValueError as error:
        raise Refusal(f"for: {error}") from None
    if not _SHORTEST_LAPSE <= lapse <= longest:
        raise Refusal(f"for must be from {_SHORTEST_LAPSE:g} s to the rig file's command_lapse, {longest:g} s")
    return lapse


def _expiry(text: object) -> int:
    try:
        moment = datetime.fromisoformat(text) if isinstance(text, str) else None
        if moment is not None and moment.tzinfo is not None:
            return max(0, nanoseconds(moment))
    except ValueError:
        pass
    raise Refusal('expires must be an ISO 8601 time with a zone, like "2030-01-31T12:00:00Z"')


def _who(request: dict[str, Any]) -> str:
    """MQTT does not say who published a message, so this is the sender's own word."""
    claims = [f"{key} {json.dumps(request[key])[:110]}" for key in ("who", "id") if request.get(key) is not None]
    return f"mqtt ({', '.join(claims)})" if claims else "mqtt"
