from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from drivers.instruments.scpi import ScpiPoint
from tests.support.wires import Script, device, in_virtual_time, scripted

LIMITS = {"writable": True, "min": 0, "max": 30, "safe": 0}
VOLTS = {"v": {"command": "VOLT {}, (@1)", "query": "VOLT? (@1)", **LIMITS}}


def supply(replies):
    return Script({query.encode(): reply for query, reply in replies.items()}, end=b"\n")


@pytest.mark.parametrize(
    ("keys", "reply", "expected"),
    [
        ({}, "+1.25000000E+01", 12.5),
        ({"unit": "V"}, "12.500V", 12.5),
        ({}, "9.9E37", "out_of_range"),
        ({"field": 1}, "12.5, 0.25,3.1", 0.25),
        ({"type": "bool"}, "on", 1),
        ({"words": {"CC": 0, "CV": 1}}, '"CV"', 1),
    ],
)
def test_replies(keys, reply, expected):
    assert ScpiPoint(query="X?", **keys).decode(reply) == expected


@pytest.mark.parametrize(("keys", "reply"), [({"unit": "V"}, "125mV"), ({"field": 2}, "1,2"), ({}, "ON")])
def test_a_reply_that_is_something_else_is_not_a_value(keys, reply):
    with pytest.raises(DeviceError):
        ScpiPoint(query="X?", **keys).decode(reply)


@pytest.mark.parametrize(
    ("fields", "reply", "expected"),
    [
        ([0], '-113,"Undefined header"', ["refused"]),
        ([0], "-113, Undefined header", ["refused"]),
        ([0], '+0,"No error"', ["refused"]),
        ([0], "521,'Input buffer overflow'", ["refused"]),
        ([0, 2], '-222,"Data out of range,5,max"', ["refused"] * 2),
        ([0], "12,5", ["corrupt"]),
        ([0], "-1,25E+01", ["corrupt"]),
        ([0], "12,5 V", ["corrupt"]),
        ([0], "1,234.5", ["corrupt"]),
        ([0, 1], "12,5,0,25", ["corrupt"] * 2),
        ([0, 1], "12,5;0,25", ["corrupt"] * 2),
        ([0, 1], "12,5", [12, 5]),
        ([0], "12.5,0.25,3.1", [12.5]),
        ([0], "0,0.25,0", [0]),
        ([0], "12,V", [12]),
        ([0], "12,OFF", [12]),
    ],
)
async def test_an_error_or_a_decimal_comma_is_a_gap_and_a_list_is_not(fields, reply, expected):
    channels = {f"f{field}": {"query": "X?", "field": field, "unit": "V"} for field in fields}
    async with scripted(device("scpi", channels=channels, timeout=5), supply({"X?": f"{reply}\n".encode()})) as driver:
        assert await driver.read() == expected


@in_virtual_time
async def test_a_number_and_a_declared_word_are_not_an_error():
    channels = {"v": {"query": "X?"}, "mode": {"query": "X?", "field": 1, "words": {"CC": 0, "CV": 1}}}
    async with scripted(device("scpi", channels=channels), supply({"X?": b'12,"CV"\n'})) as driver:
        assert await driver.read() == [12, 1]


@in_virtual_time
async def test_an_error_text_does_not_confirm_a_write():
    async with scripted(device("scpi", channels=VOLTS), supply({"VOLT? (@1)": b'0,"No error"\n'})) as driver:
        with pytest.raises(DeviceError, match="No error"):
            await driver.write("v", 0)


@given(st.floats(-1e6, 1e6))
def test_a_value_is_sent_in_plain_digits(value):
    text = ScpiPoint(query="X?").encode(value)
    assert set(text) <= set("-.0123456789") and float(text) == pytest.approx(value, abs=1e-9)


@given(st.text("0123456789+-.,eEV ", max_size=12))
def test_any_reply_is_its_first_number_or_an_error(reply):
    with suppress(DeviceError):
        value = ScpiPoint(query="X?", unit="V").decode(reply)
        assert value == "out_of_range" or value == float(reply.split(",")[0].strip(" V"))


@in_virtual_time
async def test_one_query_serves_several_channels_and_one_bad_reply_costs_one():
    channels = {"v": {"query": "ALL?"}, "p": {"query": "POW?"}, "i": {"query": "ALL?", "field": 1}}
    async with scripted(
        device("scpi", channels=channels), script := supply({"ALL?": b"12,2\n0", "POW?": b"ERR\n"})
    ) as driver:
        assert await driver.read() == [12, "corrupt", 2]
    assert script.requests == [b"ALL?", b"POW?"]


@in_virtual_time
async def test_a_query_that_the_instrument_does_not_know_costs_only_its_channel():
    channels = {"p": {"query": "POW?"}, "v": {"query": "V?"}}
    async with scripted(device("scpi", channels=channels), supply({"V?": b"12\n", "*IDN?": b"RIGOL\n"})) as driver:
        assert await driver.read() == ["timeout", 12]


@in_virtual_time
async def test_the_reply_that_a_busy_instrument_owes_is_not_taken_for_the_query_that_it_dropped():
    volts, amps = [b"12\n", [1.2, b"12\n"]], [b"2\n", []]
    script = supply({"V?": lambda: volts.pop(0) if volts else b"12\n", "I?": lambda: amps.pop(0) if amps else b"2\n"})
    async with scripted(device("scpi", channels={"v": {"query": "V?"}, "i": {"query": "I?"}}), script) as driver:
        assert await driver.read() == [12, 2]
        with pytest.raises(DeviceError):
            await driver.read()
        assert await driver.read() == [12, 2]


@in_virtual_time
async def test_a_write_is_read_back_and_rounding_is_allowed():
    async with scripted(device("scpi", channels=VOLTS), script := supply({"VOLT? (@1)": b"12.35\n"})) as driver:
        await driver.write("v", 12.345)
        assert script.requests[0] == b"VOLT 12.345, (@1)" and await driver.read() == [12.345]
        with pytest.raises(DeviceError, match=r"gives 12\.35, not 0"):
            await driver.write("v", 0)


@in_virtual_time
async def test_the_error_queue_is_emptied_first_and_then_names_a_refusal():
    queue = [b'-113,"Old"\n', b'+0,"No error"\n', b"0\n", b'-222,"Data out of range"\n', b"0\n"]
    it = device("scpi", channels=VOLTS, error_query="SYST:ERR?", setup=["SYST:REM"], identity="e36312a")
    script = supply({"SYST:ERR?": lambda: queue.pop(0), "*IDN?": b"Keysight Technologies,E36312A,0,1\n"})
    async with scripted(it, script) as driver:
        with pytest.raises(DeviceError, match=r'VOLT 30, \(@1\): -222,"Data out of range"$'):
            await driver.write("v", 30)


@in_virtual_time
async def test_another_instrument_is_sent_no_command():
    script = supply({"*IDN?": b"RIGOL,DP832\n"})
    with pytest.raises(DeviceError, match="expected DL3021"):
        async with scripted(device("scpi", channels=VOLTS, identity="DL3021", setup=["SYST:REM"]), script):
            pass
    assert script.requests == [b"*IDN?"]


@pytest.mark.parametrize(
    ("link", "keys", "message"),
    [
        ("tcp", {"query": "V?\nOUTP 1"}, "one line"),
        ("tcp", {"query": "OUTP 1"}, 'one "?"'),
        ("tcp", {"command": "VOLT", **LIMITS}, "with one {}"),
        ("tcp", {}, "give a query"),
        ("prologix", {"query": "V?"}, "GPIB address"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(link, keys, message):
    with pytest.raises(ConfigError) as caught:
        device("scpi", link, channels={"v": keys})
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "reply", "expected"),
    [
        ({"unit": "W"}, "777.77E+9", "out_of_range"),
        ({"unit": "Hz"}, "-999.99E+9", "out_of_range"),
        ({"unit": "V"}, "1.00000E+10", "out_of_range"),
        ({"unit": "Hz"}, "2.4E+9", 2.4e9),
        ({"unit": "Ω"}, "2E+14", 2e14),
        ({"missing": [-999.9]}, "-9.999E+02", "no_value"),
    ],
)
def test_a_code_for_no_value_is_a_gap(keys, reply, expected):
    assert ScpiPoint(query="X?", **keys).decode(reply) == expected
