"""The mistakes that people make when they copy a register table."""

from contextlib import suppress
from itertools import pairwise

import pytest

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, emulating
from tests.support.wires import device, in_virtual_time, now

X = {"x": {"register": 0}}
OUTPUT = {"writable": True, "min": 0, "max": 1, "safe": 0}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channels": {"a": {"register": 0, "type": "f32"}, "b": {"register": 1, "type": "f32"}}}, "b starts .* a,"),
        ({"channels": {"b": {"register": 7, "type": "u32"}, "a": {"register": 4, "type": "u64"}}}, "b starts .* a,"),
        ({"watchdog_register": {"register": 9, "table": "input"}}, 'unknown key "table"'),
        ({"watchdog_register": {"register": 9, "unit": "ms"}}, 'unknown key "unit"'),
        ({"watchdog_register": {"register": 65535, "type": "u32"}}, "runs past 65535"),
        ({"watchdog": 500, "watchdog_register": {"register": 9, "scale": 0.001}}, "cannot hold a watchdog of 500 s"),
        ({"watchdog": 5, "watchdog_register": {"register": 9, "scale": 60}}, "for none"),
        (
            {"watchdog": 5, "watchdog_register": {"register": 9}, "channels": {"x": {"register": 9, **OUTPUT}}},
            "x is written to the watchdog's register",
        ),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(keys, cause):
    with pytest.raises(ConfigError, match=cause):
        device("modbus", **{"channels": X} | keys)


async def test_a_value_may_lie_within_another_or_at_its_address_in_another_table():
    channels = {
        "low": {"register": 1},
        "whole": {"register": 0, "type": "u32"},
        "swapped": {"register": 0, "type": "u32", "order": "CDAB"},
        "other": {"table": "input", "register": 1, "type": "u32"},
    }
    async with driving(Bank(holding={0: 1, 1: 2}, input={1: 0, 2: 7}), channels=channels) as driver:
        assert await driver.read() == [2, 0x10002, 0x20001, 7]


async def test_a_manuals_numbering_is_explained_when_the_device_refuses_it():
    async with driving(Bank(holding={0: 1}), channels={"x": {"register": 40001}}) as driver:
        with pytest.raises(DeviceError, match=r"at register 40001; .* 40001 is holding register 0"):
            await driver.read()


async def test_a_watchdog_is_written_in_its_registers_own_coding():
    register = {"register": 8, "type": "u32", "order": "CDAB", "scale": 0.001}
    async with emulating("modbus", {}, channels=X, watchdog=70, watchdog_register=register) as driver:
        await driver.arm()
        assert await driver.client.read("holding", 8, 2) == bytes.fromhex("1170 0001")


@pytest.mark.parametrize("timer", ["ignored", "unreadable"])
@in_virtual_time
async def test_a_watchdog_that_does_not_read_back_is_not_armed_unless_it_is_said_to_be_write_only(timer):
    bank = Bank(framing="tcp", holding={0: 0, 9: 0})
    bank.before_read = lambda first, count: bank.tables["holding"].update({9: 0}) if timer == "ignored" else 2
    keys = {
        "scheme": "tcp",
        "watchdog": 5,
        "channels": {"x": {"register": 0, "type": "bool", "writable": True, "safe": 0}},
    }
    async with driving(bank, watchdog_register={"register": 9}, **keys) as driver:
        with pytest.raises(DeviceError, match="read_back = false"):
            await driver.arm()
    async with driving(bank, watchdog_register={"register": 9, "read_back": False}, **keys) as driver:
        await driver.arm()
    assert bank.writes == [(9, 5)] * 2


@pytest.mark.parametrize("profile", ["eastron-sdm230", "eastron-sdm630"])
@in_virtual_time
async def test_an_eastron_has_100_ms_between_requests_even_after_a_miss(profile):
    bank, times = Bank(input=dict.fromkeys(range(210), 0)), []
    bank.before_read = lambda first, count: times.append(now()) or (len(times) == 3 and "silence")
    async with driving(bank, profile, scheme="tcp", options="framing=rtu") as driver:
        for _ in range(5):
            with suppress(DeviceError):
                await driver.read()
    assert len(times) > 6 and min(later - earlier for earlier, later in pairwise(times)) > 0.0999


@pytest.mark.parametrize(("status", "fault"), [(0x0002, 0), (0x000B, 0), (0x0011, 1), (0x0101, 1), (0x2001, 1)])
async def test_an_epevers_fault_is_not_the_bit_that_healthy_chargers_set(status, fault):
    async with driving(Bank(input={0x3201: status}), "epever-tracer", only=["fault"]) as driver:
        assert await driver.read() == [fault]


@pytest.mark.parametrize("kind", [615, 616])
async def test_an_ultraviolet_radiometer_is_not_taken_for_a_pyranometer(kind):
    async with driving(Bank(input=dict.fromkeys(range(10), 0) | {0: kind, 2: 1}), "kipp-smp") as driver:
        with pytest.raises(DeviceError, match="another model"):
            await driver.read()


async def test_an_adam_4117_reads_0_on_a_range_that_starts_there_and_nothing_on_an_unknown_one():
    codes = dict(enumerate([0x48, 0x4B, 0x08, 0x7E, 0, 0, 0, 0], 200))
    bank = Bank(holding=dict.fromkeys(range(8), 0) | {1: 0x8000, 210: 0x4117, 220: 0xFF} | codes)
    async with driving(bank, "adam-4118", channels={f"v{n}": {"input": n, "unit": "V"} for n in range(4)}) as driver:
        assert await driver.read() == [0, pytest.approx(0.25, abs=1e-5), "out_of_range", "wrong_unit"]
