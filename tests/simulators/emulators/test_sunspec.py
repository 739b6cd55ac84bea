"""The SunSpec emulator, as pysunspec2's client and our own driver see it."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException

from drivers.errors import DeviceError
from tests.support.modbus import emulating
from tests.support.wires import scan

SIGNALS = {
    "power": 4321, "reactive_power": -250, "apparent_power": 4328, "power_factor": 0.998, "voltage": 231.5,
    "current": 18.7, "frequency": 49.98, "energy": 123456, "state": 4,
}  # fmt: skip
LIMIT = {"power_limit_ref": {"writable": True, "max": 8000, "safe": 8000}}
POWER = {"power_ref": {"writable": True, "min": -8000, "max": 8000, "safe": -100}}


@asynccontextmanager
async def theirs(driver):
    """pysunspec2's client, after its own discovery."""
    host, port = driver.link.target.split(":")
    client = SunSpecModbusClientDeviceTCP(1, host, int(port), timeout=30)
    try:
        await asyncio.to_thread(client.scan)
        yield client
    finally:
        client.disconnect()


async def write(model, **values):
    for name, value in values.items():
        getattr(model, name).cvalue = value
    await asyncio.to_thread(model.write)


def after(driver, seconds):
    now = driver.emulator.clock()
    driver.emulator.clock = lambda: now + seconds
    driver.emulator.idle(0)


@pytest.mark.parametrize("number", [101, 102, 103, 111, 112, 113, 201, 202, 203, 204, 211, 212, 213, 214, 701])
async def test_pysunspec2_and_our_driver_read_the_same_from_each_model(number):
    async with emulating("sunspec", SIGNALS, models=[number]) as driver, theirs(driver) as client:
        model, values = client.models[number][0], await scan(driver)
        assert client.common[0].Mn.value == "Wattrig"
    assert (model.W.cvalue, model.Hz.cvalue, model.A.cvalue) == pytest.approx((4321, 49.98, 18.7))
    assert model.PF.cvalue == pytest.approx(0.998 if number > 210 else 99.8)
    expected = SIGNALS | ({"state": "unsupported"} if 200 < number < 300 else {})
    assert {name: values[name] for name in SIGNALS} == pytest.approx(expected)


async def test_pysunspec2_reads_trackers_and_storage():
    signals = {"tracker2_voltage": 612.5, "soc": 63.5, "battery_voltage": 51.2, "capacity": 100_000}
    async with emulating("sunspec", signals, kind="battery", trackers=2) as driver, theirs(driver) as client:
        assert client.models[160][0].module[1].DCV.cvalue == 612.5
        assert (client.models[713][0].SoC.cvalue, client.models[713][0].WHRtg.cvalue) == (63.5, 100_000)
        assert client.models[802][0].V.cvalue == 51.2
        assert (await scan(driver)).items() >= signals.items()


@pytest.mark.parametrize(
    ("models", "switch", "timer"),
    [
        ([103, 121, 123], "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
        ([103, 121, 704, 123], "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
        ([701, 702, 704], "WMaxLimPctEna", "WMaxLimPctRvrtTms"),
    ],
)
async def test_pysunspec2_curtails_it_until_the_timer_runs_out(models, switch, timer):
    async with emulating("sunspec", SIGNALS, models=models, channels=LIMIT) as driver, theirs(driver) as client:
        controls, held = client.models[models[-1]][0], driver.emulator.terminals
        await write(controls, WMaxLimPct=25, **{timer: 600})
        assert held["power_limit_ref"] == 8000
        await write(controls, **{switch: 1})
        after(driver, 300)
        assert held["power_limit_ref"] == 2000
        after(driver, 301)
        assert held["power_limit_ref"] == 8000


async def test_a_measurement_or_more_than_100_percent_cannot_be_written():
    async with emulating("sunspec", SIGNALS, channels=LIMIT) as driver, theirs(driver) as client:
        with pytest.raises(ModbusClientException, match="2"):
            await write(client.models[103][0], W=5)
        with pytest.raises(ModbusClientException, match="3"):
            await write(client.models[123][0], WMaxLimPct=101)


async def test_a_704_falls_back_to_the_rigs_safe_value_in_the_devices_unit_and_sign():
    channels = {"power_ref": {"writable": True, "unit": "kW", "invert": True, "min": -8, "max": 8, "safe": 0.1}}
    async with emulating("sunspec", SIGNALS, watchdog=600, channels=channels) as driver:
        await driver.arm()
        await driver.write("power_ref", 3000)
        async with theirs(driver) as client:
            controls = client.models[704][0]
        assert (controls.WSet.cvalue, controls.WSetMod.value, controls.WSetRvrtTms.value) == (3000, 1, 600)
        after(driver, 400)
        await driver.write("power_ref", 3000)
        after(driver, 400)
        assert driver.emulator.terminals["power_ref"] == 3000
        after(driver, 400)
        assert driver.emulator.terminals["power_ref"] == -100
        assert driver.points["power_ref"].refresh == 200


async def test_a_safe_limit_outlasts_a_timer_that_would_lift_it(caplog):
    channels = {"power_limit_ref": {"writable": True, "max": 8000, "safe": 0}}
    async with emulating("sunspec", SIGNALS, watchdog=600, channels=channels) as driver:
        await driver.arm()
        await driver.write("power_limit_ref", 0)
        after(driver, 1000)
        assert driver.emulator.terminals["power_limit_ref"] == 0
        await driver.write("power_limit_ref", 500)
        after(driver, 1000)
        assert driver.emulator.terminals["power_limit_ref"] == 8000
    assert "cannot fall back to the safe value" in caplog.text


@pytest.mark.parametrize("models", [[103, 121, 123, 124], [701, 702, 703, 704, 124]])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("power_ref", -2000),
        ("reactive_power_ref", -400),
        ("charge_limit_ref", 800),
        ("discharge_limit_ref", 0),
        ("enable", 0),
    ],
)
async def test_each_set_point_reaches_the_terminals_and_reads_back(name, value, models):
    limits = {} if name == "enable" else {"min": min(value, 0), "max": 8000}
    async with emulating(
        "sunspec", SIGNALS, models=models, channels={name: {"writable": True, "safe": 0, **limits}}
    ) as driver:
        await driver.write(name, value)
        assert (driver.emulator.terminals[name], (await scan(driver))[name]) == (value, value)


async def test_model_124_is_given_a_power_as_equal_and_opposite_rates():
    async with emulating("sunspec", SIGNALS, models=[103, 124], channels=POWER) as driver:
        await driver.write("power_ref", -2000)
        async with theirs(driver) as client:
            storage = client.models[124][0]
    assert (storage.InWRte.cvalue, storage.OutWRte.cvalue, storage.StorCtl_Mod.value) == (25, -25, 3)


async def test_a_limit_above_the_rating_is_no_limit_and_a_power_above_it_is_refused():
    channels = LIMIT | {"reactive_power_ref": {"writable": True, "min": -8000, "max": 8000, "safe": 0}}
    async with emulating("sunspec", SIGNALS, rated_power=5000, channels=channels) as driver:
        await driver.write("power_limit_ref", 8000)
        assert (driver.emulator.terminals["power_limit_ref"], (await scan(driver))["power_limit_ref"]) == (5000, 8000)
        with pytest.raises(DeviceError, match="beyond the device's rating of 5000"):
            await driver.write("reactive_power_ref", -6000)


async def test_a_reboot_drops_the_limit():
    async with emulating("sunspec", SIGNALS, channels=LIMIT) as driver:
        await driver.write("power_limit_ref", 1000)
        driver.emulator.reboot()
        assert (driver.emulator.terminals["power_limit_ref"], (await scan(driver))["power_limit_ref"]) == (8000, 8000)


async def test_a_value_that_outgrows_its_scale_factor_moves_it_for_all_that_share_it():
    signals = {"power": 2_500_000, "power_l1": 800}
    async with emulating("sunspec", signals, kind="meter", only=["power_l1", "power"]) as driver:
        assert await scan(driver) == signals


async def test_a_tracker_too_far_from_its_scale_factor_for_one_request_is_read():
    async with emulating("sunspec", {"tracker12_power": 950}, trackers=12, only=["tracker12_power"]) as driver:
        assert await driver.read() == [950]
