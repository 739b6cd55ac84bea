"""No real frames of an electrolyser were found: registers are set from Enapter's scripts."""

import math
import struct

import pytest

from controllers.dispatch.machine import Machine
from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, emulating, words
from tests.support.wires import scan

OUTPUTS = {"enable": {"writable": True}, "rate_ref": {"writable": True}}


def electrolyser(name=b"EL21"):
    inputs = dict.fromkeys(range(7522), 0) | words(0, name) | {1200: 3}
    inputs |= words(1002, struct.pack(">IIff", 12, 3600, 5e4, float("nan"))) | words(7508, struct.pack(">ff", 53, 41.5))
    return Bank(framing="tcp", input=inputs, holding=dict.fromkeys([1000, 1002, 1003, 4000, 4001, 4600, 4601], 0))


async def test_the_two_tables_are_kept_apart_and_a_rate_is_one_write():
    async with driving(bank := electrolyser(), "enapter-el", scheme="tcp", channels=OUTPUTS) as driver:
        await driver.write("rate_ref", 80)
        values = await scan(driver)
    assert bank.writes == [(1002, 0x42A0, 0)]
    assert values.items() >= {"rate_ref": 80, "starts": 12, "current": 53, "voltage": 41.5, "state": 3}.items()
    assert values["flow"] == "no_value"


async def test_the_heartbeat_is_committed_to_flash_once_and_then_fed_by_each_scan():
    async with driving(bank := electrolyser(b"EL40"), "enapter-el", scheme="tcp", watchdog=30) as driver:
        await driver.arm()
        await driver.arm()
        bank.reads.clear()
        await driver.read()
    assert bank.writes == [(4000, 1), (4600, 0, 30), (4001, 1)]
    assert (4600, 2) in bank.reads


async def test_a_dryer_is_not_started_as_an_electrolyser():
    async with driving(bank := electrolyser(b"DR21"), "enapter-el", scheme="tcp", channels=OUTPUTS) as driver:
        with pytest.raises(DeviceError, match="another model"):
            await driver.write("enable", 1)
    assert not bank.writes


async def test_the_emulator_stops_when_its_heartbeat_is_lost_and_refuses_a_rate_below_60():
    async with emulating("enapter-el", {"flow": 0}, watchdog=3000, channels=OUTPUTS) as driver:
        await driver.arm()
        await driver.write("enable", 1)
        with pytest.raises(DeviceError, match="illegal value"):
            await driver.write("rate_ref", 59)
        driver.emulator.idle(2999)
        assert (await scan(driver)).items() >= {"enable": 1, "flow": "no_value"}.items()
        driver.emulator.idle(3001)
        assert (await scan(driver))["enable"] == 0


async def test_after_a_fatal_error_it_is_not_started_whatever_its_state_says():
    bank, machine = electrolyser(), Machine(6000, running=(3,), stopped=(2, 4), faulted=(0, 1))
    async with driving(bank, "enapter-el", scheme="tcp") as driver:
        for system_state, label, may_start in ((1, "operating", True), (3, "fatal_error", False)):
            bank.tables["input"] |= {18: system_state, 1200: 2}
            values = await scan(driver)
            machine.observe(math.nan if isinstance(values["state"], str) else values["state"], dt=1)
            assert driver.points["system_state"].labels[values["system_state"]] == label
            assert machine.may_start is may_start
