import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.lines import MAX_LINE, parse_number, take_line, take_text
from tests.support.wires import in_pieces


@given(
    st.lists(st.tuples(st.text("ab 1.", max_size=9), st.sampled_from(["\r", "\n", "\r\n"]))),
    st.lists(st.integers(1, 9), min_size=1),
)
def test_lines_are_found_however_they_are_cut_and_ended(lines, sizes):
    buffer, found = bytearray(), []
    for piece in in_pieces("".join(text + end for text, end in lines).encode(), sizes):
        buffer += piece
        while (line := take_line(buffer)) is not None:
            found.append(line)
    assert found == [text.strip() for text, _ in lines if text.strip()]


@pytest.mark.parametrize("data", [b"x" * (MAX_LINE + 1), b"1\xb22.5\r", b"12\x00.5\r", b"12.5\x1c\r"])
def test_an_endless_line_or_one_with_noise_is_refused(data):
    with pytest.raises(DeviceError):
        take_text(bytearray(data))


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "1,5", "١", "1.2.3", "12 V", "--", "0x10"])
def test_what_python_would_take_for_a_number_is_not_one(text):
    with pytest.raises(DeviceError):
        parse_number(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_is_read_back(value):
    assert parse_number(repr(value)) == parse_number(f"{value:+.17E}") == value
