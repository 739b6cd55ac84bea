"""Our names for SunSpec's measurements, and the points that give each in each model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drivers.sunspec.models import INVERTERS, METERS, Model

Place = tuple[Model, str]
"""A point of one of a device's models."""
Values = Mapping[Place, float | str]

MAX_TRACKERS = 24
STATES = dict(enumerate(("off", "sleeping", "starting", "running", "throttled", "stopping", "fault", "standby"), 1))
_BATTERY_STATES = dict(enumerate(("off", "empty", "discharging", "charging", "full", "holding", "testing"), 1))


class Quantity(NamedTuple):
    unit: str
    sources: Mapping[int, str]
    """By model, the best first: its point, or several with spaces between, of which the first with a value counts."""
    description: str = ""
    labels: Mapping[int, str] = {}

    def places(self, models: Sequence[Model]) -> list[Place]:
        """Its points in the leading model, else in the best of the others."""
        for model in [*models[:1], *(one for number in self.sources for one in models if one.number == number)]:
            if found := [(model, path) for path in self.sources.get(model.number, "").split() if model.has(path)]:
                return found
        return []


def _ac(inverter: str = "", der: str = "", meter: str = "", battery: str = "") -> dict[int, str]:
    sources = {**dict.fromkeys(INVERTERS, inverter), 701: der, **dict.fromkeys(METERS, meter), 802: battery}
    return {number: paths for number, paths in sources.items() if paths}


QUANTITIES = {
    "power": Quantity("W", _ac("W", "W", "W", "W")),
    "reactive_power": Quantity("var", _ac("VAr", "Var", "VAR")),
    "apparent_power": Quantity("VA", _ac("VA", "VA", "VA")),
    "power_factor": Quantity("", _ac("PF", "PF", "PF"), "A fraction, with the maker's own sign."),
    "voltage": Quantity("V", _ac("PhVphA", "LNV VL1", "PhVphA PhV", "V"), "The first phase, to neutral."),
    "line_voltage": Quantity("V", _ac("PPVphAB", "LLV VL1L2", "PPVphAB PPV")),
    "current": Quantity("A", _ac("A", "A", "A", "A"), "The sum of the phases."),
    "frequency": Quantity("Hz", _ac("Hz", "Hz", "Hz")),
    "energy": Quantity("Wh", _ac("WH", "TotWhInj", "TotWhImp"), "Delivered by an inverter; imported at a meter."),
    "energy_exported": Quantity("Wh", _ac(meter="TotWhExp")),
    "energy_absorbed": Quantity("Wh", _ac(der="TotWhAbs")),
    "state": Quantity("", _ac("St", "InvSt"), labels=STATES),
    "faults": Quantity("", _ac("Evt1", "Alrm", "Evt", "Evt1"), "The model's alarm bits; 0 when all is well."),
    "temperature": Quantity("°C", _ac("TmpCab", "TmpCab"), "Of the cabinet."),
    "heatsink_temperature": Quantity("°C", _ac("TmpSnk", "TmpSnk")),
    "dc_power": Quantity("W", _ac("DCW") | {714: "DCW"}),
    "dc_current": Quantity("A", _ac("DCA") | {714: "DCA"}),
    "dc_voltage": Quantity("V", _ac("DCV")),
    "rated_power": Quantity("W", {702: "WMaxRtg", 120: "WRtg"}),
    "soc": Quantity("%", {713: "SoC", 802: "SoC", 124: "ChaState"}),
    "soh": Quantity("%", {713: "SoH", 802: "SoH"}),
    "capacity": Quantity("Wh", {713: "WHRtg", 802: "WHRtg", 120: "WHRtg"}),
    "battery_voltage": Quantity("V", {802: "V", 124: "InBatV"}),
    "battery_current": Quantity("A", {802: "A"}),
    "battery_power": Quantity("W", {802: "W"}, "The battery's own, positive on discharge."),
    "battery_state": Quantity("", {802: "ChaSt", 124: "ChaSt"}, labels=_BATTERY_STATES),
}
for _line, _phase in enumerate("ABC", 1):
    QUANTITIES[f"voltage_l{_line}"] = Quantity("V", _ac(f"PhVph{_phase}", f"VL{_line}", f"PhVph{_phase}"))
    QUANTITIES[f"current_l{_line}"] = Quantity("A", _ac(f"Aph{_phase}", f"AL{_line}", f"Aph{_phase}"))
    QUANTITIES[f"power_l{_line}"] = Quantity("W", _ac(der=f"WL{_line}", meter=f"Wph{_phase}"))


def tracker(number: int) -> dict[str, Quantity]:
    """The quantities of one of model 160's DC inputs."""
    units = {"power": "W", "voltage": "V", "current": "A", "energy": "Wh"}
    return {
        f"tracker{number}_{name}": Quantity(unit, {160: f"module.{number}.DC{unit.upper()}"})
        for name, unit in units.items()
    }


TRACKERS = {name: one for number in range(1, MAX_TRACKERS + 1) for name, one in tracker(number).items()}


def first_value(places: Sequence[Place], values: Values) -> float | str:
    """The first that has a value, else why the first has none."""
    found = [values[place] for place in places]
    return next((value for value in found if not isinstance(value, str)), found[0] if found else "unsupported")


def power_factor(sent: float, power: float | str, apparent_power: float | str) -> float:
    """As a fraction. The models ask for percent, and half of the makers send a fraction all the same."""
    if abs(sent) > 1.5:
        return sent / 100
    if isinstance(power, str) or isinstance(apparent_power, str) or not apparent_power:
        return sent
    ratio = abs(power / apparent_power)
    return min(sent, sent / 100, key=lambda candidate: abs(abs(candidate) - ratio))
