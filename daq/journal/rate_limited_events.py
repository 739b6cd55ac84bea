"""Events about the record itself, paced so that a long fault cannot flood the log or the journal."""

from collections.abc import Callable

from daq.core.records import Event, Level

_REPEAT = 600 * 10**9


class RateLimitedEvents:
    """An outage is announced when it begins, when its cause changes, and when it ends. Losses are summed."""

    def __init__(self, now: Callable[[], int], announce: Callable[[Event], None]) -> None:
        self._now = now
        self._announce = announce
        self._causes: dict[str, set[str]] = {}
        self._tallies: dict[tuple[str, str, Level], tuple[int, int]] = {}  # not yet announced, and when it last was

    def say(self, subject: str, message: str, level: Level = "info", kind: str = "record") -> None:
        self._announce(Event(self._now(), kind, subject, message, level))

    def down(self, subject: str, message: str, level: Level = "warning") -> None:
        causes = self._causes.setdefault(subject, set())
        if message not in causes and len(causes) < 5:
            causes.add(message)
            self.say(subject, message, level, "outage")

    def up(self, subject: str, message: str) -> None:
        if self._causes.pop(subject, None):
            self.say(subject, message, "info", "recovery")

    def is_down(self, subject: str) -> bool:
        return subject in self._causes

    def count(self, subject: str, message: str, number: int, level: Level = "error") -> None:
        """Announces a loss at once, and further ones as a sum every ten minutes. The sum replaces {} in `message`."""
        key, now = (subject, message, level), self._now()
        waiting, said = self._tallies.get(key, (0, now - _REPEAT))
        waiting += number
        if waiting and abs(now - said) >= _REPEAT:
            self._tallies[key] = (0, now)
            self.say(subject, message.replace("{}", str(waiting), 1), level, "loss")
        elif number:
            self._tallies[key] = (waiting, said)

    def flush(self) -> None:
        """Announces the sums that are still waiting."""
        tallies, self._tallies = self._tallies, {}
        for (subject, message, level), (waiting, _) in tallies.items():
            if waiting:
                self.say(subject, message.replace("{}", str(waiting), 1), level, "loss")
