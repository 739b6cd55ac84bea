import asyncio
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.frames.alicat import UNITS, Column, parse_frame, parse_layout
from tests.support.wires import Script, device, emulated, in_virtual_time, now, scan, scripted

PSI = 0.0689475729
OUTPUT = {"flow_ref": {"writable": True, "min": 0, "max": 0.5, "safe": 0}}
COLUMNS = {
    "pressure": "PSIA", "temperature": "C", "volumetric_flow": "CCM", "mass_flow": "SCCM", "setpoint": "SCCM",
    "gas": "",
}  # fmt: skip


def frame(setpoint="+000.00", end="H2", flow="+010.00"):
    return f"A +014.62 +021.89 +010.00 {flow} {setpoint}     {end}\r".encode()


def table(unit):
    rows = ["700 Unit ID   string   1", f"005 Mass Flow   s decimal   7/2 012 02 {unit}", "703 Gas   string   6"]
    return "".join(f"A D{number:02} {row}\r" for number, row in enumerate(rows, 1)).encode()


@pytest.mark.parametrize("link", ["serial", "tcp"])
@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("controller_10v20", [0, 0, 14.62 * PSI, 8, 21.89, 0.07895]),
        ("meter_10v04", [-0.034, -0.034, 14.633 * PSI, 0, 22.97, "not_sent"]),
        ("controller_5v12", [0.0002, 0.0001, 14.52 * PSI, 8, 21.5, 0.1163]),
    ],
)
async def test_captures_decode(field_data, link, file, expected):
    replies = {}
    for line in (field_data / f"captures/alicat/{file}.txt").read_bytes().splitlines():
        if line.startswith(b">"):
            request = line[2:]
        else:
            replies[request] = replies.get(request, b"") + line[2:] + b"\r"
    async with scripted(device("alicat", link, timeout=60), Script(replies)) as driver:
        row = await scan(driver)
    names = ["flow", "volumetric_flow", "pressure", "gas", "temperature", "flow_ref"]
    assert [row[name] for name in names] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("reply", "flow", "temperature"),
    [
        (frame(end="H2 LCK"), 0.01, 21.89),
        (frame(end="H2 MOV LCK"), "out_of_range", 21.89),
        (frame(end="H2 TOV"), "out_of_range", "out_of_range"),
        (frame(end="H2 ADC"), "fault", "fault"),
        (frame(end="N2"), "wrong_gas", 21.89),
        (frame(flow="--"), "no_value", 21.89),
        (frame(flow="+099.00").replace(b"A", b"B") + frame(), 0.01, 21.89),
    ],
)
@in_virtual_time
async def test_flags_and_the_gas_spoil_only_what_they_touch(reply, flow, temperature):
    async with scripted(device("alicat", columns=COLUMNS, gas="H2"), Script({b"A": reply})) as driver:
        row = await scan(driver)
    assert (row["flow"], row["temperature"]) == (flow, temperature)


@pytest.mark.parametrize("reply", [frame(setpoint=""), frame(setpoint="+1.0 +2.0"), frame(flow="+01O.00"), b"?\r"])
@in_virtual_time
async def test_a_frame_with_other_columns_is_not_read(reply):
    async with scripted(device("alicat", columns=COLUMNS), Script({b"A": reply})) as driver:
        with pytest.raises(DeviceError):
            await driver.read()


@pytest.mark.parametrize(
    ("litres", "sent", "shown"),
    [(0.07894, b"AS 78.94", "+078.95"), (0.1, b"AS 100", "+100.00"), (1e-8, b"AS 0.00001", "0"), (-0.0, b"AS 0", "0")],
)
@in_virtual_time
async def test_a_setpoint_is_sent_in_the_instruments_unit_and_in_plain_digits(litres, sent, shown):
    script = Script({sent: frame(shown), b"A": frame(shown)})
    async with scripted(device("alicat", columns=COLUMNS, channels=OUTPUT), script) as driver:
        await driver.write("flow_ref", litres)
        assert script.requests == [sent] and (await scan(driver))["flow_ref"] == litres


@pytest.mark.parametrize(
    ("reply", "message"),
    [(frame("+020.00"), "source set to serial"), (frame("+100.00", "H2 HLD"), "held"), (frame(end="N2"), "not H2")],
)
@in_virtual_time
async def test_a_setpoint_that_will_not_act_is_refused(reply, message):
    script = Script({b"AS 100": reply, b"A": reply})
    async with scripted(device("alicat", columns=COLUMNS, gas="H2", channels=OUTPUT), script) as driver:
        with pytest.raises(DeviceError, match=message):
            await driver.write("flow_ref", 0.1)


@in_virtual_time
async def test_the_wrong_gas_never_keeps_a_valve_from_closing_and_a_ramp_is_accepted():
    script = Script({b"AS 0": frame("+050.00", "N2"), b"A": frame("+045.00", "N2")})
    async with scripted(device("alicat", columns=COLUMNS, gas="H2", channels=OUTPUT), script) as driver:
        await driver.write("flow_ref", 0)
    assert script.requests == [b"AS 0", b"A"]


@in_virtual_time
async def test_a_pressure_controller_is_not_given_a_flow():
    it = device("alicat", columns=COLUMNS | {"setpoint": "PSIA"}, channels=OUTPUT)
    async with scripted(it, script := Script()) as driver:
        with pytest.raises(DeviceError, match="is in PSIA"):
            await driver.write("flow_ref", 0.1)
    assert script.requests == []


@in_virtual_time
async def test_a_streaming_unit_is_stopped_and_a_change_of_units_is_noticed():
    answers = iter([b"+014.62 +021.89 +000.00 N2\r" * 3, table("SCCM"), table("SLPM")])
    script = Script({b"A??D*": lambda: next(answers), b"A": b"A +500.00 N2\r"})
    async with scripted(device("alicat", only=["flow"]), script) as driver:
        assert b"@@ A" in script.requests and await driver.read() == [0.5]
        script.replies[b"A"] = b"A +0.5000 N2\r"
        assert await driver.read() == [0.5]


@in_virtual_time
async def test_a_liquid_controller_with_a_totaliser():
    channels = OUTPUT | {"volume": {"column": "total", "unit": "L"}}
    values = {"flow": 0.25, "pressure": 2, "temperature": 18, "flow_ref": 0.3, "volume": 120}
    async with emulated(device("alicat", medium="liquid", address="C", channels=channels), values) as (driver, _):
        await driver.setup()
        assert await scan(driver) == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize(
    ("unit", "reading", "expected"),
    [
        ("SCFM", 1, (28.3168, "L/min")), ("SCFH", 60, (28.3168, "L/min")), ("GPM", 1, (3.78541, "L/min")),
        ("SM3/H", 0.06, (1, "L/min")), ("NLPM", 2, (2, "L/min")), ("ML/S", 1, (0.06, "L/min")),
        ("G/M", 60, (0.001, "kg/s")), ("F", 212, (100, "°C")), ("KPAG", 100, (1, "barg")),
        ("TORRA", 760, (1.01325, "bar")),
    ],
)  # fmt: skip
def test_units(unit, reading, expected):
    name, scale, offset = UNITS[unit]
    assert (pytest.approx(reading * scale + offset, rel=1e-5), name) == expected


@given(st.lists(st.sampled_from(["+1.50", "-0.1", "--", "N2", "MOV", "1e5", "nan", "?", "."]), max_size=5))
def test_any_words_give_a_frame_of_the_right_shape_or_a_device_error(words):
    with suppress(DeviceError):
        found = parse_frame(words, [Column("mass_flow", "SLPM"), Column("gas", "")]).value("mass_flow", "L/min")
        assert words[2:] == ["MOV"] * len(words[2:]) and (isinstance(found, str) or found == float(words[0]))


@given(st.integers(0, 100), st.binary(max_size=4))
def test_a_damaged_table_gives_columns_or_a_device_error(at, noise):
    data = table("SLPM")
    with suppress(DeviceError):
        assert len(parse_layout(data[:at] + noise + data[at + 1 :], "A")) <= 2


class Streamer(Script):
    """A unit that streams until it is told to stop, as alicatlib describes one. A frame takes two packets."""

    def __init__(self, replies, interval, lead):
        super().__init__({b"@@ A": lambda: self.replies.update(replies) or []})
        self._interval, self._frame = interval, lead + frame("+050.00")[1:]

    def start(self, send):
        super().start(send)
        self._stream(0)

    def _stream(self, turn):
        if b"@@ A" not in self.requests and self.send:
            self.send(self._frame[30:] if turn % 2 == 0 else self._frame[:30])
            asyncio.get_running_loop().call_later(self._interval / 2, self._stream, turn + 1)


@pytest.mark.parametrize("lead", [b"", b"@"])
@pytest.mark.parametrize("interval", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("keys", [{}, {"columns": COLUMNS}], ids=["described", "columns"])
@in_virtual_time
async def test_a_unit_that_streams_without_a_pause_is_stopped_and_takes_a_set_point(keys, interval, lead):
    names = ["002 Abs Press", "003 Flow Temp", "004 Volu Flow", "005 Mass Flow", "037 Mass Flow Setpt"]
    rows = [f"{name}   s decimal   7/2 012 02 {unit}" for name, unit in zip(names, COLUMNS.values(), strict=False)]
    rows = ["700 Unit ID   string   1", *rows, "703 Gas   string   6"]
    described = "".join(f"A D{number:02} {row}\r" for number, row in enumerate(rows, 1)).encode()
    script = Streamer({b"A??D*": described, b"A": frame(), b"AS 0": frame()}, interval, lead)
    async with scripted(device("alicat", channels=OUTPUT, **keys), script) as driver:
        await driver.write("flow_ref", 0)
        assert b"AS 0" in script.requests and now() < 3 and (await scan(driver))["flow"] == 0.01


@pytest.mark.parametrize("read_first", [False, True])
@in_virtual_time
async def test_gp_firmware_is_read_through_its_padding_and_written_after_two_dollars(read_first):
    padded = frame("+100.00").replace(b" ", b" \x08", 2)
    script = Script({b"A": padded, b"A$$S 100": padded})
    async with scripted(device("alicat", columns=COLUMNS, channels=OUTPUT), script) as driver:
        if read_first:
            assert (await scan(driver))["flow"] == 0.01
        await driver.write("flow_ref", 0.1)
    assert script.requests[-1] == b"A$$S 100" and (b"AS 100" in script.requests) is not read_first


def test_gp_firmwares_table_is_read_through_its_padding():
    assert parse_layout(table("SLPM").replace(b" D", b" \x08D"), "A") == parse_layout(table("SLPM"), "A")
