"""A reading in °C or barg, in the products that it makes wrong and in those that it does not."""

import pytest

from tests.daq.rig.test_unit_rules import value

CHANNELS = {
    "gauge": "2 barg", "outlet": "1 barg", "p": "3.01325 bar", "air": "1013.25 hPa", "atmosphere": "101325",
    "t": "20 °C", "f": "68 °F", "k": "293.15 K", "sky": "0 °C",
    "volume": "0.05 m³", "pumped": "0.001 m³/s", "flow": "1 kg/s", "cp": "4181 J/kgK",
}  # fmt: skip
HYDROGEN = 0.012462  # kg in 50 L at 301,325 Pa and 293.15 K, as an ideal gas


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("gauge * 1e5 * volume / (4124 * k)", "absolute pressure"),
        ("gauge * 1e5 * 0.05 / 4124 / 293", "absolute pressure"),
        ("gauge * 288.15 / (t + 273.15)", "absolute pressure"),
        ("k / max(1.02 * gauge, 0.1)", "absolute pressure"),
        ("p * volume / (8.314 * t)", "absolute temperature, not one in °C"),
        ("air * 100 / (287.05 * f)", "absolute temperature, not one in °F"),
        ("8.31 * t / (2 * 96485)", "absolute temperature"),
        ("0.9 * 5.67e-8 * (t ** 4 - sky ** 4)", "radiation needs"),
    ],
)
def test_a_law_that_needs_an_absolute_value_refuses_any_other(text, said):
    with pytest.raises(ValueError, match=said):
        value(text, **CHANNELS)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("p * 1e5 * volume / (4124.2 * k)", "kg", HYDROGEN),
        ("(gauge + 1.01325) * 1e5 * volume / (4124.2 * (t + 273.15))", "kg", HYDROGEN),
        ("(gauge + air) * 1e5 * volume / (4124.2 * (273.15 + (f - 32) / 1.8))", "kg", HYDROGEN),
        ("(gauge * 1e5 + air * 100) * volume / (4124.2 * k)", "kg", HYDROGEN),
        ("(gauge * 1e5 + atmosphere) * volume / (4124.2 * k)", "kg", HYDROGEN),
        ("(gauge - outlet) * 1e5 * volume / (4124.2 * k)", "kg", HYDROGEN / 3.01325),
        ("(gauge - 0) * 1e5 * volume / (4124.2 * k)", "kg", HYDROGEN * 2 / 3.01325),
        ("p / (t - 0)", "", 3.01325 / 20),
        ("5.67e-8 * ((t + 273.15) ** 4 - (sky + 273.15) ** 4)", "W/m²", 103.10),
        ("gauge * pumped", "W", 200),
        ("gauge * pumped / (flow * cp * (t - sky))", "%", 100 * 200 / 83620),
        ("gauge * 1e5 / (1000 * 9.81)", "m", 20.387),
        ("4124 * flow * t", "W", 82480),
    ],
)
def test_absolute_values_and_differences_pass_and_so_does_a_gauge_in_hydraulics(text, unit, expected):
    assert value(text, unit, **CHANNELS) == pytest.approx(expected, rel=1e-4)
