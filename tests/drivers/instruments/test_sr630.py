import math

import pytest

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from tests.support.wires import Script, device, emulated, in_virtual_time, scripted

IDENTITY = b"StanfordResearchSystems,SR630,01234,1.4\r\n"
OUTLET = {"outlet": {"input": 3, "thermocouple": "T"}}


def logger(**replies):
    script = {b"*IDN?": IDENTITY, b"UNIT? 3": b"cent\r\n", b"TTYP? 3": b"T\r\n", b"OPEN?": b"0\r\n"}
    return Script(script | {request.encode(): reply for request, reply in replies.items()})


@in_virtual_time
async def test_the_commands_are_those_that_other_drivers_send():
    async with scripted(device("sr630", channels=OUTLET), script := logger(**{"MEAS? 3": b" 23.4\r\n"})) as driver:
        assert await driver.read() == [23.4]
    assert b"|".join(script.requests) == b"*IDN?|UNIT 3,CENT|UNIT? 3|TTYP 3,T|TTYP? 3|UNIT? 3|TTYP? 3|MEAS? 3|OPEN?"


@pytest.mark.parametrize(
    ("reading", "mask", "expected"),
    [
        (b"OPEN", b"4", "open_circuit"),
        (b"23.4", b"65531", 23.4),
        (b"999.9", b"0", "out_of_range"),
        (b"?", b"0", "corrupt"),
        (b"23,4", b"0", "corrupt"),
        (b'-113,"Undefined header"', b"0", "corrupt"),
    ],
)
@in_virtual_time
async def test_an_open_or_impossible_reading_is_a_gap(reading, mask, expected):
    script = logger(**{"MEAS? 3": reading + b"\r\n", "OPEN?": mask + b"\r\n"})
    async with scripted(device("sr630", channels=OUTLET), script) as driver:
        assert await driver.read() == [expected]


@pytest.mark.parametrize(
    ("replies", "message"), [({"*IDN?": b"SRS,SR830\r\n"}, "expected an SR630"), ({"TTYP? 3": b"K\r\n"}, "TTYP T")]
)
@in_virtual_time
async def test_another_instrument_or_a_setting_that_does_not_take_is_an_error(replies, message):
    with pytest.raises(DeviceError, match=message):
        async with scripted(device("sr630", channels=OUTLET), logger(**replies)):
            pass


@pytest.mark.parametrize("link", ["tcp", "prologix"])
@in_virtual_time
async def test_all_sixteen_inputs_with_every_type_and_unit(link):
    kinds = [{"thermocouple": letter, "unit": unit} for letter in "BEJKRST" for unit in ("°C", "K")]
    channels = {f"in{n}": {"input": n, **keys} for n, keys in enumerate([*kinds, {"unit": "mV"}, {"unit": "V"}], 1)}
    values = {f"in{n}": 300.5 + n for n in range(1, 15)} | {"in9": math.nan, "in15": -12.345, "in16": 48.000001}
    async with emulated(device("sr630", link, channels=channels), values) as (driver, _):
        await driver.setup()
        assert await driver.read() == list((values | {"in9": "open_circuit"}).values())


@in_virtual_time
async def test_a_restart_between_two_scans_does_not_turn_kelvin_into_celsius():
    it = device("sr630", channels={"bath": {"input": 1, "thermocouple": "K", "unit": "K"}})
    async with emulated(it, {"bath": 350.0}) as (driver, served):
        await driver.setup()
        for _ in range(3):
            served.emulator.reboot()
            assert await driver.read() == [350]


def test_one_input_cannot_be_two_things():
    with pytest.raises(ConfigError, match="input 3 is given two"):
        device("sr630", channels=OUTLET | {"again": {"input": 3, "unit": "mV"}})
