"""The grid's controllers and the charger, with default tuning, behind actuators that are weak, strong and late.

Each figure is the largest error in the last five of forty minutes, so it shows both a stall and hunting.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from random import Random

from controllers.grid.agc import Agc, AgcInputs
from controllers.grid.frequency_watt import FrequencyWatt, FrequencyWattInputs
from controllers.grid.secondary import Secondary, SecondaryInputs, SecondaryOutputs
from controllers.grid.volt_var import VoltVar, VoltVarInputs
from controllers.grid.zero_export import ZeroExport, ZeroExportInputs, ZeroExportOutputs
from controllers.pv.charger import Charger, ChargerInputs
from testbed.populations import log_uniform
from testbed.populations.actuator import Actuator

_DURATION, _JUDGED = 2400.0, 300.0  # s
_SHORT_CIRCUIT_RATIOS = (10, 100)  # of a feeder to its inverter


@dataclass(frozen=True)
class Site:
    actuator: Actuator
    rating: float
    load: float
    """As a share of what the actuator can give."""
    frequency: float
    deadband: float
    strength: float
    """Of the grid: its short-circuit power over the rating."""


def draw(random: Random) -> Site:
    return Site(
        Actuator.draw(random),
        log_uniform(random, 1e3, 1e5),
        random.uniform(0.2, 0.8),
        random.choice([50, 60]),
        random.choice([0, 0.036]),
        log_uniform(random, *_SHORT_CIRCUIT_RATIOS),
    )


def zero_export(site: Site) -> Iterator[float]:
    """The import, in % of the rating."""
    law, inverter = ZeroExport(), site.actuator.start()
    law.configure(ZeroExportOutputs(0), ZeroExportOutputs(site.rating))
    law.resume(ZeroExportOutputs(0))
    load = site.load * site.actuator.gain * site.rating
    while True:
        inverter(law.step(ZeroExportInputs(load - inverter.value, inverter.value), site.actuator.period).power_ref)
        yield 100 * (load - inverter.value) / site.rating


def _area(site: Site, law: Secondary, neighbour: float) -> Iterator[float]:
    """The power that is lacking, in % of the rating, where droops carry what the one source does not."""
    law.configure(SecondaryOutputs([0]), SecondaryOutputs([site.rating]), {"running": 0})
    source, load = site.actuator.start(), site.load * site.actuator.gain * site.rating
    while True:
        deviation = (source.value - load) / (law.frequency_bias + neighbour)
        inputs: SecondaryInputs = AgcInputs(site.frequency + deviation, exports=[neighbour * deviation])
        source(law.step(inputs, site.actuator.period).power_ref[0])
        yield 100 * (load - source.value) / site.rating


def secondary(site: Site) -> Iterator[float]:
    return _area(site, Secondary(frequency_bias=site.rating), 0.0)


def agc(site: Site) -> Iterator[float]:
    return _area(site, Agc(frequency_bias=site.rating), site.strength / 10 * site.rating)


def frequency_watt(site: Site) -> Iterator[float]:
    """Its distance from its line, in % of the rating. The set-point rises, beside sets of twice its size or more."""
    law = FrequencyWatt(site.rating, deadband=site.deadband)
    stiffness = site.strength / 5 * site.rating / (law.droop * site.frequency)
    inverter, setpoint = site.actuator.start(0.1 * site.rating), 0.1 * site.rating
    load = inverter.value
    while True:
        deviation = (inverter.value - load) / stiffness
        power = law.step(FrequencyWattInputs(site.frequency + deviation, None, setpoint), site.actuator.period)
        inverter(power.power_ref)
        cut = max(deviation - site.deadband, 0) / (law.droop * site.frequency)
        yield 100 * ((setpoint - power.power_ref) / site.rating - cut)
        setpoint = site.load * site.rating


def volt_var(site: Site) -> Iterator[float]:
    """Its distance from its curve, in % of the rating, on a feeder whose voltage is high."""
    law, inverter = VoltVar(site.rating), site.actuator.start()
    while True:
        voltage = 1.02 + 0.06 * site.load + inverter.value / site.rating / site.strength
        wanted = law.step(VoltVarInputs(400 * voltage), site.actuator.period).reactive_power_ref
        inverter(wanted)
        yield 100 * (wanted / site.rating + 0.44 * max(voltage - 1.02, 0) / 0.06)


def charger(site: Site) -> Iterator[float]:
    """The current's distance from its limit, in % of it, with sun for up to five times as much."""
    law, converter = Charger(), site.actuator.start()
    most = law.max_c_rate * law.capacity
    while True:
        current = min(converter.value / 13, most / site.load)
        converter(law.step(ChargerInputs(13, current), site.actuator.period).power_limit)
        yield 100 * (current / most - 1)


def absorption(site: Site) -> Iterator[float]:
    """The voltage's distance from its target, in % of it, on a battery that takes a share of the most current there."""
    law, converter = Charger(), site.actuator.start()
    taken = site.load * law.max_c_rate * law.capacity
    while True:
        current = min(converter.value / 14.4, 3 * taken)
        voltage = 13 + 1.4 * current / taken
        converter(law.step(ChargerInputs(voltage, current), site.actuator.period).power_limit)
        yield 100 * (voltage / 14.4 - 1)


def last_error(loop: Callable[[Site], Iterator[float]], site: Site) -> float:
    steps = site.actuator.steps
    return max(map(abs, islice(loop(site), steps(_DURATION - _JUDGED), steps(_DURATION))))


LOOPS = [zero_export, secondary, agc, frequency_watt, volt_var, charger, absorption]
