import math

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.instruments.nmea_wind import take_sentences
from tests.support.wires import Script, Terminals, device, in_pieces, node, scripted

KNOT = 1852 / 3600


@pytest.mark.parametrize(("link", "reference", "valid", "void"), [("serial", "R", 117, 8), ("tcp", "T", 118, 7)])
async def test_a_mastheads_log_is_read_as_pynmea2_reads_it(field_data, link, reference, valid, void):
    lines = (field_data / "captures/nmea/masthead_with_dropouts.nmea").read_bytes().splitlines(keepends=True)
    rows = []
    async with scripted(device("nmea-wind", link, reference=reference, timeout=60), script := Script()) as driver:
        for line in lines:
            script.say(line)
            theirs = pynmea2.parse(line.decode(), check=True)
            if theirs.sentence_type == "MWV" and theirs.reference == reference:
                rows.append(await driver.read())
                if theirs.status == "A":
                    assert rows[-1] == pytest.approx([float(theirs.wind_speed) * KNOT, float(theirs.wind_angle) % 360])
    assert (len(rows), rows.count(["no_value"] * 2)) == (valid + void, void)
    if reference == "R":
        assert [*rows[0], *rows[-1]] == pytest.approx([3.49 * KNOT, 70, 8.16 * KNOT, 350])


def sentence(*fields, talker="WI"):
    return f"{pynmea2.MWV(talker, 'MWV', fields)}\r\n".encode()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (("", "R", "000.03", "M", "A"), [0.03, "no_value"]),
        (("360", "R", "36", "K", "A"), [10, 0]),
        (("10", "R", "100", "P", "00"), [44.704, 10]),
        (("10", "R", "1000", "F", "A"), [5.08, 10]),
        (("400", "R", "nan", "M", "A"), ["no_value"] * 2),
        (("10", "R", "5,2", "M", "A"), ["no_value"] * 2),
        (("10", "R", "5", "X", "A"), ["no_value", 10]),
        (("10", "R", "5", "M", "04"), ["no_value"] * 2),
    ],
)
def test_units_and_empty_fields(fields, expected):
    (values,) = take_sentences(bytearray(sentence(*fields)), "R")
    assert list(values.values()) == pytest.approx(expected)


@given(st.lists(st.tuples(st.binary(max_size=150), st.integers(0, 99))), st.lists(st.integers(1, 200), min_size=1))
def test_sentences_are_found_among_noise_in_any_pieces(parts, sizes):
    buffer, found = bytearray(), []
    for piece in in_pieces(b"".join(noise + sentence("1", "R", str(speed), "M", "A") for noise, speed in parts), sizes):
        buffer += piece
        found += [values["wind_speed"] for values in take_sentences(buffer, "R")]
        assert len(buffer) <= 100
    assert found == [speed for _, speed in parts]


@given(st.integers(0, 21), st.integers(1, 255))
def test_one_altered_byte_loses_the_sentence(at, bits):
    data = bytearray(b"$IIMWV,338,R,13.41,N,A*2C\r\n")
    data[at] ^= bits
    assert take_sentences(data, "R") == []


@pytest.mark.parametrize(("speed", "fields"), [(7.25, "000.0,R,007.25,M,A"), (math.nan, "000.0,R,,M,V")])
async def test_pynmea2_reads_the_emulator(speed, fields):
    it = device("nmea-wind")
    emulator = node(it.make_driver(None), Terminals(wind_speed=speed, wind_direction=359.99)).emulator
    assert pynmea2.parse(emulator.announce().decode(), check=True).data == fields.split(",")
