"""Every Modbus emulator, as mbpoll (libmodbus) sees it. Addresses and words are from the devices' sheets."""

import asyncio
import re
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from simulators.emulators.modbus import ModbusEmulator
from simulators.emulators.sunspec import SunspecEmulator
from tests.support.modbus import emulating, make_driver, rtu
from tests.support.wires import Terminals, scan

# The driver, its keys, a channel and its value; then mbpoll's table and type, register, and what it must print.
CASES = [
    ("modbus", {"channels": {"x": {"register": 7, "type": "f32", "order": "CDAB"}}}, "x", 2.5, "-t 4:float", 7, 2.5),
    ("lab-dcdc", {}, "current", -1.25, "-t 3:int -B", 2, -1250),
    ("kipp-smp", {}, "irradiance", 997, "-t 3", 5, 997),
    ("hukseflux-sr05", {}, "irradiance", 973.59, "-t 4:int -B", 2, 97359),
    ("tuf2000", {}, "flow", 25, "-t 4:float", 0, 1.5),
    ("eastron-sdm230", {}, "energy", 291500, "-t 3:float -B", 72, 291.5),
    ("eastron-sdm630", {}, "power", -1500, "-t 3:float -B", 52, -1500),
    ("epever-tracer", {}, "pv_power", 700.5, "-t 3:int", 0x3102, 70050),
    ("riden", {"model": "RD6018"}, "current", 12.34, "-t 4", 11, 1234),
    ("dps", {}, "current", 1.234, "-t 4", 3, 1234),
    ("enapter-el", {}, "flow", 500, "-t 3:float -B", 1008, 500),
    ("adam-4118", {"channels": {"x": {"input": 1, "thermocouple": "T"}}}, "x", 25.79, "-t 4", 1, 0x4067),
    ("sunspec", {}, "frequency", 50.02, "-t 4", 40085, 50020),
]


async def mbpoll(link, options, *values):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed")
    host, _, port = link.target.partition(":")
    where = ["-m", "tcp", "-p", port] if port else ["-m", "rtu", "-P", "none"]
    process = await asyncio.create_subprocess_exec(
        "mbpoll", *where, "-0", "-1", "-o", "10", *options.split(), host, *values,
        stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT,
    )  # fmt: skip
    output = (await process.communicate())[0].decode()
    assert process.returncode == 0, output
    return [float(number) for number in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)]


@pytest.mark.parametrize("scheme", ["tcp", "serial"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])
async def test_mbpoll_reads_it(case, scheme):
    name, keys, channel, value, options, register, printed = case
    async with emulating(name, {channel: value}, scheme=scheme, **keys) as driver:
        assert await mbpoll(driver.link, f"{options} -r {register}") == [printed]


async def test_mbpoll_writes_registers_and_coils():
    channels = {name: {"table": "coil", "register": at, "writable": True, "safe": 0} for at, name in enumerate("ab")}
    channels["x"] = {"register": 4, "type": "i32", "scale": 0.001, "writable": True, "min": 0, "max": 99, "safe": 0}
    async with emulating("modbus", {}, channels=channels) as driver:
        await mbpoll(driver.link, "-t 0 -r 0", "0", "1")
        await mbpoll(driver.link, "-t 4:int -B -r 4", "70500")
        assert driver.emulator.terminals == {"a": 0, "b": 1, "x": 70.5}
        assert await mbpoll(driver.link, "-t 0 -r 0 -c 2") == [0, 1]


async def test_the_converters_watchdog_turns_only_the_enable_off():
    channels = {"enable": {"writable": True}, "voltage_ref": {"writable": True, "min": 0, "max": 30, "safe": 30}}
    async with emulating("lab-dcdc", {"enable": 1, "voltage_ref": 17}, channels=channels, watchdog=600) as driver:
        driver.emulator.idle(1e6)
        await driver.arm()
        driver.emulator.idle(599)
        assert driver.emulator.terminals["enable"] == 1
        driver.emulator.idle(601)
        assert driver.emulator.terminals == {"enable": 0, "voltage_ref": 17}


async def test_a_register_with_nothing_to_measure_costs_only_its_own_channel():
    async with emulating(
        "lab-dcdc", {"voltage": 17, "output_current": 2}, only=["voltage", "current", "output_current"]
    ) as driver:
        assert await scan(driver) == {"voltage": 17, "current": "fault", "output_current": 2}


async def test_a_value_beyond_its_register_shows_the_end_of_the_range():
    channels = {"high": {"register": 0}, "low": {"register": 1, "type": "i16"}, "huge": {"register": 2, "type": "f32"}}
    async with emulating("modbus", {"high": 1e6, "low": -1e6, "huge": 1e99}, channels=channels) as driver:
        assert await driver.read() == [65535, -32767, "no_value"]


async def test_half_of_a_value_or_a_read_only_one_cannot_be_written():
    channels = {"voltage_ref": {"writable": True, "min": 0, "max": 30, "safe": 30}}
    async with emulating("lab-dcdc", {}, channels=channels) as driver:
        for register in (1, 2):
            with pytest.raises(DeviceError, match="illegal address"):
                await driver.client.write_registers(register, b"\0\1")
        assert not driver.emulator.terminals


def test_an_unknown_function_is_refused_on_a_serial_line():
    emulator = ModbusEmulator(make_driver("kipp-smp", "serial:///dev/none"), Terminals())
    assert emulator.answer(bytearray.fromhex("01 2B 0E 01 00 70 77")) == rtu(b"\x01\xab\x01")


@pytest.fixture(scope="module", params=[("riden", ModbusEmulator, 0), ("sunspec", SunspecEmulator, 40180)])
def emulator(request):
    name, kind, first = request.param
    channels = {"enable": {"writable": True, "safe": 0}}
    return kind(make_driver(name, "tcp://127.0.0.1:1", channels=channels), Terminals()), first


@given(st.sampled_from([1, 3, 4, 5, 6, 15, 16, 99]), st.integers(0, 40), st.integers(0, 130), st.binary(max_size=12))
def test_any_request_is_answered_or_refused(emulator, function, offset, count, rest):
    pdu = bytes((function,)) + (emulator[1] + offset).to_bytes(2) + count.to_bytes(2) + rest
    reply = emulator[0].answer(bytearray(b"\0\7\0\0" + (len(pdu) + 1).to_bytes(2) + b"\1" + pdu))
    assert (reply[:4], reply[7] & 0x7F, int.from_bytes(reply[4:6])) == (b"\0\7\0\0", function, len(reply) - 6)
