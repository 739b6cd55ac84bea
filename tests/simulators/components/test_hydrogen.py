"""The gas, and the cells that make and burn it, against CoolProp, opem and published points."""

import pytest
from CoolProp.CoolProp import PropsSI
from opem.Static import Amphlett as opem

from simulators.components import hydrogen
from simulators.components.amphlett import Amphlett
from simulators.components.electrolysis import CELLS, alkaline_voltage, pem_voltage


@pytest.mark.parametrize(("bar", "within"), [(2, 0.001), (30, 0.002), (200, 0.005), (350, 0.01), (700, 0.02)])
@pytest.mark.parametrize("celsius", [0, 25, 50])
def test_the_density_agrees_with_coolprop(bar, celsius, within):
    expected = PropsSI("D", "P", bar * 1e5, "T", celsius + 273.15, "Hydrogen")
    assert hydrogen.density(bar, celsius) == pytest.approx(expected, rel=within)
    assert hydrogen.pressure(hydrogen.density(bar, celsius), celsius) == pytest.approx(bar)


def test_a_compressor_does_the_isentropic_work_that_coolprop_gives():
    def stage(low, high):
        entropy, enthalpy = (PropsSI(what, "P", low * 1e5, "T", 298.15, "Hydrogen") for what in "SH")
        return PropsSI("H", "P", high * 1e5, "S", entropy, "Hydrogen") - enthalpy

    compressor = hydrogen.Compressor(inlet_pressure=30, stages=2, efficiency=0.5)
    assert compressor.work(270, 25) == pytest.approx(2 * (stage(30, 90) + stage(90, 270)), rel=0.02)
    assert compressor.work(20, 25) == 0


@pytest.mark.parametrize(("celsius", "volts"), [(40, [1.657, 1.748, 1.874, 1.977]), (80, [1.511, 1.595, 1.710, 1.803])])
def test_the_alkaline_cell_meets_ullebergs_points(celsius, volts):
    assert [alkaline_voltage(j, celsius) for j in (0.05, 0.1, 0.2, 0.3)] == pytest.approx(volts, abs=0.001)


def test_the_alkaline_cell_has_a_voltage_where_ullebergs_fit_has_none():
    assert 1.5 < alkaline_voltage(0.3, 115) < alkaline_voltage(0.3, 0) < 2.3


def test_the_pem_cell_meets_nrels_points():
    assert [pem_voltage(j, 60) for j in (0.2, 0.5, 1, 2)] == pytest.approx([1.735, 1.873, 2.043, 2.333], abs=0.001)


def test_faraday_efficiency_falls_at_low_current():
    found = [CELLS["alkaline"].faraday_efficiency(j) for j in (0.02, 0.05, 0.1)]
    assert found == pytest.approx([0.591, 0.873, 0.937], abs=0.001)


def test_the_fuel_cell_meets_the_points_of_a_mark_v():
    found = [Amphlett().voltage(amps, 70) for amps in (1, 5, 10, 20, 30, 50, 70)]
    assert found == pytest.approx([0.9182, 0.8037, 0.7475, 0.6795, 0.6282, 0.5335, 0.4173], abs=1e-4)


@pytest.mark.parametrize("amps", [0.5, 12, 90])
@pytest.mark.parametrize(("celsius", "h2", "o2"), [(30, 1, 0.21), (80, 2.5, 1.6)])
def test_the_fuel_cell_agrees_with_opem_at_other_conditions(amps, celsius, h2, o2):
    t, area = celsius + 273.15, 100
    losses = opem.Eta_Act_Calc(t, o2, h2, amps, area) + opem.Eta_Ohmic_Calc(amps, 0.005, area, t, 14, R_elec=2e-4)
    losses += opem.Eta_Conc_Calc(amps, area, opem.B_Calc(t), 1.2)
    cell = Amphlett(area, 50, 1.2, h2 * 1.01325, o2 * 1.01325, water_content=14, contact_resistance=2e-4)
    assert cell.voltage(amps, celsius) == pytest.approx(opem.Enernst_Calc(t, h2, o2) - losses, abs=1e-5)
