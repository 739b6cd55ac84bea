"""What stands between a controller and its measurement: a gain, a dead time and a lag."""

from collections import deque
from dataclasses import dataclass
from random import Random

from simulators.components.lag import lag


@dataclass(frozen=True)
class Actuator:
    gain: float
    delay: float
    lag: float
    period: float

    @classmethod
    def draw(cls, random: Random) -> "Actuator":
        """Half answer within 3 s, and the rest within 30 s."""
        delay = random.uniform(0, random.choice([3, 30]))
        return cls(random.uniform(0.4, 1.2), delay, random.uniform(0, 3), random.choice([0.5, 1, 2]))

    def start(self, command: float = 0.0) -> "Running":
        return Running(self, command)

    def steps(self, seconds: float) -> int:
        return round(seconds / self.period)


class Running:
    """Starts at rest. Each call is one period."""

    def __init__(self, actuator: Actuator, command: float) -> None:
        self._actuator = actuator
        self._sent = deque([command] * actuator.steps(actuator.delay))
        self.value = actuator.gain * command

    def __call__(self, command: float) -> float:
        self._sent.append(command)
        actuator = self._actuator
        self.value = lag(self.value, actuator.gain * self._sent.popleft(), actuator.lag, actuator.period)
        return self.value
