"""A system's nominal frequency and voltage, held against what its meters first read."""

import math

_FREQUENCIES = (50.0, 60.0)  # Hz
_VOLTAGES = (100, 110, 120, 127, 208, 220, 230, 240, 277, 380, 400, 415, 440, 480, 600, 690)  # V, of common systems
_NEAR = 0.05  # a reading this close to a standard value is taken to be of such a system
_DISTURBED = 0.15  # a working system may well be this far from its nominal value
_FOREIGN = 0.3  # but it does not run this far from it
_DEAD = 0.2  # of the nominal value
_RUN_UP = 10.0  # s in which a bus that was dead may pass through other systems' values


class NominalCheck:
    """Refuses a nominal value that the readings contradict. After one has agreed, any other is a disturbance."""

    def __init__(self, key: str, nominal: float, unit: str, standards: tuple[float, ...]) -> None:
        self._key, self._nominal, self._unit, self._standards = key, nominal, unit, standards
        self._agreed = False
        self._grace = 0.0

    def __call__(self, reading: float, dt: float) -> None:
        if self._agreed:
            return
        off = abs(reading / self._nominal - 1)
        if off <= _DISTURBED:
            self._agreed = True
        elif math.isnan(reading) or reading < _DEAD * self._nominal:
            self._grace = _RUN_UP
        elif self._grace > 0:
            self._grace -= dt
        elif off > _FOREIGN or any(abs(reading / standard - 1) < _NEAR for standard in self._standards):
            raise ValueError(
                f"{self._key} is {self._nominal:g} {self._unit}, but it reads {reading:.4g} {self._unit}; "
                f"set {self._key} to this system's"
            )


def voltage_check(nominal: float) -> NominalCheck:
    return NominalCheck("nominal_voltage", nominal, "V", _VOLTAGES)


class NominalFrequency:
    """The stated frequency, checked; or else 50 or 60 Hz, whichever the readings have stayed near."""

    def __init__(self, stated: float | None) -> None:
        self.value = stated or _FREQUENCIES[0]
        self._check = NominalCheck("nominal_frequency", stated, "Hz", _FREQUENCIES) if stated else None
        self._seen_for = 0.0

    def __call__(self, reading: float, dt: float) -> float:
        if self._check:
            self._check(reading, dt)
        elif self._seen_for < _RUN_UP:
            nearest = min(_FREQUENCIES, key=lambda standard: abs(reading - standard))
            off = abs(reading / nearest - 1)
            # A disturbed reading may name the system, but only until a sound one has.
            if off < _NEAR or (off < _DISTURBED and not self._seen_for):
                self._seen_for = (self._seen_for if nearest == self.value else 0.0) + (dt if off < _NEAR else 0.0)
                self.value = nearest
        return self.value
