from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.modbus.framing import framing
from tests.support.modbus import rtu

NAMES = st.sampled_from(["tcp", "rtu", "ascii"])
UNITS = st.sampled_from([1, 2, 3, 4, 6, 16, 126, 247])
READS = st.builds(
    lambda function, data: bytes((function, len(data))) + data, st.integers(1, 4), st.binary(min_size=1, max_size=250)
)
WRITES = st.builds(
    lambda function, rest: bytes((function,)) + rest, st.sampled_from([5, 6, 16]), st.binary(min_size=4, max_size=4)
)
REPLIES = READS | WRITES | st.sampled_from([b"\x83\x02", b"\x90\x06"])


def taken(name, stream, unit, size):
    buffer, frames = bytearray(), []
    for at in range(0, len(stream), size):
        buffer += stream[at : at + size]
        while frame := framing(name).take(buffer, unit):
            frames.append((frame.unit, frame.pdu))
    return frames


def test_requests_are_the_tuf_manuals():
    request = bytes.fromhex("03 0000 000A")
    assert framing("rtu").encode(request, 1, 0) == bytes.fromhex("01 03 00 00 00 0A C5 CD")
    assert framing("ascii").encode(request, 1, 0) == b":01030000000AF2\r\n"


@given(NAMES, UNITS, st.lists(REPLIES, min_size=1, max_size=3), st.integers(1, 40))
def test_frames_come_out_whole_at_any_chunk_size(name, unit, pdus, size):
    stream = b"".join(framing(name).encode(pdu, unit, 7) for pdu in pdus)
    assert taken(name, stream, unit, size) == [(unit, pdu) for pdu in pdus]


@pytest.mark.parametrize("pdu", [b"\x83\x02", b"\x06\0\x10\xff\x9c", b"\x03\x02\0\xe6"])
@pytest.mark.parametrize("unit", [1, 2, 3, 17])
def test_any_one_stray_byte_before_an_rtu_reply_is_passed_over(unit, pdu):
    for stray in range(256):
        assert taken("rtu", bytes((stray,)) + rtu(bytes((unit,)) + pdu), unit, 64) == [(unit, pdu)], stray


def test_a_frame_inside_a_replys_data_is_not_taken_for_the_reply():
    inner = rtu(b"\x01\x03\x02\x00\x07")
    pdu = b"\x03\x0a" + inner + bytes(3)
    assert taken("rtu", b"\xff" + rtu(b"\x01" + pdu), 1, 1) == [(1, pdu)]


@given(st.sampled_from(["rtu", "ascii"]), UNITS, REPLIES, st.integers(0, 10**6))
def test_a_flipped_bit_never_gives_other_data(name, unit, pdu, choice):
    stream = bytearray(framing(name).encode(pdu, unit, 0))
    stream[choice // 8 % len(stream)] ^= 1 << choice % 8
    assert set(taken(name, bytes(stream), unit, 9)) <= {(unit, pdu)}  # a hex digit may only have changed its case


@given(NAMES, st.booleans(), st.binary(max_size=2000))
def test_noise_raises_nothing_but_a_device_error_and_is_not_kept_for_ever(name, server, noise):
    buffer = bytearray(noise + b"\r\n")
    with suppress(DeviceError):
        while framing(name, server=server).take(buffer, 1):
            pass
    assert len(buffer) <= 1024
