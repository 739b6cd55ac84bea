"""Binds a rig's channels to the models that one discovery found."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from drivers.errors import DeviceError
from drivers.instruments.modbus import ModbusUnit
from drivers.sunspec.battery import battery_power, battery_terms
from drivers.sunspec.controls import Lever, control_points, levers
from drivers.sunspec.models import INVERTERS, Model, entries
from drivers.sunspec.quantities import QUANTITIES, Place, Values, first_value, power_factor
from drivers.sunspec.schema import SunspecPoint, SunspecSettings

Unit = ModbusUnit[SunspecSettings, SunspecPoint]
Reading = Callable[[Values], float | str]

_FAULT = 7
_PASSING = ("timeout", "offline", "corrupt", "busy")


class Moved(DeviceError):
    """A model is not where discovery found it."""


class Batch:
    """Points read together. Each model's number comes with them, since a setting can move every model."""

    def __init__(self, unit: Unit, places: Iterable[Place], *, scan: bool = False) -> None:
        wanted = list(places)
        self._models = sorted({model for model, _ in wanted}, key=lambda model: model.address)
        self._places = list(dict.fromkeys([*((model, "ID") for model in self._models), *wanted]))
        registers = [model.register(path) for model, path in self._places]
        self._reader = unit.plan(registers, [model.address for model in self._models], scan=scan)

    async def read(self) -> Values:
        values = dict(zip(self._places, await self._reader.read(), strict=True))
        for model in self._models:
            if (found := values[model, "ID"]) == "no_value" or not (isinstance(found, str) or found == model.number):
                raise Moved("wrong_device", f"model {model.number} is no longer at register {model.address}")
        return values


class RegisterMap:
    """Where a device keeps each channel.

    `models` are those of the chosen device, the leading one first. A channel's `point` may be in any of `chain`.
    """

    def __init__(self, unit: Unit, models: Sequence[Model], chain: Sequence[Model], maker: str) -> None:
        self._unit = unit
        self._models = models
        self._everywhere = list(dict.fromkeys([*models, *chain]))
        self._places: list[Place] = [(model, "ID") for model in models[:1]]
        self._readings: list[Reading] = []
        self._batch: Batch | None = None
        self.levers: dict[str, tuple[Lever, Batch]] = {}
        self._written: dict[Place, str] = {}
        fronius = maker.lower().startswith("fronius")
        self._write_only = maker.lower().startswith("sma")
        self._suspects = [model for model in models[:1] if fronius and model.number in INVERTERS and model.has("St")]
        self._places += [(model, path) for model in self._suspects for path in ("St", "WH")]

    async def add(self, name: str, point: SunspecPoint) -> SunspecPoint:
        """Bind the next channel. Returns its point, with the step that the device has for it."""
        models = self._everywhere if point.point else self._models
        if point.quantity == "battery_power":
            self._readings.append(await self._battery_power(QUANTITIES["battery_power"].places(models)))
            return point
        if measurement := point.measurement:
            self._readings.append(self._reading(measurement.places(models), point.quantity))
            return point
        lever, step = await self._choose(levers(point.ways, models, self._unit.settings.rated_power))
        if lever is None:
            self._readings.append(self._reading([]))
            return point
        for path in filter(None, (lever.control.point, lever.control.opposite) if point.writable else ()):
            if (other := self._written.setdefault((lever.model, path), name)) != name:
                raise DeviceError("refused", f"{name} and {other} both set {path} on this device; keep one")
        self.levers[name] = (lever, Batch(self._unit, lever.places))
        self._places += lever.places
        self._readings.append(lever.held)
        return point.model_copy(update={"resolution": max(point.step, step)})

    async def read(self) -> list[float | str]:
        self._batch = self._batch or Batch(self._unit, self._places, scan=True)
        values = await self._batch.read()
        for model in self._suspects:
            # When its own bus times out, a Fronius sends zeros and a fault. A real fault leaves the counter alone.
            if values[model, "St"] == _FAULT and values[model, "WH"] in (0, "no_value"):
                values = dict.fromkeys(values, "invalid")
        return [reading(values) for reading in self._readings]

    def _reading(self, places: list[Place], quantity: str | None = None) -> Reading:
        self._places += places
        sent = partial(first_value, places)
        if quantity == "state" and places and places[0][0].number == 701:  # the same states, counted from 0
            return lambda values: value if isinstance(value := sent(values), str) else value + 1
        if quantity != "power_factor":
            return sent
        powers = [self._reading(QUANTITIES[name].places(self._models)) for name in ("power", "apparent_power")]

        def fraction(values: Values) -> float | str:
            value = sent(values)
            return value if isinstance(value, str) else power_factor(value, powers[0](values), powers[1](values))

        return fraction

    async def _battery_power(self, own: list[Place]) -> Reading:
        """From a battery's own model, else from the DC ports. A hybrid's AC power includes the sun's."""
        terms, reported = await battery_terms(self._unit.client, self._models), self._reading(own)
        self._places += [place for place, _ in terms]

        def reading(values: Values) -> float | str:
            value = reported(values)
            return battery_power(terms, values) if terms and isinstance(value, str) else value

        return reading

    async def _choose(self, candidates: Sequence[Lever]) -> tuple[Lever | None, float]:
        """The first that shows a value, and for a watchdog its timer.

        One that shows none is taken only from a device whose set-points can be written and not read.
        """
        unreadable: list[tuple[Lever, float]] = []
        untimed: list[tuple[Lever, float]] = []
        for lever in candidates:
            model, path = lever.model, lever.control.point
            register = model.register(path)
            offset = register.exponent.address - model.address if register.exponent else None
            factor = [(model, name) for name, entry in entries(model.number).items() if entry.offset == offset]
            values = await Batch(self._unit, [*lever.places, *factor, *control_points(model)]).read()
            if failure := next((value for value in values.values() if value in _PASSING), None):
                raise DeviceError(str(failure), f"model {model.number} could not be read in full")
            power, worth = first_value(factor, values) if factor else 0, lever.worth(values)
            if isinstance(power, str) or abs(power) > 10:
                continue
            step = register.scale * 10**power * (0 if isinstance(worth, str) else worth)
            if isinstance(values[model, path], str):
                if self._write_only or all(isinstance(values[place], str) for place in control_points(model)):
                    unreadable.append((lever, step))
            elif self._unit.settings.watchdog and lever.control.timer and lever.lacks(lever.control.timer, values):
                untimed.append((lever, step))
            else:
                return lever, step
        return next(iter(untimed + unreadable), (None, 0.0))
