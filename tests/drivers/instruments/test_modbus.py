"""The mistakes that people make when they copy a register table."""

import pytest

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from tests.support.modbus import Bank, driving, emulating
from tests.support.wires import device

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
