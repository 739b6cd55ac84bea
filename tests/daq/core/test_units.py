import pytest

from daq.core.units import quantity


@pytest.mark.parametrize(("text", "value"), [("2.4 kW", 2400), ("2e3W", 2000), ("12.5", "12.5"), ("2e3", "2e3")])
def test_a_text_with_a_unit_is_converted_and_a_bare_number_is_left_alone(text, value):
    assert quantity(text, "W") == value
