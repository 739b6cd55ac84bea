"""No real replies of these supplies were found: registers are set from other projects' tables."""

import pytest

from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, make_driver, replay, rtu
from tests.support.wires import scan

OUTPUTS = {
    "voltage_ref": {"writable": True, "max": 30, "safe": 0},
    "current_ref": {"writable": True, "max": 5, "safe": 0},
    "enable": {"writable": True},
}


def supply(changes):
    return Bank(holding=dict.fromkeys(range(120), 0) | changes)


async def test_the_sheets_frames_are_sent():
    identity = (rtu(b"\x01\x03\0\0\0\x01").hex(), rtu(b"\x01\x03\x02" + (60062).to_bytes(2)).hex())
    frames = [("01 06 00 08 04 B0 0B 7C",) * 2, ("01 06 00 12 00 01 E8 0F",) * 2]
    async with driving(replay(identity, *frames), "riden", channels=OUTPUTS) as driver:
        await driver.write("voltage_ref", 12)
        await driver.write("enable", 1)
        with pytest.raises(DeviceError, match="illegal address"):
            await driver.write("voltage_ref", 12.01)


@pytest.mark.parametrize(
    ("driver", "registers", "writes"),
    [
        ("riden", {0: 60062}, [(8, 1200), (9, 1500)]),
        ("riden", {0: 60065}, [(8, 12000), (9, 15000)]),
        ("riden", {0: 60181}, [(8, 1200), (9, 150)]),
        ("riden", {0: 60185}, [(8, 12000), (9, 1500)]),
        ("riden", {0: 60301}, [(8, 1200), (9, 150)]),
        ("riden", {0: 60125, 20: 0}, [(8, 12000), (9, 15000)]),
        ("riden", {0: 60125, 20: 1}, [(8, 12000), (9, 1500)]),
        ("dps", {11: 5005}, [(0, 1200), (1, 1500)]),
        ("dps", {11: 5020}, [(0, 1200), (1, 150)]),
    ],
)
async def test_each_model_is_written_and_read_in_its_own_steps(driver, registers, writes):
    async with driving(bank := supply(registers), driver, channels=OUTPUTS) as driver:
        await driver.write("voltage_ref", 12)
        await driver.write("current_ref", 1.5)
        assert (await scan(driver)).items() >= {"voltage_ref": 12, "current_ref": 1.5}.items()
    assert bank.writes == writes


async def test_a_change_of_range_at_the_panel_is_followed_without_a_new_setup():
    async with driving(bank := supply({0: 60125, 11: 5000}), "riden", channels=OUTPUTS) as driver:
        assert (await scan(driver))["current"] == 0.5
        bank.tables["holding"][20] = 1
        await driver.write("current_ref", 2)
        assert (await scan(driver))["current"] == 5
    assert bank.writes == [(9, 2000)]


async def test_power_past_16_bits_and_frost_are_read():
    async with driving(supply({0: 60181, 4: 1, 5: 7, 12: 1, 13: 0x3880}), "riden") as driver:
        assert (await scan(driver)).items() >= {"power": 800, "temperature": -7}.items()


@pytest.mark.parametrize(
    ("driver", "registers", "keys"),
    [
        ("riden", {0: 60401}, {}),
        ("riden", {0: 1200, 11: 5005}, {}),
        ("riden", {0: 60062}, {"model": "RD6012"}),
        ("dps", {0: 60062, 11: 5005}, {}),
        ("dps", {11: 3012}, {}),
    ],
)
async def test_nothing_is_written_to_an_unknown_or_another_model(driver, registers, keys):
    async with driving(bank := supply(registers), driver, channels=OUTPUTS, **keys) as driver:
        with pytest.raises(DeviceError) as caught:
            await driver.write("enable", 0)
    assert (caught.value.reason, bank.writes) == ("wrong_device", [])


async def test_a_value_beyond_the_rating_of_the_model_found_is_refused():
    channels = {"current_ref": {"writable": True, "max": 12, "safe": 0}}
    async with driving(bank := supply({0: 60062}), "riden", channels=channels) as driver:
        with pytest.raises(DeviceError, match="RD6006's rating of 6"):
            await driver.write("current_ref", 7)
        await driver.write("current_ref", 0)
    assert bank.writes == [(9, 0)]


@pytest.mark.parametrize(("model", "message"), [("RD6006", "beyond the rating"), ("RD9", "choose from RD6006")])
def test_a_model_that_cannot_suit_is_a_load_error(model, message):
    channels = {"current_ref": {"writable": True, "max": 12, "safe": 0}}
    with pytest.raises(Exception, match=message):
        make_driver("riden", "tcp://127.0.0.1:1", model=model, channels=channels)


@pytest.mark.parametrize(("model", "expected"), [(60301, [48, 25, 1200]), (60185, [4.8, 2.5, "unsupported"])])
async def test_an_rd6030_is_read_and_an_rd6018p_is_not_taken_for_an_rd6018(model, expected):
    bank = supply({0: model, 10: 4800, 11: 2500, 12: 120000 >> 16, 13: 120000 & 0xFFFF})
    async with driving(bank, "riden", only=["voltage", "current", "power"]) as driver:
        assert await driver.read() == expected
