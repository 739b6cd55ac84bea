import asyncio
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.instruments.vedirect import decode, take_blocks
from tests.support.wires import Script, device, in_pieces, in_virtual_time, scan, scripted

HEX = b":AD5ED00000584\n"
SIZES = st.lists(st.integers(1, 70), min_size=1)


def block(checksum=None, **fields):
    """A field that no driver knows is padded until the checksum is the byte asked for."""
    for pad in ("A" * count + chr(last) for count in range(4) for last in range(64, 127)) if checksum else [""]:
        text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items()) + f"\r\nX\t{pad}\r\nChecksum\t"
        data = text.encode() + bytes([-sum(text.encode()) % 256])
        if checksum in (None, data[-1:]):
            return data
    return block(checksum, **fields, Y="0")


def blocks_in(data, sizes):
    buffer, found = bytearray(), []
    for piece in in_pieces(data, sizes):
        buffer += piece
        found += take_blocks(buffer)
        assert len(buffer) <= 4096
    return found


async def replay(driver, script, data, blocks_a_scan):
    """A scan for each so many blocks."""
    ends = [match.end() for match in re.finditer(rb"Checksum\t.", data, re.DOTALL)]
    rows, start = [], 0
    for end in ends[1::blocks_a_scan]:
        script.say(data[start:end])
        rows.append(await scan(driver))
        start = end
    return rows


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_bluesolar_capture_decodes(field_data, link):
    data = (field_data / "captures/vedirect/bluesolar_fw1.23.bin").read_bytes()
    only = ["voltage", "current", "pv_voltage", "pv_power", "state", "energy"]
    async with scripted(device("vedirect", link, only=only, timeout=60), script := Script()) as driver:
        rows = await replay(driver, script, data, 1)
    assert len(rows) == 247
    assert [rows[0][name] for name in only] == [12.53, 0.64, 31.39, 8, 3, 82720]
    assert [rows[-1][name] for name in only[:4]] == [12.54, 0.5, 29.99, 7]


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_bmv_capture_decodes_with_its_two_blocks_merged_and_discharge_positive(field_data, link):
    data = (field_data / "captures/vedirect/bmv702.bin").read_bytes()
    only = ["voltage", "current", "soc", "power", "consumed_charge", "time_to_go", "energy_discharged"]
    async with scripted(device("vedirect", link, only=only, timeout=60), script := Script()) as driver:
        rows = await replay(driver, script, data, 2)
    assert len(rows) == 906 / 2
    assert [rows[0][name] for name in only] == [12.065, 7.625, 83.9, 92, 65.473, 942 * 60, 68430]
    assert [rows[-1][name] for name in only[:3]] == [12.169, 2.673, 83.7]


@given(st.sampled_from([b"\r", b"\n", b":", b"\t", b"\xff"]), st.integers(0, 60), SIZES)
def test_a_hex_message_may_cut_in_anywhere_and_the_checksum_may_be_any_byte(checksum, at, sizes):
    one = block(checksum, V=12530, I=640)
    at = min(at, len(one) - 2)
    found = blocks_in(one + one[:at] + HEX + one[at:] + HEX + one + one, sizes)
    assert [(fields["V"], fields["I"]) for fields in found] == [("12530", "640")] * 4


@given(st.integers(4, 8), st.sampled_from(b"046789:\r\n\t\x00\xff"), SIZES)
def test_one_altered_digit_loses_only_its_block(at, byte, sizes):
    spoilt = bytearray(block(V=12532))
    spoilt[at] = byte
    assert [fields["V"] for fields in blocks_in(block(V=1) + spoilt + block(V=3), sizes)] == ["1", "3"]


@given(st.binary(max_size=9000), SIZES)
def test_noise_costs_at_most_the_block_that_follows_it(noise, sizes):
    assert blocks_in(noise + block(V=1) + block(V=2), sizes)[-1]["V"] == "2"


def test_values_that_are_not_available_are_missing():
    fields = {"SOC": "---", "TTG": "-1", "Relay": "Off", "I": "-1500", "V": "1_0", "NEW": "7"}
    expected = {"soc": "no_value", "time_to_go": "no_value", "relay": 0, "current": 1.5, "voltage": "no_value"}
    assert decode(fields) == expected


@in_virtual_time
async def test_a_label_that_a_product_lacks_slows_no_scan_and_a_lost_block_repeats_no_value():
    async with scripted(
        device("vedirect", only=["voltage", "soc", "energy_charged", "pv_power"]), script := Script()
    ) as driver:
        seconds = [[block(V=n, SOC=n) * (n != 6), block(H18=n), 1] for n in range(1, 9)]
        script.say([piece for second in seconds for piece in second])
        await asyncio.sleep(1.5)
        rows = [await driver.read() for _ in range(5)]
    assert [round(row[0] * 1000) for row in rows] == [2, 3, 4, 5, 7]
    assert {row[3] for row in rows} == {"not_sent"}


def test_the_states_and_errors_that_esphomes_component_knows_have_labels():
    points = {entry.name: entry.point for entry in device("vedirect").points}
    assert points["state"].labels.keys() >= {1, 6, 9, 11, 246, 248}
    assert points["fault"].labels.keys() >= {21, 26, 28, 38, 39, 65, 66, 67, 68}
