"""Real devices' registers, through the real driver. Expected values are those published with the captures."""

import pytest

from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, dump, make_driver
from tests.support.wires import in_virtual_time, scan

CAPTURES = {
    "fronius_igplus_101": {
        "power": 798, "frequency": 60.0, "current": 3.24, "voltage": 247.0, "power_factor": 0.997,
        "energy": 76517500, "dc_power": 810.7, "state": 4, "rated_power": 11400, "power_limit_percent_ref": 100,
        "power_limit_ref": 11400, "enable": 1,
    },
    "fronius_symo_113": {
        "power": 70, "frequency": 50.05, "voltage": 247.4, "power_factor": 1.0, "energy": 11937020, "state": 4,
        "rated_power": 3000,
    },
    "solaredge_se33k_producing": {
        "power": 24767, "frequency": 59.99, "current": 86.89, "power_factor": -0.9987, "energy": 17534384,
        "dc_power": 25144, "heatsink_temperature": 55.31, "state": 4, "power_limit_ref": "unsupported",
    },
    "solaredge_se33k_asleep": {"power": 0, "frequency": 59.99, "power_factor": 0, "energy": 17129352, "state": 2},
    "sma_50kw_103": {
        "power": 14470, "frequency": 49.95, "current": 61.4, "power_factor": -0.998, "energy": 4418970, "state": 4,
        "dc_power": "no_value", "heatsink_temperature": "no_value", "power_limit_percent_ref": "no_value",
    },
    # Its InvSt of 3 is our state 4.
    "outback_700_series": {"power": 0, "frequency": 60.0, "voltage": 120.0, "state": 4, "soc": 100},
    "veris_e51c2_203": {
        "power": 6540, "frequency": 60.01, "current": 53.48, "power_factor": 0.9925, "energy": 906630,
        "energy_exported": "no_value",
    },
    "acurev1310_203": {"power": 132, "frequency": 60.01, "voltage": 123.2, "power_factor": 0.007},
    "acuvim2_204": {"power": 0, "frequency": 0, "power_factor": 1.0},
}  # fmt: skip


@pytest.fixture
def captured(field_data):
    return lambda name, **keys: Bank(holding=dump(field_data / "captures" / "sunspec" / f"{name}.regs"), **keys)


def test_every_capture_is_listed(field_data):
    assert {path.stem for path in (field_data / "captures" / "sunspec").iterdir()} == set(CAPTURES)


@pytest.mark.parametrize(("scheme", "framing"), [("tcp", "tcp"), ("serial", "rtu")])
@pytest.mark.parametrize("name", CAPTURES)
async def test_a_capture_decodes_with_no_settings(name, scheme, framing, captured, caplog):
    bank, channels = captured(name, framing=framing), {key: {} for key in CAPTURES[name]}
    async with driving(bank, "sunspec", scheme=scheme, channels=channels) as driver:
        await driver.setup()
        values = await scan(driver)
    assert {key: values[key] for key in channels} == pytest.approx(CAPTURES[name])
    assert not bank.writes
    assert not caplog.records


async def test_an_inverter_costs_one_request_a_scan(captured):
    bank = captured("solaredge_se33k_producing")
    async with driving(bank, "sunspec") as driver:
        await driver.setup()
        bank.reads.clear()
        await driver.read()
    assert bank.reads == [(69, 39)]


async def test_trackers_and_any_other_point_can_be_read(captured):
    channels = {"count": {"point": "160.N"}, "own_state": {"point": "160.module.1.DCSt"}}
    async with driving(captured("fronius_symo_113"), "sunspec", trackers=3, channels=channels) as driver:
        values = await scan(driver)
    # Registers 000F ABC2 19C3 with scale factors of -2; the second input says "Not supported".
    assert [values[f"tracker1_{name}"] for name in ("current", "voltage", "power")] == [0.15, 439.7, 65.95]
    assert (values["tracker2_power"], values["tracker3_power"]) == ("no_value", "unsupported")
    assert (values["count"], driver.points["own_state"].labels[values["own_state"]]) == (2, "MPPT")


async def test_the_meter_of_a_device_with_an_inverter_is_chosen_by_kind(captured):
    async with driving(captured("outback_700_series"), "sunspec", kind="meter") as driver:
        assert (await scan(driver))["frequency"] == 0  # its model 202 says 0, and its 701 says 60


async def test_a_small_max_block_gives_the_same_values(captured):
    async with driving(captured("outback_700_series"), "sunspec") as driver:
        whole = await scan(driver)
    async with driving(bank := captured("outback_700_series"), "sunspec", max_block=20) as driver:
        assert await scan(driver) == whole
    assert max(count for _, count in bank.reads) <= 20


LIMIT = {"power_limit_percent_ref": {"writable": True, "safe": 100}}


def place(bank, model, offset):
    registers, address = bank.tables["holding"], 40002
    while registers[address] != model:
        address += 2 + registers[address + 1]
    return address + offset


async def test_a_fronius_is_curtailed_in_whole_percent_and_switched_on_each_time(captured):
    bank = captured("fronius_igplus_101")
    limit, timer, switch = (place(bank, 123, offset) for offset in (5, 7, 9))
    channels = {"power_limit_ref": {"writable": True, "max": 11400, "safe": 11400}}
    async with driving(bank, "sunspec", watchdog=30, channels=channels) as driver:
        await driver.arm()
        await driver.write("power_limit_ref", 5700)
        await driver.write("power_limit_ref", 1140)
        assert (await scan(driver))["power_limit_ref"] == 1140
    assert bank.writes == [(timer, 30), (limit, 50), (switch, 1), (limit, 10), (switch, 1)]
    assert driver.points["power_limit_ref"].step == 114


async def test_rounding_to_the_devices_step_never_passes_the_rigs_max(captured):
    channels = {"power_limit_ref": {"writable": True, "max": 5690, "safe": 0}}
    async with driving(captured("fronius_igplus_101"), "sunspec", channels=channels) as driver:
        await driver.write("power_limit_ref", 5690)
        assert (await scan(driver))["power_limit_ref"] == 49 * 114


async def test_an_sma_has_its_stored_parameters_written_once_though_they_cannot_be_read(captured):
    bank = captured("sma_50kw_103")
    limit, timer = place(bank, 123, 5), place(bank, 123, 7)
    bank.before_read = lambda first, count: bank.tables["holding"].update({limit: 0xFFFF, timer: 0xFFFF})
    async with driving(bank, "sunspec", watchdog=60, channels=LIMIT) as driver:
        await driver.arm()
        for percent in (55.5, 55.5, 100):
            await driver.write("power_limit_percent_ref", percent)
    assert bank.writes == [(timer, 60), (limit, 5550), (limit, 5550), (limit, 10000)]


async def test_a_704_without_watts_takes_a_percentage_of_its_rating(captured):
    bank = captured("outback_700_series")
    channels = {"power_ref": {"writable": True, "min": -7680, "max": 7680, "safe": 0}}
    async with driving(bank, "sunspec", channels=channels) as driver:
        assert (await scan(driver))["power_ref"] == "released"
        await driver.write("power_ref", -3840)
        assert (await scan(driver))["power_ref"] == -3840
    assert bank.writes == [(place(bank, 704, 28), 0x10000 - 500), (place(bank, 704, 22), 1)]


POWER = {"power_ref": {"writable": True, "min": -7680, "max": 7680, "safe": 0}}
REACTIVE = {"reactive_power_ref": {"writable": True, "min": -2000, "max": 2000, "safe": 0}}


async def test_a_device_with_no_revert_timer_is_not_called_armed(captured):
    async with driving(bank := captured("outback_700_series"), "sunspec", watchdog=30, channels=POWER) as driver:
        with pytest.raises(DeviceError, match="has no WSetRvrtTms"):
            await driver.arm()
    assert not bank.writes


@in_virtual_time
async def test_nor_is_one_that_ignores_the_time(captured):
    bank = captured("fronius_symo_113", framing="tcp")
    bank.before_read = lambda first, count: bank.tables["holding"].update({place(bank, 123, 7): 0})
    async with driving(bank, "sunspec", scheme="tcp", watchdog=30, channels=LIMIT) as driver:
        with pytest.raises(DeviceError, match="ignores the revert timer"):
            await driver.arm()


def test_a_watchdog_that_would_guard_nothing_is_refused():
    with pytest.raises(Exception, match="would guard nothing"):
        make_driver("sunspec", "tcp://127.0.0.1:1", watchdog=9, channels={"enable": {"writable": True, "safe": 0}})


async def test_a_fronius_takes_reactive_power_as_a_share_of_its_2140_var(captured):
    async with driving(bank := captured("fronius_symo_113"), "sunspec", channels=REACTIVE) as driver:
        await driver.write("reactive_power_ref", 900)
        assert (await scan(driver))["reactive_power_ref"] == pytest.approx(0.42 * 2140)
    assert bank.writes == [(place(bank, 123, 16), 42), (place(bank, 123, 22), 1)]


async def test_a_set_point_that_the_device_lacks_is_refused_before_anything_is_switched_on(captured):
    bank = captured("fronius_symo_113")
    bank.tables["holding"][place(bank, 123, 16)] = 0x8000
    async with driving(bank, "sunspec", channels=REACTIVE) as driver:
        with pytest.raises(DeviceError, match="can set reactive_power_ref"):
            await driver.write("reactive_power_ref", 900)
    assert not bank.writes


async def test_a_disconnection_is_neither_put_off_nor_undone(captured):
    bank = captured("fronius_symo_113")
    window, timer, connection = (place(bank, 123, offset) for offset in (2, 3, 4))
    bank.tables["holding"] |= {window: 60, timer: 300}
    async with driving(bank, "sunspec", channels={"enable": {"writable": True, "safe": 0}}) as driver:
        await driver.write("enable", 0)
    assert bank.writes == [(window, 0), (timer, 0), (connection, 0)]


async def test_a_safe_limit_outlasts_the_devices_own_timer_which_other_values_keep(captured):
    bank = captured("fronius_symo_113")
    registers, timer = bank.tables["holding"], place(bank, 123, 7)
    registers[timer] = 120
    async with driving(bank, "sunspec", channels={"power_limit_percent_ref": {"writable": True, "safe": 0}}) as driver:
        for percent, seconds in ((0, 0), (50, 120), (0, 0)):
            await driver.write("power_limit_percent_ref", percent)
            assert registers[timer] == seconds


async def test_an_inverters_ac_power_is_not_taken_for_a_batterys(captured):
    channels = {"ac_power": {"quantity": "power"}}
    async with driving(captured("sma_50kw_103"), "sunspec", kind="battery", channels=channels) as driver:
        assert (await scan(driver)).items() >= {"power": "unsupported", "ac_power": 14470}.items()
