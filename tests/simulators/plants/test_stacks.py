"""The electrolyser, the fuel cell and their tank."""

import pytest

from simulators.components.hydrogen import NORMAL_DENSITY, Compressor
from simulators.components.starter import State
from simulators.plants.electrolyser import Electrolyser, ElectrolyserInputs
from simulators.plants.fuel_cell import FuelCell, FuelCellInputs
from simulators.plants.hydrogen_store import HydrogenStore, StoreInputs


def run(plant, inputs, seconds, dt=10):
    return [plant.step(inputs, dt if step else 0.0) for step in range(round(seconds / dt) + 1)][1:]


def test_a_warm_electrolyser_of_an_enapters_rating_makes_about_its_500_litres_an_hour():
    last = run(Electrolyser(2400, operating_temperature=55), ElectrolyserInputs(True), 6 * 3600)[-1]
    assert (last.power, last.temperature) == pytest.approx((2400, 55), rel=0.005)
    assert last.production * 3600 / NORMAL_DENSITY * 1000 == pytest.approx(500, rel=0.1)


@pytest.mark.parametrize("technology", ["alkaline", "pem"])
def test_an_electrolyser_draws_before_it_makes_and_makes_less_while_cold(technology):
    signals = run(Electrolyser(technology=technology), ElectrolyserInputs(True), 6 * 3600)
    assert signals[5].state == State.STARTING
    assert signals[5].production == 0 < signals[5].power
    assert signals[15].production < 0.97 * signals[-1].production
    assert max(each.power for each in signals) <= 2400
    assert signals[-1].power / signals[-1].production / 3.6e6 > 39.41  # the higher heating value


def test_below_its_minimum_an_electrolyser_only_stands_by():
    last = run(Electrolyser(min_load=60), ElectrolyserInputs(True, rate_ref=59), 600)[-1]
    assert (last.power, last.production, last.starts) == (15, 0, 0)


def test_each_start_of_a_pem_electrolyser_costs_its_148_microvolts():
    plant = Electrolyser(technology="pem")
    for _ in range(100):
        plant.step(ElectrolyserInputs(True), 1)
        last = plant.step(ElectrolyserInputs(False), 1)
    assert last.wear == pytest.approx(100 * 100 * 147.8e-6 / 0.2043, rel=0.001)


def test_an_electrolyser_takes_no_power_that_the_bus_lacks_and_makes_no_gas_that_the_tank_cannot_hold():
    starved = run(Electrolyser(), ElectrolyserInputs(True, sources=[1500], loads=[600]), 600)[-1]
    assert 800 < starved.power <= 900
    assert run(Electrolyser(), ElectrolyserInputs(True, room=1e-5), 600)[-1].production == pytest.approx(1e-6)


def test_an_hourly_step_loses_as_much_to_a_start_as_a_fine_one():
    fine, coarse = (run(FuelCell(), FuelCellInputs(True, 70), 3600, dt) for dt in (10, 3600))
    assert sum(each.power for each in fine) / 360 == pytest.approx(coarse[0].power, rel=0.005)
    assert coarse[0].power == pytest.approx(700 * 58 / 60, rel=0.002)


def test_a_fuel_cell_of_a_nexas_rating_stays_within_its_18_litres_a_minute():
    signals = run(FuelCell(1200), FuelCellInputs(True), 1800)
    assert signals[5].power == 0 < signals[5].consumption
    assert signals[-1].power == pytest.approx(1200, rel=0.002)
    assert 14 < signals[-1].consumption * 60 / NORMAL_DENSITY * 1000 < 18.5


def test_auxiliaries_spoil_a_fuel_cell_at_low_load_and_the_purge_costs_its_share():
    def yield_(rate, **keys):
        last = run(FuelCell(**keys), FuelCellInputs(True, rate), 1800)[-1]
        return last.power / last.consumption

    assert yield_(5) < yield_(100) < yield_(50)
    assert yield_(50, purge_share=0) / yield_(50, purge_share=0.1) == pytest.approx(1.1)


def test_a_fuel_cell_with_an_empty_tank_gives_nothing():
    assert {each.power for each in run(FuelCell(), FuelCellInputs(True, usable=0), 600)} == {0}


def test_a_tank_gives_no_hydrogen_that_it_lacks():
    with pytest.raises(ValueError, match="wire its `usable`"):
        run(HydrogenStore(capacity=1), StoreInputs(outflows=[1e-3]), 600)


def test_a_tank_keeps_account_of_what_its_compressor_adds_and_its_relief_valve_loses():
    tank = HydrogenStore(capacity=1, initial_level=100, max_pressure=350, compressor=Compressor())
    assert tank.step(StoreInputs(), 0).pressure == pytest.approx(350)
    signals = run(tank, StoreInputs(inflows=[1e-4]), 3000)
    assert signals[-1].stored + sum(each.lost * 10 for each in signals) == pytest.approx(1.3)
    assert signals[-1].stored == pytest.approx(1.15)
    assert 1 < signals[0].compressor_power / 1e-4 / 3.6e6 < 2.5  # kWh/kg
