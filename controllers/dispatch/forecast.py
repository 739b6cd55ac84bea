"""Hourly forecasts of a power, made only from its own past."""

from math import exp

_DAY_WEIGHT = 0.15  # of the newest day in the usual one
_MEMORY = 0.75  # of the last hour's departure from the usual
_FADING = 12.0  # hours in which that departure is forgotten


class Forecast:
    """The usual day, scaled by how far the last hours have departed from it."""

    def __init__(self) -> None:
        self.hours = 0
        """How many whole ones it has seen."""
        self._usual = [0.0] * 24
        self._energy = self._spent = 0.0
        self._seen = self._expected = 0.0

    @property
    def usual(self) -> float:
        """At this hour."""
        return self._usual[self.hours % 24]

    def add(self, power: float, dt: float) -> None:
        while self._spent + dt >= 3600 - 1e-6:
            rest = 3600 - self._spent
            self._close((self._energy + power * rest) / 3600)
            dt, self._energy, self._spent = dt - rest, 0.0, 0.0
        self._energy += power * dt
        self._spent += dt

    def ahead(self, hours: int) -> list[float]:
        """From the hour that is under way."""
        floor = sum(self._usual) / 24 / 4 or 1.0  # so that a dim dawn says little about the day
        departure = (self._seen + floor) / (self._expected + floor) - 1
        return [
            self._usual[(self.hours + hour) % 24] * (1 + min(departure, 1.0) * exp(-hour / _FADING))
            for hour in range(hours)
        ]

    def _close(self, mean: float) -> None:
        day, hour = divmod(self.hours, 24)
        if day:
            self._seen = _MEMORY * self._seen + mean
            self._expected = _MEMORY * self._expected + self._usual[hour]
        self._usual[hour] += (mean - self._usual[hour]) * max(_DAY_WEIGHT, 1 / (day + 1))
        self.hours += 1
