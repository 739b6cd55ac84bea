import asyncio
import json

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from drivers.frames.printed_lines import Columns, pairs, take_lines
from drivers.lines import MAX_LINE
from tests.support.wires import Script, device, emulated, in_pieces, in_virtual_time, scripted

ROW = {"t": {"field": 0}, "p": {"field": 1}}
NAMED = {"t": {"unit": "°C"}, "p": {}}
# An ESP32's boot loader, after the bytes that it sends at another speed.
BOOT = (
    b"\xfe\x00\x93\r\nets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    b"configsip: 0, SPIWP:0xee\r\nmode:DIO, clock div:1\r\nload:0x3fff0030,len:1184\r\nload:0x40078000,len:13232\r\n"
    b"entry 0x400805e4\r\nSensor 1 found\r\nSensor 2 found\r\nt,p\r\n"
)


@in_virtual_time
async def collect(found, pieces, channels, **keys):
    async with scripted(device("lines", channels=channels, **keys), script := Script()) as driver:
        driver.report = lambda values: found.append(list(values.values()))
        script.say(pieces)
        await asyncio.sleep(60)


def reported(pieces, channels=ROW, **keys):
    collect(found := [], pieces, channels, **keys)
    return found


@pytest.mark.parametrize(
    ("line", "channels", "keys"),
    [
        ("21.5,1013", ROW, {}),
        ("21.5; 1013;", ROW, {}),
        ("21.5\t1013\tOK", ROW, {}),
        ("  21.5   1013", ROW, {}),
        ("21.5|1013", ROW, {"separator": "|"}),
        ("DATA,21.5,1013", ROW, {"prefix": "DATA"}),
        ("[21.5, 1013]", ROW, {}),
        ("t=21.5 p=1013", NAMED, {}),
        ("t: 21.5°C, p: 1013 hPa", NAMED, {}),
        ("time=12:30:01;t = 21.5C;p=1.013e3", NAMED, {}),
        ('{"p": "1013", "air": [{"t": 21.5}]}', NAMED | {"t": {"field": "air.0.t"}}, {}),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_usual_ways_to_print_are_read_after_a_boot(line, channels, keys, end):
    found = reported([BOOT, ((line + end) * 3).encode()], channels, **keys)
    assert len(found) >= 2 and found == [[21.5, 1013]] * len(found)


@given(
    st.integers(0, 30), st.lists(st.integers(1, 40), min_size=1, max_size=5), st.sampled_from(["csv", "pairs", "json"])
)
def test_joining_anywhere_and_any_chunking_give_only_printed_values(cut, sizes, form):
    rows = [[100.5 + at, -2000.0 - at] for at in range(8)]
    line = {"csv": "{},{}", "pairs": "nt=7 t={} p={}", "json": '{{"t": {}, "p": {}, "old": {{"t": 1, "p": 2}}}}'}[form]
    data = "".join(line.format(*row) + "\r\n" for row in rows).encode()[cut:]
    found = reported([x for piece in in_pieces(data, sizes) for x in (piece, 0.001)], ROW if form == "csv" else NAMED)
    assert len(found) >= 4 and found == rows[-len(found) :]


@pytest.mark.parametrize(
    "damage",
    [
        [b"21.5,10", b"21.5,1013\n"],
        [b"21", 0.5, b"21.5,1013\n"],
        [b"21.5\n"],
        [8.0, b"1.5,1013\n"],
        [b"21.5,1\xb013\n"],
        [b"7" * 5000, 0.01, b"7,1013\n"],
    ],
)
def test_a_torn_row_is_never_a_value(damage):
    good = b"21.5,1013\n"
    assert reported([good * 2, 0.01, *damage, 0.01, good]) == [[21.5, 1013]] * 2


def test_a_board_may_stop_between_two_values():
    assert reported([b"\n1,2\n3,", 1.0, b"4\n"]) == [[3, 4]]


@pytest.mark.parametrize("line", ["t=2t=21.5", "t=21.5 p=10t=21.5 p=1013", "t=21,5 p=1013", "t=1 t=2"])
def test_pairs_that_ran_together_or_have_a_decimal_comma_give_nothing(line):
    assert pairs(line) == {}


def test_a_sensors_error_costs_only_its_channel():
    lines = b"\n1,2\n1,2\nnan,2\n1,ovf\n,2\n-127.00,2\n"
    found = reported([lines], ROW | {"t": {"field": 0, "missing": [-127]}})
    assert found == [[1, 2], ["no_value", 2], [1, "no_value"], ["no_value", 2], ["no_value", 2]]
    assert reported([b'\nt= p=2\n{"t": NaN, "p": null}\n'], NAMED) == [["no_value", 2], ["no_value"] * 2]


def test_checksums_are_those_of_pynmea2():
    line = f"{pynmea2.MWV('WI', 'MWV', ('270', 'R', '5.5', 'M', 'A'))}\r\n".encode()
    channels = {"angle": {"field": 0}, "speed": {"field": 2}}
    lines = [b"\n", line, line.replace(b"5.5", b"6.5"), line[:-5] + b"\n"]
    assert reported(lines, channels, checksum=True, prefix="WIMWV", columns=5) == [[270, 5.5]]


@given(st.lists(st.binary(max_size=60) | st.text("0123456789.,;= t:\n-{}", max_size=60).map(str.encode)))
def test_any_bytes_are_survived(pieces):
    buffer, columns = bytearray(), Columns(None, None, {0, 3})
    for piece in pieces:
        buffer += piece
        for line in take_lines(buffer):
            assert all(value in line.text for value in [*pairs(line.text).values(), *(columns.split(line.text) or ())])
        assert len(buffer) <= MAX_LINE + 1


async def test_a_command_crosses_a_pty_with_its_checksum():
    pump = {"command": "$SET,pump,{}", "words": {"aus": 0, "ein": 1}, "type": "bool", "writable": True, "safe": 0}
    it = device(
        "lines", "serial", channels={"t": {"field": "air.t"}, "pump": pump}, checksum=True, period=0.1, timeout=60
    )
    async with emulated(it, {"t": 21.5, "pump": 0}) as (driver, served):
        sent = []
        driver.link.trace = lambda way, data: way == ">" and sent.append(data)
        await driver.write("pump", 1)
        assert sent == [b"$SET,pump,ein*%02X\n" % pynmea2.NMEASentence.checksum("SET,pump,ein")]
        assert await driver.read() == [21.5, 1] and served.emulator.terminals.written == [("pump", 1)]


@in_virtual_time
async def test_names_may_be_spread_over_lines_beside_an_output_that_is_not_printed():
    led = {"command": "L{}", "read_back": False, "type": "bool", "writable": True, "safe": 0}
    async with scripted(device("lines", channels=NAMED | {"led": led}), script := Script()) as driver:
        script.say([b"\n", *[b"t=1\n", 0.3, b"p=2\n", 0.3] * 5])
        assert [await driver.read(), await driver.read()] == [[1, 2, "write_only"]] * 2


@in_virtual_time
async def test_only_banners_are_an_error_and_no_value():
    async with scripted(device("lines", channels=NAMED), script := Script()) as driver:
        script.say([1.0, BOOT, json.dumps({"other": 1}).encode() + b"\n"])
        with pytest.raises(DeviceError, match="no valid message"):
            await driver.read()


@pytest.mark.parametrize(
    ("channels", "keys", "said"),
    [
        ({"a": {"field": 0}, "b": {}}, {}, "every channel a position"),
        ({"a": {"field": 2}}, {"columns": 2}, "fields 0 to 1"),
        ({"a": {"type": "bool", "writable": True, "safe": 0}}, {}, "needs a command"),
        ({"a": {"command": "a={}\nb=1"}}, {}, "one line"),
    ],
)
def test_mistakes_are_explained(channels, keys, said):
    with pytest.raises(ConfigError, match=said):
        device("lines", channels=channels, **keys)
