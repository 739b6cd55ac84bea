"""Finds a collector test's sensors among a table's columns."""

from dataclasses import dataclass

import numpy as np

from daq.analysis.sensors import AIR, AMBIENT, LIQUID, Kind, Sensor, Sensors, fits
from daq.analysis.uncertainty import Erring, Source
from daq.core.errors import InputError
from daq.core.rows import Floats
from daq.datafiles import quantities
from daq.datafiles.clock_check import sun
from daq.datafiles.table import Series
from daq.rig.schema.analysis import CollectorAnalysis, CollectorConfig
from simulators.components.fluids import Fluid

_SUNLIGHT = Kind("W/m²", -50, 2500, relative=0.02)
_DIFFUSE = Kind("W/m²", -50, 2500)
_WIND = Kind("m/s", 0, 120)
_ANGLE = Kind("°", -180, 180)
_MASS_FLOW = Kind("kg/s", -1e4, 1e4, relative=0.01)
_VOLUME_FLOW = Kind("L/min", -6e5, 6e5, relative=0.01)

_INLET = r"t?(in|inlet)|ti|entry|ein\w*"
_OUTLET = r"t?(out|outlet)|to|exit|aus\w*"
_FLOW = r"\w*flow\w*|vf|[mv] ?dot|durchfluss"
_SET_POINT = r"ref|set\w*|target|valve"
_TYPICAL_DIFFUSE = 0.15  # of a clear sky


@dataclass(frozen=True)
class Measurements:
    """One collector, with all that was measured around it. `sensors` and every `Readings` are keyed by role."""

    name: str
    sensors: dict[str, Sensor]
    area: float | None
    by_volume: bool
    keys: CollectorAnalysis
    fluid: Fluid
    constants: dict[str, Source]

    @property
    def sources(self) -> list[Source]:
        return [*(sensor.source for sensor in self.sensors.values()), *self.constants.values()]

    def erred(self, readings: dict[str, Floats], erring: Erring) -> dict[str, Floats]:
        return {r: erring(self.sensors[r].source, x) if r in self.sensors else x for r, x in readings.items()}

    def power(self, readings: dict[str, Floats], erring: Erring) -> Floats:
        """The useful heat, in W."""
        inlet, outlet, flow = readings["inlet"], readings["outlet"], readings["flow"]
        if self.by_volume:
            flow = flow / 60_000 * self.fluid.density(readings[self.keys.meter_at])
        heat_capacity = erring(self.constants["fluid"], self.fluid.heat_capacity((inlet + outlet) / 2))
        return np.asarray(flow * heat_capacity * (outlet - inlet))

    def effective_irradiance(self, readings: dict[str, Floats], erring: Erring) -> Floats:
        """What would give the same gain at normal incidence."""
        total = readings["irradiance"]
        if "incidence" not in readings:
            return total
        beam = total - readings.get("diffuse", _TYPICAL_DIFFUSE * total)
        slant = 1 / np.cos(np.radians(readings["incidence"])) - 1
        return np.asarray(total - beam * slant * erring(self.constants["b0"], self.keys.b0))


def find_loops(sensors: Sensors, keys: CollectorAnalysis) -> list[Measurements]:
    if sensors.table.times is None and not keys.points:
        raise sensors.table.error("found no times; give --time-column, or --points if each row is a steady point")
    shared = _weather(sensors, keys)
    fluid, fluid_source = sensors.fluid(keys)
    constants = {"fluid": fluid_source, "area": sensors.constant("area", "m²", relative=0.003)}
    if not keys.points:
        constants["heat_capacity"] = sensors.constant("heat_capacity", "J/(m²·K)", relative=0.5)
    if "incidence" in shared:
        constants["b0"] = sensors.constant("b0", "", absolute=0.05)
    loops = []
    for name, own in (keys.collectors or _collectors(sensors, keys)).items():
        if not (outlet := own.outlet or keys.outlet):
            raise InputError(f'analysis.collector.collectors.{name}: the key "outlet" is missing; add it')
        inlet = own.inlet or keys.inlet or _inlet(sensors, outlet)
        flow, by_volume = _flow(sensors, own.flow or keys.flow, outlet)
        liquid = {"inlet": sensors.read(inlet, LIQUID), "outlet": sensors.read(outlet, LIQUID), "flow": flow}
        if liquid["inlet"].source == liquid["outlet"].source:
            raise sensors.table.error(f'"{inlet}" cannot be both the inlet and the outlet')
        loops.append(Measurements(name, liquid | shared, own.area or keys.area, by_volume, keys, fluid, constants))
        guessed = [
            f'{role} "{sensor.source.name}"'
            for role, sensor in loops[-1].sensors.items()
            if not (getattr(keys, role) or (keys.collectors and getattr(own, role, None)))
            and not (role == "incidence" and keys.tilt is not None)
        ]
        if guessed:
            sensors.table.notice(f"the columns are taken to be: {', '.join(guessed)}")
    sensors.notice_assumptions()
    return loops


def _collectors(sensors: Sensors, keys: CollectorAnalysis) -> dict[str, CollectorConfig]:
    if keys.outlet:
        return {sensors.table.find(keys.outlet).stem: CollectorConfig()}
    found = sensors.matching(_OUTLET, LIQUID, f"{_FLOW}|{_SET_POINT}|door")
    whole = [each for each in found if all(other.stem.startswith(each.stem) for other in found)]
    if len(whole) == 1 or not found or len(_flows(sensors)) != len(found):
        found = [sensors.table.find(sensors.one("the outlet's temperature", "--outlet", whole or found))]
    return {each.stem: CollectorConfig(outlet=each.name) for each in found}


def _inlet(sensors: Sensors, outlet: str) -> str:
    found = sensors.matching(_INLET, LIQUID, f"{_FLOW}|{_SET_POINT}|plane|door")
    return sensors.one("the inlet's temperature", "--inlet", _nearest_in_name(found, outlet))


def _flows(sensors: Sensors) -> list[Series]:
    found = [sensors.matching(_FLOW, kind, _SET_POINT) for kind in (_MASS_FLOW, _VOLUME_FLOW)]
    return list({each.name: each for some in found for each in some}.values())


def _flow(sensors: Sensors, name: str | None, outlet: str) -> tuple[Sensor, bool]:
    table = sensors.table
    series = table.find(name or sensors.one("the flow", "--flow", _nearest_in_name(_flows(sensors), outlet)))
    if not series.unit:  # a guess could be wrong by any factor, and nothing would show it
        example = table.spell(f"units.{series.name}", "m3/s")
        raise table.error(f'the flow "{series.name}" has no unit; give it, like {example}, or kg/s, L/min, m3/h')
    by_volume = not fits(series, _MASS_FLOW)
    return sensors.read(series.name, _VOLUME_FLOW if by_volume else _MASS_FLOW), by_volume


def _nearest_in_name(found: list[Series], outlet: str) -> list[Series]:
    """Of flow_a and flow_b, the first goes with outlet_a."""
    words = set(quantities.words(outlet).split())
    shared = [len(words & set(quantities.words(each.stem).split())) for each in found]
    return [each for each, count in zip(found, shared, strict=True) if count == max(shared)]


def _weather(sensors: Sensors, keys: CollectorAnalysis) -> dict[str, Sensor]:
    table = sensors.table
    sunlight = keys.irradiance or sensors.one(
        "the irradiance on the collector",
        "--irradiance",
        quantities.suitable(table, "irradiance") or sensors.matching(r"g|i ?t", _SUNLIGHT, r"horiz\w*"),
    )
    ambient = keys.ambient or sensors.one(
        "the air's temperature", "--ambient", sensors.matching(AMBIENT, AIR, r"rh|hum\w*|press\w*|speed|flow|in|out")
    )
    found = {"irradiance": sensors.read(sunlight, _SUNLIGHT), "ambient": sensors.read(ambient, AIR)}
    optional = {
        "wind": (keys.wind, _WIND, quantities.suitable(table, "wind_speed")),
        "diffuse": (keys.diffuse, _DIFFUSE, sensors.matching(r"dti", _DIFFUSE)),
        "incidence": (keys.incidence, _ANGLE, sensors.matching(r"incidence|aoi", _ANGLE)),
    }
    for role, (name, kind, likely) in optional.items():
        # A rig names its own channels; a guess might take a simulated plant's signal, which nobody measured.
        if name or (len(likely) == 1 and not keys.irradiance):
            found[role] = sensors.read(name or likely[0].name, kind)
    if keys.tilt is not None and not keys.incidence:
        found["incidence"] = Sensor(Source("incidence"), _incidence(sensors, keys.tilt, keys.azimuth))
    if "incidence" not in found:
        table.notice(
            "the angle of incidence is not known, so the sun is taken to be square on;"
            " give --incidence, or --tilt with --latitude and --longitude"
        )
    return found


def _incidence(sensors: Sensors, tilt: float | str, azimuth: float | None) -> Floats:
    table = sensors.table
    if table.site is None:
        raise table.error("a tilt needs the site: give --latitude and --longitude, or [site] in the rig file")
    if table.times is None or not table.dated:
        raise table.error("a tilt needs each row's date and time, to place the sun; give --incidence in its place")
    if not table.zoned:
        raise table.error('a tilt needs the zone of these times, to place the sun; give one like --timezone "UTC+2"')
    facing = (180.0 if table.site.latitude >= 0 else 0.0) if azimuth is None else azimuth
    slope = sensors.read(tilt, _ANGLE).values if isinstance(tilt, str) else tilt
    return sun(table.middles(), table.site).incidence(slope, facing)
