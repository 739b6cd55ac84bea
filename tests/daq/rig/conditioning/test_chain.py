"""Calibrations and sensors, through a device's table as a rig file gives it."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.devices.scaling import Scaling
from daq.rig.conditioning import Calibration, Conditioning
from daq.rig.devices import load_device
from daq.rig.errors import ConfigError

LOOP = {"table": [[4, 0], [20, 10]]}


def readings(**channels):
    tables = {name: {"register": 2 * at, "type": "f32", **keys} for at, (name, keys) in enumerate(channels.items())}
    return Scaling(load_device("it", {"driver": "modbus", "link": "tcp://127.0.0.1:1", "channels": tables}, Path()))


def convert(raw, **keys):
    values, reasons = readings(x=keys).convert([raw], 0.0)
    assert values[1] == raw  # kept as x_raw
    return reasons.get(0, values[0])


# NIST Monograph 175 (Burns et al. 1993), in mV against an ice point. The package thermocouples_reference agrees.
@pytest.mark.parametrize(
    ("letter", "millivolts", "celsius", "within"),
    [
        ("B", 4.834, 1000, 0.1),
        ("E", 6.319, 100, 0.02),
        ("J", 5.269, 100, 0.02),
        ("K", 4.096, 100, 0.02),
        ("K", -3.554, -100, 0.02),
        ("K", 41.276, 1000, 0.02),
        ("N", 36.256, 1000, 0.02),
        ("R", 10.506, 1000, 0.05),
        ("S", 9.587, 1000, 0.05),
        ("T", 4.279, 100, 0.02),
    ],
)
def test_thermocouples_follow_the_nist_tables(letter, millivolts, celsius, within):
    its90 = {"type": letter, "cold_junction": 0}
    assert convert(millivolts, raw_unit="mV", unit="°C", its90=its90) == pytest.approx(celsius, abs=within)


def test_the_cold_junction_adds_its_voltage_and_not_its_temperature():
    thermocouple = {"raw_unit": "V", "unit": "K", "its90": {"type": "K", "cold_junction": "block"}}
    device = readings(tip=thermocouple, block={"raw_unit": "ohm", "unit": "°C", "rtd": {}})
    # Type K is 20.644 mV at 500 °C and 1.000 mV at 25 °C, where a Pt100 has 109.73 ohms.
    values, _ = device.convert([0.019644, 109.73], 0.0)
    assert values[:2] == pytest.approx([773.15, 25], abs=0.03)
    assert device.convert([0.019644, "timeout"], 1.0)[1][0] == "no_cold_junction"
    assert device.convert([0.1, 109.73], 2.0)[1] == {0: "out_of_range"}


# The table of IEC 60751.
@pytest.mark.parametrize(("ohms", "celsius"), [(18.52, -200), (60.26, -100), (100, 0), (138.51, 100), (390.48, 850)])
def test_platinum_follows_the_iec_table(ohms, celsius):
    assert convert(ohms, raw_unit="Ω", unit="°C", rtd={}) == pytest.approx(celsius, abs=0.02)
    pt1000 = {"r0": 1000, "leads": 2}
    assert convert((10 * ohms + 2) / 1000, raw_unit="kohm", unit="°C", rtd=pt1000) == pytest.approx(celsius, abs=0.02)


@pytest.mark.parametrize(
    ("raw", "keys", "expected"),
    [
        (0.0, {"raw_unit": "ohm", "unit": "°C", "rtd": {}}, "out_of_range"),
        (1e9, {"raw_unit": "ohm", "unit": "°C", "rtd": {}}, "out_of_range"),
        (12.16, {"raw_unit": "mV", "unit": "W/m²", "thermopile": {"sensitivity": 15.2}}, 800),
        (0.01216, {"raw_unit": "V", "unit": "kW/m²", "thermopile": {"sensitivity": 15.2}}, 0.8),
        (
            15.2,
            {"raw_unit": "mV", "unit": "W/m2", "thermopile": {"sensitivity": 15.2}, "calibration": {"offset": 3}},
            1003,
        ),
        (1500, {"raw_unit": "W", "unit": "kW", "plausible": [0, 2]}, 1.5),
        (2500, {"raw_unit": "W", "unit": "kW", "plausible": [0, 2]}, "implausible"),
        (1500, {"raw_unit": "W", "unit": "kW", "calibration": {"gain": 1.02, "offset": 0.1}}, 1.63),
        (100, {"raw_unit": "°C", "unit": "°F", "calibration": {"offset": 1}}, 213),
        (2, {"raw_unit": "V", "unit": "A", "calibration": {"gain": 25}}, 50),
        (2, {"raw_unit": "V", "unit": "A", "calibration": {"gain": 0.025, "reading_unit": "mV"}}, 50),
        (2, {"unit": "V", "calibration": {"polynomial": [1, 2, 3]}}, 17),
        (2, {"unit": "V", "calibration": {"polynomial": [1, 2, 3], "span": [0, 1]}}, "out_of_range"),
        (12, {"raw_unit": "mA", "unit": "bar", "calibration": LOOP}, 5),
        (12, {"raw_unit": "mA", "unit": "bar", "calibration": LOOP, "invert": True, "plausible": [-10, 0]}, -5),
        (0, {"raw_unit": "mA", "unit": "bar", "calibration": LOOP}, "out_of_range"),
        (3.92, {"raw_unit": "mA", "unit": "bar", "calibration": LOOP | {"span": [3.8, 20.5]}}, -0.05),
        (12, {"raw_unit": "mA", "unit": "A", "calibration": LOOP | {"reading_unit": "mA"}}, 5),
        (3, {"unit": "m", "calibration": {"table": [[5, 0], [1, 10], [2, 3]]}}, 2),
    ],
)
def test_a_reading_comes_out_in_the_channels_unit(raw, keys, expected):
    assert convert(raw, **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": "°C", "its90": {"type": "K", "cold_junction": 0}}, 'raw_unit = "mV"'),
        ({"raw_unit": "mV", "unit": "°C", "its90": {"type": "K", "cold_junction": "x"}}, "needs no other"),
        ({"raw_unit": "mV", "unit": "°C", "its90": {"type": "T", "cold_junction": 500}}, "cold junction from"),
        ({"raw_unit": "mV", "unit": "W", "thermopile": {"sensitivity": 15}}, "gives an irradiance"),
        ({"raw_unit": "mV", "unit": "W/m²", "thermopile": {"sensitivity": 15e-6}}, "0.1"),
        ({"rtd": {}, "thermopile": {"sensitivity": 15}}, "only one"),
        ({"raw_unit": "V", "unit": "A", "plausible": [0, 1]}, "cannot convert V to A"),
        ({"plausible": [1, 0]}, "lowest, highest"),
        ({"calibration": {"gain": 0}}, "same value"),
        ({"calibration": {"gain": 2, "polynomial": [0, 1]}}, "only one"),
        ({"calibration": {"table": [[0, 0], [1, 2], [2, 1]]}}, "all rise or all fall"),
        ({"calibration": {"table": [[0, 0], [0, 2]]}}, "none may repeat"),
        ({"raw_unit": "mA", "unit": "A", "calibration": LOOP}, 'reading_unit = "mA"'),
        ({"unit": "kg/s", "pulses": {"count": 450, "per": "L", "max_rate": 9}}, "cannot convert L/s to kg/s"),
    ],
)
def test_keys_that_cannot_work_are_refused_with_the_cause(keys, message):
    with pytest.raises(ConfigError, match=message):
        readings(x=keys)


def test_an_uncertainty_alone_changes_no_reading():
    calibration = Calibration(date="2026-03-01", uncertainty=3, relative_uncertainty=0.004)
    assert not Conditioning(calibration=calibration).conditioned


@pytest.mark.parametrize(
    ("raw_unit", "unit", "keys", "low", "high"),
    [
        *[("V", "°F", {"its90": {"type": letter, "cold_junction": "x"}}, -40, 700) for letter in "EJKNRST"],
        ("mV", "°C", {"its90": {"type": "B", "cold_junction": 25}}, 300, 1800),
        ("ohm", "K", {"rtd": {"leads": 1}}, 74, 1100),
        ("mV", "W/m²", {"thermopile": {"sensitivity": 9}, "calibration": {"gain": 1.01}}, -20, 1500),
        ("mA", "bar", {"calibration": {"table": [[4, 10], [9, 2], [20, 0]]}}, 0, 10),
        ("V", "m/s", {"calibration": {"polynomial": [0.2, 5, 0.3, 0.01]}}, 0, 60),
        ("V", "W", {"calibration": {"polynomial": [0, 0, 2], "span": [0, 50]}}, 0.001, 4000),
    ],
)
@given(share=st.floats(0, 1))
def test_an_emulators_reading_gives_the_true_value_back(raw_unit, unit, keys, low, high, share):
    conditioning, value = Conditioning(**keys), low + share * (high - low)
    read, invert = conditioning.reader(raw_unit, unit), conditioning.inverse(raw_unit, unit)
    assert read(invert(value, 0, lambda name: 22.0), 0, lambda name: 22.0) == pytest.approx(value, abs=1e-4)
    assert math.isnan(invert(math.nan, 0, lambda name: 22.0))
