"""The steps of each test. The standard was not read: they follow Sandia's svp_1547.1 and EPRI's OpenDER."""

from typing import Literal, NamedTuple

from daq.rig.schema.ieee1547 import Ieee1547Config

# One and a half times the accuracy that table 3 of IEEE 1547-2018 asks for.
VOLTAGE_MARGIN = 0.015  # per unit
FREQUENCY_MARGIN = 0.015  # Hz
POWER_MARGIN = 0.075  # of the rated apparent power
TIME_MARGIN = 0.015  # of the time

RESPONSE_TIMES_A_POINT = 4
_LEAST_DWELL_FOR_A_LIMIT = 40.0  # s
_CLEAR_OF_A_TRIP = 0.005  # per unit of voltage

Quantity = Literal["power", "reactive_power"]


class Point(NamedTuple):
    test: str
    """Empty for one that only prepares the next."""
    dwell: float
    voltage: float = 1.0
    """Per unit."""
    deviation: float = 0.0
    """From the nominal frequency, in Hz."""
    limit: float = 1.0
    """Of the rated power."""
    judged: tuple[Quantity, ...] = ("power",)
    timed: bool = False
    """Whether its response is judged, a quarter of the way through its dwell."""


def plan(config: Ieee1547Config) -> list[Point]:
    functions = [each for each in (config.volt_var, config.volt_watt, config.frequency_watt) if each]
    dwell = max([_LEAST_DWELL_FOR_A_LIMIT, *(RESPONSE_TIMES_A_POINT * each.response_time for each in functions)])
    low, high = config.voltage_range
    points = [Point("", config.start_time)]
    for make in (_volt_var, _volt_watt, _frequency_watt, _power_limit, _priority):
        for point in make(config, dwell):
            within = point._replace(voltage=min(max(point.voltage, low + _CLEAR_OF_A_TRIP), high - _CLEAR_OF_A_TRIP))
            points += [within] if within != points[-1] else []
    return points


def _volt_var(config: Ieee1547Config, settling: float) -> list[Point]:
    if not (function := config.volt_var):
        return []
    (v1, v2, v3, v4), (low, high), a = (voltage for voltage, _ in function.curve), config.voltage_range, VOLTAGE_MARGIN
    up = [v3 - a, v3 + a, (v3 + v4) / 2, *([v4 - a, v4 + a] if v4 <= high else [])]
    down = [v2 + a, v2 - a, (v1 + v2) / 2, *([v1 + a, v1 - a] if v1 >= low else [])]
    voltages = [*up, high - a, *reversed(up), 1.0, *down, low + a, *reversed(down), 1.0]
    voltages += [v4, 1.0]  # ours: the standard's steps are too small beside its band to show a slow response
    dwell = RESPONSE_TIMES_A_POINT * function.response_time
    return [Point("volt_var", dwell, voltage, judged=("reactive_power",), timed=True) for voltage in voltages]


def _volt_watt(config: Ieee1547Config, settling: float) -> list[Point]:
    if not (function := config.volt_watt):
        return []
    (v1, v2), (low, high), a = (voltage for voltage, _ in function.curve), config.voltage_range, VOLTAGE_MARGIN
    up = [low + a, v1 - a, v1 + a, (v1 + v2) / 2, *([v2 - a, v2 + a] if v2 <= high else [])]
    voltages = [*up, high - a, *reversed(up), 1.0, v2, 1.0]  # the last two are ours, as for volt-var
    dwell = RESPONSE_TIMES_A_POINT * function.response_time
    return [Point("", settling), *(Point("volt_watt", dwell, voltage, timed=True) for voltage in voltages)]


def _frequency_watt(config: Ieee1547Config, settling: float) -> list[Point]:
    """A unit at full power has nothing to give at a low frequency, so that half needs a power limit."""
    if not (function := config.frequency_watt):
        return []
    band, span, a = function.deadband, config.frequency_span, FREQUENCY_MARGIN
    small, dwell = 0.05 * config.nominal_frequency * function.droop, RESPONSE_TIMES_A_POINT * function.response_time
    out_and_back = [band - a, band + a, min(band + small, span - a), span - a, span - small, band + a, band - a, 0.0]
    points = [Point("", settling)]
    points += [Point("frequency_watt", dwell, deviation=step, timed=True) for step in [band + a, *out_and_back]]
    if config.power_limit:
        points.append(Point("", settling, limit=0.5))
        points += [Point("frequency_watt", dwell, deviation=-step, limit=0.5, timed=True) for step in out_and_back]
    return points


def _power_limit(config: Ieee1547Config, dwell: float) -> list[Point]:
    step = min(1.0, config.frequency_span - FREQUENCY_MARGIN)
    grid = [(1.0, 0.0), (1.0, -step), (1.0, 0.0), (1.0, step), (1.0, 0.0), (1.08, 0.0), (1.0, 0.0)]
    limits = (0.66, 0.33, 0.0) if config.power_limit else ()
    return [Point("power_limit", dwell, *state, limit) for limit in limits for state in grid]


def _priority(config: Ieee1547Config, dwell: float) -> list[Point]:
    if not (config.power_limit and config.volt_watt and config.frequency_watt):
        return []
    over, under = min(0.336, config.frequency_span), -min(0.636, config.frequency_span - FREQUENCY_MARGIN)
    grid = [(1.0, 0.0), (1.09, 0.0), (1.09, over), (1.09, 0.0), (1.09, under), (1.0, under), (1.0, 0.0), (1.0, under)]
    judged: tuple[Quantity, ...] = ("power", "reactive_power") if config.volt_var else ("power",)
    return [Point("priority", dwell, *state, 0.5, judged) for state in grid]
