import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.read_plan import plan_blocks
from drivers.modbus.registers import FORMATS, Register, within_limits

ORDERS = st.sampled_from(["ABCD", "CDAB", "BADC", "DCBA"])
INTEGERS = st.sampled_from(["u16", "i16", "u32", "i32", "u64", "i64"])


def register(**keys):
    return Register.model_validate({"register": 0} | keys)


@pytest.mark.parametrize(
    ("order", "wire"), [("ABCD", "3F9E0651"), ("CDAB", "06513F9E"), ("BADC", "9E3F5106"), ("DCBA", "51069E3F")]
)
def test_each_order_gives_the_tuf_manuals_float(order, wire):
    assert register(type="f32", order=order).decode(bytes.fromhex(wire), 0) == pytest.approx(1.2345678)


@given(INTEGERS, ORDERS, st.sampled_from([1, 0.01, -0.1, 250]), st.integers(-3, 3), st.floats(-1e7, 1e7))
def test_a_value_comes_back_within_half_a_step_or_is_refused_for_not_fitting(kind, order, scale, power, value):
    one, step = register(type=kind, order=order, scale=scale), scale * 10.0**power
    bits = int(kind[1:]) - (kind[0] == "i")
    low, high = -(2**bits) * (kind[0] == "i"), 2**bits - 1
    try:
        data = one.encode(value, power)
    except ValueError:
        assert not low - 0.499 < value / step < high + 0.499
    else:
        assert one.value(data, power) == pytest.approx(value, abs=abs(step) * 0.5001)


@given(st.sampled_from(sorted(FORMATS)), ORDERS, st.binary(min_size=10, max_size=10))
def test_any_bytes_give_a_finite_number_or_a_reason(kind, order, data):
    value = register(type=kind, order=order, exponent={"register": 4}).decode(data, 0)
    assert value == "no_value" or math.isfinite(value)


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e39])
@pytest.mark.parametrize("kind", ["i16", "f32"])
def test_what_is_no_number_or_too_large_is_never_encoded(kind, value):
    with pytest.raises(ValueError, match="does not fit"):
        register(type=kind).encode(value)


@pytest.mark.parametrize(
    ("kind", "code", "wire"),
    [
        ("i16", 0x8000, "8000"),
        ("i16", -32768, "8000"),
        ("u16", -1, "FFFF"),
        ("i32", 0x80000000, "80000000"),
        ("f32", -999.9, struct.pack(">f", -999.9).hex()),
        ("f32", -9999, struct.pack(">f", -9999).hex()),
        ("f32", 0x7F7FFFFF, "7F7FFFFF"),
    ],
)
def test_a_missing_code_may_be_given_as_a_number_or_as_bits(kind, code, wire):
    assert register(type=kind, missing=[code]).decode(bytes.fromhex(wire), 0) == "no_value"


def test_a_missing_code_is_never_written_as_a_value():
    with pytest.raises(ValueError, match="does not fit"):
        register(missing=[0xFFFF]).encode(65535)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"missing": [327.67]}, "cannot hold the missing code"),
        ({"mask": 0x10000}, "wider than a u16"),
        ({"scale": 0}, "scale cannot be 0"),
        ({"table": "input", "writable": True}, "cannot be written"),
        ({"register": 65535, "type": "f32"}, "runs past 65535"),
        ({"valid": [{"register": 1, "mask": 0xF0, "one_of": [1]}]}, "can never match"),
    ],
)
def test_a_register_that_could_never_work_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        register(**keys)


def test_a_copy_forgets_the_old_scale_and_place():
    one = register(scale=0.1)
    assert (one.decode(b"\0\x0a", 0), one.span) == (1.0, range(1))
    other = one.but(scale=0.01, address=7)
    assert (other.decode(b"\0\x0a", 7), other.span) == (0.1, range(7, 8))


@given(st.floats(0, 1), st.floats(-100, 0), st.floats(5, 100), st.sampled_from([0.01, 0.1, 1.14, 2]))
def test_rounding_stays_within_the_limits(share, low, high, step):
    value = min(low + share * (high - low), high)
    held = within_limits(register(min=low, max=high), value, step)
    assert low - 1e-5 <= held <= high + 1e-5
    assert abs(held - value) <= step


LAYOUTS = st.lists(
    st.builds(register, register=st.integers(0, 300), type=INTEGERS, order=ORDERS, scale=st.sampled_from([1, 0.1, 3])),
    min_size=1,
    max_size=30,
)


@given(LAYOUTS, st.integers(4, 125), st.integers(0, 20), st.randoms(use_true_random=False))
def test_blocks_keep_their_limits_and_decode_as_each_register_would_alone(registers, max_block, max_gap, random):
    memory, row = random.randbytes(620), {}
    used = {address for one in registers for address in one.span}
    for block in plan_blocks(registers, max_block, max_gap):
        assert block.count <= max_block
        covered = "".join(".x"[address in used] for address in range(block.first, block.first + block.count))
        assert "." * (max_gap + 1) not in covered
        row |= zip(block.positions, block.decode(memory[2 * block.first :][: 2 * block.count]), strict=True)
    assert [row[at] for at in range(len(registers))] == pytest.approx([one.decode(memory, 0) for one in registers])
