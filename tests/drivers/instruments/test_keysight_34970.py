import asyncio
from contextlib import closing, suppress

import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from drivers.instruments.keysight_34970 import channel_list, parse_scan
from tests.support.wires import Script, device, emulated, in_virtual_time, scripted

CHANNELS = {
    "sun": {"input": 201, "unit": "mV", "range": 0.1, "raw_unit": "mV"},
    "outlet": {"input": 101, "thermocouple": "K"},
    "inlet": {"input": 102, "thermocouple": "K"},
}
NO_ERROR = b'+0,"No error"\r\n'
REPLIES = {b"*IDN?": b"HEWLETT-PACKARD,34970A,0,13-2-2\r\n", b"SYST:ERR?": NO_ERROR, b"ROUT:SCAN:SIZE?": b"+3\r\n"}


def logger(link="tcp", **keys):
    return device("keysight-34970", link, channels=CHANNELS, **keys)


@in_virtual_time
async def test_the_scan_is_set_up_in_the_manuals_order_and_overloads_are_gaps():
    scans = [
        b"+2.61400000E+01 C,101,+9.90000000E+37 C,102,1.21600000E-02 VDC,201\r\n",
        b"-9.90000000E+37,101,-4.00000000E+00,102,-9.90000000E+37,201\r\n",
    ]
    async with scripted(logger(), script := Script(REPLIES | {b"READ?": lambda: scans.pop(0)}, b"\n")) as driver:
        assert await driver.read() == [pytest.approx(12.16), 26.14, "open_circuit"]
        assert await driver.read() == ["out_of_range", "open_circuit", -4]
    sent = [request.decode() for request in script.requests]
    order = ["ABOR", "CONF:TEMP TC,K,(@101:102)", "SENS:TEMP:TRAN:TC:CHECK ON,(@101:102)"]
    order += ["CONF:VOLT:DC 0.1,DEF,(@201)", "ROUT:SCAN (@101:102,201)", "FORM:READ:CHAN ON", "READ?"]
    assert sorted(order, key=sent.index) == order and "*RST" not in sent


@pytest.mark.parametrize(
    "scan", [b"+1E+01 F,101,+1E+01 C,102,+1E+00 VDC,201", b"+1E+01,101,+1E+01,103,+1E+00,201", b"+1E+01,+1E+01,+1E+00"]
)
@in_virtual_time
async def test_a_scan_of_other_inputs_or_units_gives_no_value(scan):
    async with scripted(logger(), Script(REPLIES | {b"READ?": scan + b"\r\n"}, b"\n")) as driver:
        with pytest.raises(DeviceError, match="inputs and units that were set"):
            await driver.read()


@pytest.mark.parametrize(
    ("replies", "said"),
    [
        ({b"*IDN?": b"HEWLETT-PACKARD,34401A,0,11-5-2\n"}, "expected a 34970A"),
        ({b"SYST:ERR?": b'+112,"Channel list: channel number out of range"\n'}, r"CONF:TEMP.*out of range"),
    ],
)
@in_virtual_time
async def test_another_instrument_or_a_missing_card_is_named(replies, said):
    with pytest.raises(DeviceError, match=said):
        async with scripted(logger(), Script(REPLIES | replies, b"\n")):
            pass


async def test_pyvisa_scans_the_emulator_and_the_driver_mends_what_it_changed():
    def use(target):
        name = f"TCPIP::{target.replace(':', '::')}::SOCKET"
        with closing(pyvisa.ResourceManager("@py").open_resource(name, read_termination="\r\n", timeout=60000)) as it:
            it.write("CONF:TEMP TC,K,(@101,102)")
            it.write("UNIT:TEMP F,(@102)")
            return it.query_ascii_values("READ?"), it.query("SYST:ERR?")

    async with emulated(logger(timeout=60), {"sun": 12, "outlet": 61.5, "inlet": 100}) as (driver, _):
        await driver.setup()
        assert await asyncio.to_thread(use, driver.link.target) == ([61.5, 212], '+0,"No error"')
        assert await driver.read() == [12, 61.5, 100]


@given(st.dictionaries(st.integers(101, 320), st.floats(-1e9, 1e9), min_size=1), st.text(max_size=30))
def test_any_scan_is_read_and_any_text_is_survived(values, text):
    reply = ",".join(f"{value:+.8E} VDC,{number}" for number, value in values.items())
    assert {number: value for number, (value, _) in parse_scan(reply).items()} == pytest.approx(values, rel=1e-8)
    runs = [[*map(int, run.split(":"))] for run in channel_list(values)[2:-1].split(",")]
    assert [number for run in runs for number in range(run[0], run[-1] + 1)] == sorted(values)
    with suppress(DeviceError):
        assert all(str(number).zfill(3) in text for number in parse_scan(text))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"input": 101}, "give either a type"),
        ({"input": 200, "thermocouple": "K"}, "slot's digit"),
        ({"input": 101, "measure": "pt100", "range": 1}, "has no range"),
    ],
)
def test_mistakes_are_explained(keys, said):
    with pytest.raises(ConfigError, match=said):
        device("keysight-34970", channels={"it": keys})
