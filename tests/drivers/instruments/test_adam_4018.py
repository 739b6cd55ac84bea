import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.instruments.adam_4018 import decode, signed
from tests.support.wires import Script, device, emulated, in_virtual_time, scripted


def inputs(*numbers, **keys):
    return {f"in{number}": {"input": number, **keys} for number in numbers}


def module(configuration, address=b"45", **replies):
    script = {b"$%b2" % address: b"!%b%b\r" % (address, configuration), b"$%bM" % address: b"!%b4018\r" % address}
    return Script(script | {b"#" + address + key[1:].encode(): reply + b"\r" for key, reply in replies.items()})


def test_the_checksums_of_the_manuals_example():
    assert (signed("#05"), signed(">+3.5671")) == ("#0588", ">+3.56719D")


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_the_manuals_configuration_gives_volts_which_become_millivolts(link):
    script = module(b"050600", _=b">+1.2345-0.0012" + b"+0.0000" * 5 + b"+2.5000")
    it = device("adam-4018", link, address=0x45, timeout=60, channels=inputs(0, 1, 7, unit="mV"))
    async with scripted(it, script) as driver:
        assert await driver.read() == pytest.approx([1234.5, -1.2, 2500])


@in_virtual_time
async def test_a_disabled_input_does_not_shift_the_others():
    script = module(b"0E0600", _=b">+020.00" + b"+022.00" * 6, _0=b">+020.00", _1=b"?45", _2=b">+022.00", _3=b">+9999")
    async with scripted(device("adam-4018", address=0x45, channels=inputs(0, 1, 2, 3)), script) as driver:
        assert await driver.read() == [20, "disabled", 22, "out_of_range"]


@pytest.mark.parametrize(
    ("configuration", "keys", "message"),
    [(b"0E0602", {}, "engineering units"), (b"050600", {}, "range 05"), (b"0E0600", {"thermocouple": "K"}, "range 0E")],
)
@in_virtual_time
async def test_a_module_that_is_set_up_for_something_else_is_not_read(configuration, keys, message):
    with pytest.raises(DeviceError, match=message):
        async with scripted(device("adam-4018", address=0x45, channels=inputs(0, **keys)), module(configuration)):
            pass


@in_virtual_time
async def test_a_checksum_is_found_out_and_then_checked():
    replies = {"$012": "!010F0640", "$01M": "!014018", "#01": ">" + "+0025.5" * 8}
    script = Script({signed(request).encode(): f"{signed(reply)}\r".encode() for request, reply in replies.items()})
    async with scripted(device("adam-4018", channels=inputs(0)), script) as driver:
        assert await driver.read() == [25.5]
        script.replies[b"#0184"] = script.replies[b"#0184"].replace(b"25", b"35", 1)
        with pytest.raises(DeviceError, match="wrong checksum"):
            await driver.read()


@in_virtual_time
async def test_an_input_with_its_own_range_is_judged_by_it():
    script = module(b"0F0600", _=b">+0025.5+12.000" + b"+888888" * 6)
    script.replies |= {b"$45M": b"!454018P\r", b"$458C0": b"!45C0R0F\r", b"$458C1": b"!45C1R07\r"}
    async with scripted(device("adam-4018", address=0x45, channels=inputs(0, 1)), script) as driver:
        assert await driver.read() == [25.5, "wrong_unit"]


@in_virtual_time
async def test_frost_on_type_k_and_an_open_wire_are_gaps():
    it = device("adam-4018", channels=inputs(0, 1, 2, thermocouple="K"))
    async with emulated(it, {"in0": -3, "in1": math.nan, "in2": 1200.5}) as (driver, _):
        await driver.setup()
        assert await driver.read() == ["out_of_range", "open_circuit", 1200.5]


@given(st.text("+-.0189 e", max_size=9) | st.sampled_from(["-0000", "-000000", "+9999", "+999999", "+888888"]))
def test_only_seven_characters_with_a_sign_and_a_point_are_a_number(text):
    if not isinstance(value := decode(text), str):
        assert len(text.strip()) == 7 and "." in text and value == float(text)


@pytest.mark.parametrize(
    ("code", "unit", "text", "value"),
    [(b"4B", "V", b"+250.00", 0.25), (b"48", "V", b"+00.000", 0), (b"15", "V", b"-12.500", -12.5)],
)
@in_virtual_time
async def test_the_4117s_own_ranges_are_read(code, unit, text, value):
    script = module(code + b"0600", _=b">" + text * 8)
    async with scripted(device("adam-4018", address=0x45, channels=inputs(0, unit=unit)), script) as driver:
        assert await driver.read() == [value]


@pytest.mark.parametrize(("code", "message"), [(b"7E", "range 7E"), (b"FF", "give each channel a range_code")])
@in_virtual_time
async def test_a_range_that_is_unknown_or_untold_gives_no_value(code, message):
    with pytest.raises(DeviceError, match=message):
        async with scripted(device("adam-4018", address=0x45, channels=inputs(0, unit="V")), module(code + b"0600")):
            pass


@in_virtual_time
async def test_a_range_that_is_untold_can_be_given():
    it = device("adam-4018", address=0x45, channels=inputs(0, unit="V", range_code=0x4B) | inputs(1, unit="V"))
    async with scripted(it, module(b"FF0600", _=b">" + b"+250.00" * 8)) as driver:
        assert await driver.read() == [0.25, "wrong_unit"]
