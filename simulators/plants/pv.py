"""A PV string that charges a battery through an averaged buck converter."""

from dataclasses import dataclass, field
from typing import Annotated

from annotated_types import Ge, Gt, Le

from simulators.components.lag import lag
from simulators.components.lead_acid import LeadAcid
from simulators.components.single_diode import Module


@dataclass(slots=True)
class PvInputs:
    irradiance: Annotated[float, "W/m²", "In the plane of the modules."]
    ambient_temperature: Annotated[float, "°C"]
    voltage_ref: Annotated[float, "V"]
    enable: bool = True
    cell_temperature: Annotated[float | None, "°C", "Holds the cells at this temperature."] = None


@dataclass(slots=True)
class PvSignals:
    voltage: Annotated[float, "V"]
    current: Annotated[float, "A"]
    power: Annotated[float, "W"]
    available_power: Annotated[float, "W", "At the true maximum power point."]
    mpp_voltage: Annotated[float, "V"]
    temperature: Annotated[float, "°C", "Of the cells."]
    output_voltage: Annotated[float, "V"]
    output_current: Annotated[float, "A"]
    soc: Annotated[float, "%"]


@dataclass
class Pv:
    """A PV string, a buck converter that holds its voltage, and a battery."""

    module: Module = field(default_factory=Module)
    series: Annotated[int, "", "Modules in a string.", Ge(1)] = 1
    parallel: Annotated[int, "", "Strings.", Ge(1)] = 1
    thermal_time: Annotated[float, "s", "The time constant of the cells' temperature.", Ge(0)] = 300.0
    settling_time: Annotated[float, "s", "The time constant of the converter's voltage loop.", Ge(0)] = 0.005
    efficiency: Annotated[float, "", "Of the converter.", Gt(0), Le(1)] = 0.96
    battery: LeadAcid = field(default_factory=LeadAcid)

    def __post_init__(self) -> None:
        self._temperature: float | None = None
        self._voltage = 0.0

    def step(self, inputs: PvInputs, dt: float) -> PvSignals:
        temperature = inputs.cell_temperature
        if temperature is None:
            steady = inputs.ambient_temperature + inputs.irradiance * (self.module.noct - 20) / 800
            temperature = steady if self._temperature is None else lag(self._temperature, steady, self.thermal_time, dt)
        self._temperature = temperature
        diode = self.module.diode(inputs.irradiance, temperature)
        open_circuit = diode.open_circuit_voltage() * self.series
        # A buck converter cannot pull its input below its output, nor push it above open circuit.
        target = max(inputs.voltage_ref, self.battery.rest_voltage) if inputs.enable else open_circuit
        voltage = lag(self._voltage, target, self.settling_time, dt) if dt else target
        self._voltage = voltage = min(voltage, open_circuit)
        current = max(0.0, diode.current(voltage / self.series)) * self.parallel if voltage < open_circuit else 0.0
        peak_voltage, peak_current = diode.maximum_power_point()
        output_voltage, output_current = self.battery.charge(voltage * current * self.efficiency, dt)
        return PvSignals(
            voltage=voltage,
            current=current,
            power=voltage * current,
            available_power=peak_voltage * peak_current * self.series * self.parallel,
            mpp_voltage=peak_voltage * self.series,
            temperature=temperature,
            output_voltage=output_voltage,
            output_current=output_current,
            soc=self.battery.soc,
        )
