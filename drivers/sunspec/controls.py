"""Our names for SunSpec's set-points, and what each model needs beside the value. No I/O."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from drivers.sunspec.models import Model
from drivers.sunspec.quantities import Place, Values, first_value

_RATING = ((702, "WMax"), (121, "WMax"), (702, "WMaxRtg"), (120, "WRtg"))
_CHARGE_RATING = ((124, "WChaMax"),)
_REACTIVE_RATING = ((121, "VArMaxQ1"), (120, "VArRtgQ1"))


@dataclass(frozen=True)
class Control:
    """One way to set a quantity. The texts are points of its model."""

    model: int
    point: str
    base: tuple[tuple[int, str], ...] = ()
    """Where to find the rating of which the point is a percentage."""
    is_limit: bool = False
    switch: str = ""
    bits: int = 1
    """What turns the switch on."""
    mode: str = ""
    mode_code: int = 0
    timer: str = ""
    revert: str = ""
    """Takes the point's place when the timer runs out, as `revert_switch` takes the switch's."""
    revert_switch: str = ""
    opposite: str = ""
    """The register after the point, which takes the negative of its value."""
    off: int | None = None
    """Makes it an on-off channel, with this code for off."""
    cleared: tuple[str, ...] = ()
    """Times that would put a write off, or undo it."""

    @property
    def paths(self) -> list[str]:
        paths = (self.point, self.switch, self.mode, self.timer, self.revert, self.revert_switch, self.opposite)
        return [path for path in (*paths, *self.cleared) if path]


class Setpoint(NamedTuple):
    unit: str
    ways: tuple[Control, ...]
    """The best first."""
    description: str
    min: float | None = None
    max: float | None = None


def _der(point: str, family: str, mode_code: int | None = None) -> Control:
    """Model 704 names the points of each of its controls alike."""
    control = Control(
        704,
        point,
        switch=f"{family}Ena",
        timer=f"{family}RvrtTms",
        revert=f"{point}Rvrt",
        revert_switch=f"{family}EnaRvrt",
    )
    return control if mode_code is None else replace(control, mode=f"{family}Mod", mode_code=mode_code)


def _storage(point: str, bits: int) -> Control:
    control = Control(124, point, _CHARGE_RATING, True, switch="StorCtl_Mod", bits=bits)
    return _timed(control, "InOutWRte")


def _timed(control: Control, family: str) -> Control:
    """Models 123 and 124 give each control a revert timer, and a window within which it starts at random."""
    return replace(control, timer=f"{family}_RvrtTms", cleared=(f"{family}_WinTms",))


def _reactive(point: str, base: tuple[tuple[int, str], ...], mode_code: int) -> Control:
    return _timed(Control(123, point, base, switch="VArPct_Ena", mode="VArPct_Mod", mode_code=mode_code), "VArPct")


def _in_watts(control: Control) -> Control:
    return replace(control, base=_RATING)


_LIMITS = (
    replace(_der("WMaxLimPct", "WMaxLimPct"), is_limit=True),
    _timed(Control(123, "WMaxLimPct", is_limit=True, switch="WMaxLim_Ena"), "WMaxLimPct"),
)
_POWERS = (
    _der("WSet", "WSet", 1),
    _in_watts(_der("WSetPct", "WSet", 0)),
    # Equal and opposite limits on discharge and charge leave the battery one power.
    replace(_storage("OutWRte", 0b11), is_limit=False, opposite="InWRte"),
)
_REACTIVE_POWERS = (
    _der("VarSet", "VarSet", 4),
    _in_watts(_der("VarSetPct", "VarSet", 0)),
    _reactive("VArWMaxPct", _RATING, 1),
    _reactive("VArMaxPct", _REACTIVE_RATING, 2),
)
_CONNECTIONS = (
    # The model does not say what a connection reverts to, so its timer cannot serve as a watchdog.
    Control(123, "Conn", off=0, cleared=("Conn_WinTms", "Conn_RvrtTms")),
    Control(703, "ES", off=0),
    Control(802, "SetOp", off=2),
)

SETPOINTS = {
    "power_limit_ref": Setpoint("W", tuple(map(_in_watts, _LIMITS)), "The most that it may deliver.", 0),
    "power_limit_percent_ref": Setpoint("%", _LIMITS, "The most that it may deliver, of its rating.", 0, 100),
    "power_ref": Setpoint("W", _POWERS, "Positive delivers, negative charges."),
    "reactive_power_ref": Setpoint("var", _REACTIVE_POWERS, "Positive delivers."),
    "charge_limit_ref": Setpoint("W", (_storage("InWRte", 0b01),), "The most that the battery may take.", 0),
    "discharge_limit_ref": Setpoint("W", (_storage("OutWRte", 0b10),), "The most that the battery may give.", 0),
    "enable": Setpoint("", _CONNECTIONS, "1 connects.", 0, 1),
}


class Lever:
    """A control, in the models of one device."""

    def __init__(self, control: Control, model: Model, models: Sequence[Model], rated_power: float | None) -> None:
        self.control = control
        self.model = model
        self.asked = 0.0
        """The last value written. A limit above the rating is held as 100 %, and is no less in force."""
        self._rated_power = rated_power if control.base == _RATING else None
        self._bases = [
            (one, path)
            for number, path in (() if self._rated_power else control.base)
            for one in models
            if one.number == number and one.has(path)
        ]

    @property
    def places(self) -> list[Place]:
        return [(self.model, path) for path in self.control.paths] + self._bases

    def worth(self, values: Values) -> float | str:
        """What 1 in the point is in the channel's unit."""
        if not self.control.base:
            return 1.0
        base = self._rated_power or first_value([place for place in self._bases if values[place] != 0], values)
        return "no_rating" if isinstance(base, str) else base / 100

    def lacks(self, path: str, values: Values) -> bool:
        """Whether another of its points is missing, though the set-point reads back. Writing that would do nothing."""
        missing = isinstance(values[self.model, path], str)
        return missing and not isinstance(values[self.model, self.control.point], str)

    def engaged(self, values: Values) -> bool:
        """Whether the device obeys the point, as far as it says."""
        control = self.control
        own = {path: value for path in control.paths if not isinstance(value := values[self.model, path], str)}
        if int(own.get(control.switch, control.bits)) & control.bits != control.bits:
            return False
        if control.opposite in own and own[control.opposite] != -own.get(control.point, 0):
            return False
        return own.get(control.mode, control.mode_code) == control.mode_code

    def held(self, values: Values) -> float | str:
        """The set-point in force. A limit that is switched off is one of 100 %."""
        value, worth = values[self.model, self.control.point], self.worth(values)
        if not self.engaged(values):
            value = 100.0 if self.control.is_limit else "released"
        if isinstance(value, str):
            return value
        if self.control.off is not None:
            return float(value != self.control.off)
        if isinstance(worth, str):
            return worth
        return max(round(value * worth, 9), self.asked if self.control.is_limit and value == 100 else -math.inf)


def control_points(model: Model) -> list[Place]:
    """The set-points that a model has room for."""
    paths = {way.point for setpoint in SETPOINTS.values() for way in setpoint.ways if way.model == model.number}
    return [(model, path) for path in sorted(paths) if model.has(path)]


def levers(ways: Sequence[Control], models: Sequence[Model], rated_power: float | None) -> list[Lever]:
    """Those of the ways that a device has the registers for."""
    return [
        Lever(control, model, models, rated_power)
        for control in ways
        for model in models
        if model.number == control.model and all(model.has(path) for path in control.paths)
    ]
