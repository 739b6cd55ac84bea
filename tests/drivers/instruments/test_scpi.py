from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.rig.mistakes import Mistake
from drivers.errors import DeviceError
from drivers.instruments.scpi import ScpiPoint
from tests.wires import Script, device, in_virtual_time, scripted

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
    with pytest.raises(Mistake) as caught:
        device("scpi", link, channels={"v": keys})
    assert message in str(caught.value)
