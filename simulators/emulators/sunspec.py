"""A SunSpec device with the models that the rig's channels need, and revert timers."""

import math
import time
from collections.abc import Callable, Mapping

from drivers.instruments.sunspec import Sunspec
from drivers.modbus.client import ILLEGAL_ADDRESS, ILLEGAL_VALUE
from drivers.sunspec.controls import SETPOINTS, Lever, levers
from drivers.sunspec.discovery import BASES, select
from drivers.sunspec.models import INVERTERS, METERS
from drivers.sunspec.quantities import Place
from drivers.sunspec.schema import SunspecPoint, SunspecSettings
from simulators.emulators.emulator import Terminals
from simulators.emulators.modbus_server import ModbusServer, Refusal
from simulators.emulators.sunspec_image import Image

_USUAL_RATING = 10_000.0
_LEADS = (*INVERTERS, 701, *METERS)
_COMPANIONS = {103: (120, 121, 123), 701: (702, 703, 704), 203: ()}
_RATINGS = {(120, "WRtg"), (121, "WMax"), (124, "WChaMax"), (702, "WMaxRtg"), (702, "WMax")}
_CONSTANTS = {(120, "DERTyp"): 4, (701, "ACType"): 2, (701, "St"): 1, (701, "ConnSt"): 1}


class SunspecEmulator(ModbusServer[Sunspec]):
    clock: Callable[[], float] = staticmethod(time.monotonic)

    def __init__(self, driver: Sunspec, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._points = dict(driver.points)
        self._start()

    def reboot(self) -> None:
        """Every limit and set-point is dropped, as at power-up."""
        self._start()
        self._obey_registers(everything=True)

    def bite(self) -> None:
        """Virtual time writes no revert timers, so each set-point that has one goes where the driver sends it."""
        for name, found in self._levers.items():
            point = self._points[name]
            if point.writable and point.safe_value is not None and any(lever.control.timer for lever in found):
                self.terminals.write(name, point.safe_value)

    def idle(self, seconds: float) -> None:
        super().idle(seconds)
        for lever, deadline in list(self._deadlines.items()):
            if self.clock() >= deadline:
                del self._deadlines[lever]
                self._revert(lever)
                self._obey_registers()

    def read_words(self, table: str, first: int, count: int) -> bytes:
        self._check(table, first, count)
        self._follow_terminals()
        for place, name in self._measured:
            if place[0].address < first + count and first < place[0].end:
                self._show(place, name)
        return self.image.fetch(first, count)

    def write_words(self, table: str, first: int, data: bytes) -> None:
        count = len(data) // 2
        self._check(table, first, count)
        written = [place for address in range(first, first + count) if (place := self._writable.get(address))]
        if sum(self.image.points[place].size for place in written) != count:
            raise Refusal(ILLEGAL_ADDRESS)
        self._follow_terminals()
        before = self.image.fetch(first, count)
        self.image.store(first, data)
        if not all(self._is_allowed(place) for place in written):
            self.image.store(first, before)
            raise Refusal(ILLEGAL_VALUE)
        for lever in self._all_levers:
            control, model = lever.control, lever.model
            if control.timer and {(model, control.point), (model, control.switch), (model, control.timer)} & {*written}:
                seconds = self.image.get((model, control.timer))
                self._deadlines[lever] = (
                    self.clock() + seconds if seconds and not isinstance(seconds, str) else math.inf
                )
        self._obey_registers()

    def _start(self) -> None:
        settings, points = self.driver.settings, self._points
        limits = [abs(end or 0) for one in points.values() if one.unit == "W" for end in (one.min, one.max)]
        rating = settings.rated_power or max(limits, default=0) or _USUAL_RATING
        base = BASES[0] if settings.base is None else settings.base
        image = self.image = Image(base, _chain(settings, points), _repeats(points), rating)
        models = select(image.chain, settings.kind, settings.index)
        everywhere = list(dict.fromkeys([*models, *image.chain]))
        constants = _CONSTANTS | dict.fromkeys(_RATINGS, rating) | {(1, "DA"): settings.address}
        self._writable: dict[int, Place] = {}
        for (model, path), entry in image.points.items():
            if (model.number, path) in constants:
                image.put((model, path), constants[model.number, path])
            if entry.writable:
                self._writable[model.address + entry.offset] = (model, path)
            if model.number == 1 and path in ("Mn", "Md", "SN"):
                image.put_text((model, path), {"Mn": "Wattrig", "Md": "Emulator", "SN": "SIM"}[path])
        ways = dict.fromkeys(control for setpoint in SETPOINTS.values() for control in setpoint.ways)
        self._all_levers = levers(list(ways), models, settings.rated_power)
        for lever in sorted(self._all_levers, key=lambda lever: lever.control.is_limit):
            self._release(lever)
        self._measured: list[tuple[Place, str]] = []
        self._levers: dict[str, list[Lever]] = {}
        for name, point in points.items():
            among = everywhere if point.point else models
            if measurement := point.measurement:
                self._measured += [(place, name) for place in measurement.places(among)[:1]]
            elif found := levers(point.ways, among, settings.rated_power):
                self._levers[name] = found
        self._at_rest = {place: image.get(place) for place, _ in self._measured}
        self._applied: dict[str, float] = {}
        self._deadlines: dict[Lever, float] = {}

    def _check(self, table: str, first: int, count: int) -> None:
        if table != "holding" or not 0 <= first - self.image.base <= len(self.image.data) // 2 - count:
            raise Refusal(ILLEGAL_ADDRESS)

    def _is_allowed(self, place: Place) -> bool:
        entry = self.image.points[place]
        value = self.image.get(place) if entry.numeric else ""
        if isinstance(value, str):
            return True
        return value in entry.symbols if entry.symbols else entry.unit != "%" or abs(value) <= 100

    def _show(self, place: Place, name: str) -> None:
        value, quantity = self.terminals.read(name), self._points[name].quantity
        if math.isnan(value) and not isinstance(resting := self._at_rest[place], str):
            value = resting
        elif quantity == "power_factor" and self.image.points[place].unit == "%":
            value *= 100
        elif quantity == "state" and place[0].number == 701:
            value -= 1
        self.image.put(place, value)

    def _follow_terminals(self) -> None:
        """A set-point that did not come through the registers, as the first does not, shows in them."""
        for name, (lever, *_) in self._levers.items():
            value = self.terminals.read(name)
            if not math.isnan(value) and value != self._applied.get(name):
                self._applied[name] = value
                self._engage(lever, value)

    def _obey_registers(self, *, everything: bool = False) -> None:
        for name, ways in self._levers.items():
            values = self.image.values([place for lever in ways for place in lever.places])
            held = [value for lever in ways if not isinstance(value := lever.held(values), str)] or [0.0]
            value = min(held) if ways[0].control.is_limit or ways[0].control.off is not None else held[0]
            if self._points[name].writable and (everything or value != self._applied.get(name)):
                self.terminals.write(name, value)
                self._applied[name] = self.terminals.read(name)

    def _engage(self, lever: Lever, value: float) -> None:
        control, values = lever.control, self.image.values(lever.places)
        worth, switch = lever.worth(values), values.get((lever.model, control.switch), 0)
        number = math.nan if isinstance(worth, str) else value / worth
        number = number if control.off is None else 1 if value else control.off
        number = min(number, 100) if control.is_limit else number
        bits = control.bits | (0 if isinstance(switch, str) else int(switch))
        self._put(lever, {control.point: number, control.opposite: -number, control.mode: control.mode_code})
        self._put(lever, {control.switch: bits})

    def _release(self, lever: Lever) -> None:
        control = lever.control
        number = 100 if control.is_limit else 0 if control.off is None else 1
        self._put(lever, dict.fromkeys(control.paths, 0) | {control.point: number, control.revert: number})

    def _revert(self, lever: Lever) -> None:
        control = lever.control
        values = {path: value for (_, path), value in self.image.values(lever.places).items()}
        self._put(lever, {control.switch: 0})
        if values.get(control.revert_switch) == 1 and not isinstance(number := values[control.revert], str):
            self._put(lever, {control.point: number, control.switch: 1})

    def _put(self, lever: Lever, numbers: Mapping[str, float]) -> None:
        for path, number in numbers.items():
            if path:
                self.image.put((lever.model, path), number)


def _chain(settings: SunspecSettings, points: Mapping[str, SunspecPoint]) -> list[int]:
    """The models to serve: a leading one that has the most of the channels, and what the others need."""
    needs = [
        [control.model for control in point.ways] or list(point.measurement.sources if point.measurement else ())
        for point in points.values()
    ]
    modern = settings.kind == "battery" or any(point.quantity == "power_ref" for point in points.values())
    leads = [203] if settings.kind == "meter" else [701, 103] if modern else [103, 701]
    leads += [203] if settings.kind == "any" else []
    lead = max(leads, key=lambda number: sum(number in need or not {*need} <= {*_LEADS} for need in needs))
    chain = [number for number in settings.models if number != 1]
    if not chain:
        chain = [lead, *_COMPANIONS[lead], *([713] if settings.kind == "battery" else [])]
        for need, point in zip(needs, points.values(), strict=True):
            if not {*need} & {*chain}:
                chain += [number for number in need if point.point or number not in _LEADS][:1]
    return [1, *chain] * settings.index


def _repeats(points: Mapping[str, SunspecPoint]) -> int:
    """How many copies of a repeating group the channels reach into."""
    paths = [control.point for point in points.values() for control in point.ways]
    paths += [path for point in points.values() if point.measurement for path in point.measurement.sources.values()]
    return max((int(part) for path in paths for part in path.split(".") if part.isdecimal()), default=0)
