"""A relay's pick-up timer."""

from dataclasses import dataclass


@dataclass(slots=True)
class Timer:
    """Fires once a condition has been seen to hold for `delay`, and again after each further `delay`."""

    delay: float
    held: float | None = None

    def __call__(self, condition: bool, dt: float) -> bool:
        # The step in which it is first seen counts for nothing: it may have begun just now.
        self.held = None if not condition else 0.0 if self.held is None else self.held + dt
        if self.held is None or self.held < self.delay - 1e-9:
            return False
        self.held = 0.0
        return True
