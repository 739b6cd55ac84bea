import numpy as np
import pytest

import daq
from daq.core.errors import InputError
from simulators.plants.solar_array import SolarArray, SolarInputs

SUNNY = {"simulation.step": "1s", "plants.bank.initial_soc": 90, "weather.steady.irradiance": 900}
OFFERED = {
    "house.demand": "W", "house.unmet": "W", "h2.electrolyser_power": "W", "h2.fuel_cell_power": "W",
    "h2.stored": "kg", "bank.soc": "%",
}  # fmt: skip


def assert_sound(result):
    """The balances are worked out here from the rows, apart from the rig's own summary."""
    step = result.elapsed[1]

    def total(*keys):
        return sum(result[key][1:].sum() for key in keys) * step

    def gain(key):
        return result[key][-1] - result[key][0]

    given = total("pv.power", "wind.power", "wave.power", "h2.fuel_cell_power", "house.unmet")
    taken = total("house.demand", "h2.electrolyser_power", "house.spilled", "bank.loss") + 3600 * gain(
        "bank.energy_stored"
    )
    assert taken == pytest.approx(given, rel=0.001)
    assert total("electrolyser.production") == pytest.approx(total("fuel_cell.consumption") + gain("h2.stored"))
    assert not (result["electrolyser.production"] * result["fuel_cell.consumption"]).any()
    assert all(result[key].min() >= 0 and result.units[key] == unit for key, unit in OFFERED.items())
    assert (result["house.unmet"] <= result["house.demand"] + 1e-6).all()
    assert result.events == []


def test_a_year_loses_no_load_ends_with_more_hydrogen_and_balances():
    result = daq.simulate("hydrogen-house", set={"simulation.step": "15min"})
    assert_sound(result)
    assert result.elapsed[-1] == 365 * 86400
    assert result.summary["lpsp"] == 0
    assert result.summary["hydrogen_gain"] >= 0 < result.summary["hydrogen_burnt"]
    assert abs(result.summary["energy_imbalance"]) < 0.001 * result.summary["supplied"]


def test_a_design_far_too_small_still_balances_and_owns_up_to_its_losses():
    small = {"plants.pv.rated_power": 4000, "controllers.dispatch.solar_rated_power": 4000, "plants.h2.capacity": 1}
    result = daq.simulate(
        "hydrogen-house", "30d", set=small | {"simulation.step": "15min", "plants.bank.initial_soc": 95}
    )
    assert_sound(result)
    assert result.summary["lpsp"] > 5
    assert result["dispatch.shed"].any()
    assert result["h2.pressure"].min() >= 1.5 - 1e-9


def test_honolulus_sun_and_a_measured_load_get_their_waves_from_the_sites_statistics(field_data):
    load = {"plants.load.file": str(field_data / "data/load_household_uci_20070205.txt"), "plants.load.unit": "kW"}
    result = daq.simulate("hydrogen-house", "4d", weather=field_data / "data/tmy3_honolulu_911820.csv.gz", set=load)
    assert_sound(result)
    assert result.elapsed[1] == 60
    assert result["house.demand"][1:].mean() == pytest.approx(1013.458, rel=1e-4)  # the file's own mean
    assert result["wave.power"].mean() > 0
    assert any("lacks wave_height" in notice for notice in result.notices)


@pytest.mark.parametrize("name", ["ndbc_46097_201908.txt", "midc_cloudy_20181014.txt", "metmast_80m_10min.csv"])
def test_it_runs_on_files_that_lack_sun_or_wind_or_length(field_data, name):
    assert_sound(
        daq.simulate("hydrogen-house", "40d", weather=field_data / "data" / name, set=["simulation.step=30min"])
    )


def test_the_modules_warm_as_the_thesis_found():
    signals = SolarArray(heating="terengganu").step(SolarInputs(1000, 30, 1), 1)
    assert signals.temperature == pytest.approx(46.6, abs=0.05)


def test_a_leak_stops_both_stacks_in_the_cycle_that_sees_it_and_for_good():
    events = [
        {"at": 2, "set": {"fc.enable": 1, "el.enable": 1}},  # by hand, since the controller never runs both
        {"at": 200, "set": {"h2.leak": 1e-4}},
        {"at": 210, "release": ["h2.leak"]},
    ]
    result = daq.simulate("hydrogen-house", "30min", scenario="leak", set={"scenarios.leak.events": events})
    seen = np.argmax(result["plc.hydrogen"] > 0.4)
    for key in ("electrolyser.production", "fuel_cell.consumption"):
        assert result[key][seen] > 0
        assert not result[key][seen + 1 :].any()


@pytest.mark.parametrize(
    ("interlock", "settings", "stopped"),
    [
        (
            "over_pressure",
            {"plants.h2.initial_level": 94, "plants.h2.inputs.temperature": 70},
            "electrolyser.production",
        ),
        ("electrolyser_hot", {"plants.electrolyser.inputs.cooling": 0}, "electrolyser.production"),
        (
            "fuel_cell_hot",
            {
                "plants.fuel_cell.inputs.cooling": 0,
                "plants.bank.initial_soc": 35,
                "plants.wave.rated_power": 0,
                "plants.pv.rated_power": 0,
            },
            "fuel_cell.consumption",
        ),
    ],
)
def test_pressure_and_heat_trip_their_interlocks(interlock, settings, stopped):
    result = daq.simulate("hydrogen-house", "3h", set=SUNNY | {"simulation.step": "10s"} | settings)
    trip = next(event for event in result.events if event.kind == "trip")
    assert trip.subject == interlock
    assert result.at(stopped, (trip.time - result.start) / 1e9 + 10) == 0


def test_a_fuel_cell_that_failed_to_start_is_tried_again():
    result = daq.simulate("hydrogen-house", scenario="failed-start")
    assert (result.at("dispatch.fuel_cell_reason", "10min"), result.at("fc.enable", "10min")) == (10, 0)
    assert result.at("h2.fuel_cell_power", "70min") > 0


def test_a_silent_battery_stops_the_electrolyser_which_returns_after_its_rest():
    events = [{"at": 300, "fault": {"device": "battery", "kind": "silence", "for": 60}}]
    result = daq.simulate("hydrogen-house", "20min", scenario="leak", set={"scenarios.leak.events": events})
    assert [result.at("el.enable", at) for at in (299, 306, 600, 1100)] == [1, 0, 0, 1]


FLICKER = """
name = "flicker"
[devices.plc]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
channels.surplus = { table = "input", register = 0, unit = "W", signal = "sun.power" }
channels.state = { table = "input", register = 1, signal = "stack.state" }
channels.rate = { register = 0, scale = 0.1, unit = "%", writable = true, min = 0, max = 100, safe = 0 }
channels.enable = { table = "coil", register = 0, type = "bool", writable = true, safe = 0 }
[derived.sun]
power = { expr = "400 + 300 * ((time // 20) % 2)", unit = "W" }
[controllers.dispatch]
type = "dispatch"
electrolysers = [{ rated_power = "2.4 kW", min_load = 20, standby_power = 15 }]
inputs = { demand = 0, solar_power = "plc.surplus", electrolyser_state = ["plc.state"] }
outputs = { electrolyser_enable = ["plc.enable"], electrolyser_rate_ref = ["plc.rate"] }
[plants.stack]
type = "electrolyser"
inputs = { enable = "plc.enable", rate_ref = "plc.rate" }
"""


@pytest.mark.parametrize("smoothing_time", [600, 0])
def test_a_surplus_that_flickers_about_the_minimum_load_causes_no_chatter(tmp_path, smoothing_time):
    (rig := tmp_path / "flicker.toml").write_text(FLICKER)
    result = daq.simulate(rig, "1h", set={"controllers.dispatch.smoothing_time": smoothing_time})
    rates = result["plc.rate"]
    assert ((rates == 0) | (rates >= 20)).all()
    assert 1 <= result["stack.starts"][-1] <= 6
    assert (result.at("stack.power", 10), result.at("dispatch.surplus", 10)) == pytest.approx((15, 385))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "controllers.dispatch.fuel_cell_on_soc=90",
            r"fuel_cell_on_soc \(90 %\) must not be above fuel_cell_off_soc \(50 %\)",
        ),
        ("controllers.dispatch.inputs.electrolyser_state=['el.state', 'fc.state']", "wired to 2 channels"),
        ("controllers.dispatch.outputs.electrolyser_enable=[]", "nothing can stop the electrolysers"),
        ("plants.h2.min_pressure=50", "below max_pressure"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(setting, message):
    with pytest.raises(InputError, match=message):
        daq.simulate("hydrogen-house", "1h", set=[setting])
