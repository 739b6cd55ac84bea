"""Units in expressions. pint is the oracle for the algebra."""

import math
import subprocess
import sys
from types import SimpleNamespace

import pint
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import daq
from daq.core.errors import InputError
from daq.core.records import Channel
from daq.core.unit_algebra import LISTED
from daq.core.units import conversion
from daq.rig.expressions import compile_expression
from tests.support.small_rig import SmallRig

PINT = pint.UnitRegistry()


def value(text, unit="", margin=0.0, **given):
    """Each keyword is a channel, as "2 kW"."""
    readings = {name: reading.partition(" ") for name, reading in given.items()}
    channels = {
        name: Channel(owner="m", name=name, slot=slot, unit=reading[2])
        for slot, (name, reading) in enumerate(readings.items())
    }

    def resolve(name):
        if name not in channels:
            raise ValueError(name)
        return channels[name]

    expression = compile_expression(text, resolve, unit=unit, margin=margin)
    values = [float(reading[0]) for reading in readings.values()]
    return expression.bind(values, SimpleNamespace(now=1.0), lambda call: lambda: 1.0)()


@pytest.mark.parametrize(("flow", "unit", "litres"), [("SLPM", "SL", 1), ("sccm", "SL", 1e-3), ("Nl/min", "Nl", 1)])
def test_a_gas_flow_adds_up_by_the_minute(flow, unit, litres):
    assert value("integral(q)", unit, q=f"1 {flow}") * 60 == pytest.approx(litres)


@pytest.mark.parametrize(("flow", "unit"), [("SLPM", "L"), ("SLPM", "NL"), ("scfh", "ft³"), ("kW", "kWh_net")])
def test_a_total_that_cannot_be_converted_is_not_relabelled(flow, unit):
    with pytest.raises(ValueError, match="cannot be converted"):
        value("integral(q)", unit, q=f"1 {flow}")


@pytest.mark.parametrize(
    ("rate", "unit", "seconds"), [("cfm", "ft³", 60), ("CFM", "ft3", 60), ("kVAr", "kVArh", 3600), ("Hz", "pulses", 1)]
)
def test_a_total_is_converted_however_its_units_are_spelled(rate, unit, seconds):
    assert value("integral(q)", unit, q=f"1 {rate}") * seconds == pytest.approx(1)


def test_each_listed_unit_has_the_size_and_zero_that_pint_gives_it():
    ours_alone = ("var", "VA", "pu", "NL", "Nm", "barg", "psig", "bara", "psia", "Ws", "ppb", "RPM", "hbar")
    ours_alone += ("kPag", "Nl", "nlpm", "SL", "slpm", "SCCM", "sccm")
    names = {"°": "degree"}
    checked = 0
    for name, unit in LISTED.items():
        if not any(part in name for part in ours_alone):
            zero, one = (PINT.Quantity(x, names.get(name, name)).to_base_units().magnitude for x in (0.0, 1.0))
            assert (unit.scale, unit.zero) == pytest.approx((one - zero, zero), rel=1e-12, abs=0), name
            checked += 1
    assert checked > 200


@pytest.mark.parametrize(("power", "wrong", "right"), [("1 W", "1 kWh", "1 Wh"), ("1 kW", "1 Wh", "1 kWh")])
def test_a_total_over_3600_cannot_meet_an_energy_with_another_prefix(power, wrong, right):
    assert value("integral(p) / 3600 < limit", p=power, limit=right) == 1
    with pytest.raises(ValueError, match="does not convert"):
        value("integral(p) / 3600 < limit", p=power, limit=wrong)


FAMILIES = [
    ["W", "kW", "hp", "MJ/h"],
    ["Wh", "MJ", "kWh"],
    ["V", "mV"],
    ["A", "mA"],
    ["s", "min", "h"],
    ["bar", "MPa", "psi"],
    ["L/min", "m³/h"],
    ["m", "mm"],
    ["%", "ppm"],
]
UNITS = [unit for family in FAMILIES for unit in family]
LEAVES = st.tuples(st.integers(1, 99), st.sampled_from(UNITS))
TREES = st.recursive(LEAVES, lambda inner: st.tuples(inner, st.sampled_from("+-*/M"), inner), max_leaves=5)


def written(tree, channels):
    """A tree's text, and pint's value of it."""
    if len(tree) == 2:
        channels[name := f"x{len(channels)}"] = "{} {}".format(*tree)
        return name, PINT.Quantity(float(tree[0]), tree[1])
    (left, a), sign, (right, b) = written(tree[0], channels), tree[1], written(tree[2], channels)
    if sign == "M":
        return f"max({left}, {right})", None if a is None or b is None or not a.check(b.units) else max(a, b)
    text = f"({left} {sign} {right})"
    if a is None or b is None or (sign in "+-" and not a.check(b.units)):
        return text, None
    result = {"+": a.__add__, "-": a.__sub__, "*": a.__mul__, "/": a.__truediv__}[sign](b)
    assume(sign != "-" or abs(result) > 1e-6 * abs(a))
    return text, result


@settings(max_examples=400, derandomize=True, deadline=None)
@given(TREES, st.data())
def test_any_arithmetic_gives_pints_value_or_is_refused_as_pint_refuses_it(tree, data):
    channels = {}
    text, expected = written(tree, channels)
    if expected is None:
        assume("hp" not in str(channels))  # what pint is asked about is never refused in a product
        with pytest.raises(ValueError, match="unlike quantities"):
            value(text, **channels)
        return
    powers = list(expected.to_base_units().unit_items())
    assume(all(abs(power) <= 4 for _, power in powers))
    in_si = "·".join(f"{PINT.get_symbol(name)}^{power:g}" for name, power in powers)
    unit = data.draw(st.sampled_from([each for each in UNITS if expected.check(PINT(each).units)] or [in_si]))
    assert value(text, unit, **channels) == pytest.approx(expected.to(unit).magnitude, rel=1e-6)


DEGREES = st.tuples(st.integers(-40, 400), st.sampled_from(["°C", "°F", "K"]))


@settings(derandomize=True, deadline=None)
@given(DEGREES, DEGREES, st.sampled_from(["°C", "°F", "K"]))
def test_temperatures_and_their_differences_agree_with_pint(one, other, unit):
    a, b = (PINT.Quantity(*each).to("K").magnitude for each in (one, other))
    given = {"a": "{} {}".format(*one), "b": "{} {}".format(*other)}
    for text, kelvins in (("a", a), ("max(a, b)", max(a, b)), ("(a + b) / 2", (a + b) / 2), ("a - b + b", a)):
        if text != "a - b + b" or "K" not in (one[1], other[1]):
            assert value(text, unit, **given) == pytest.approx(PINT.Quantity(kelvins, "K").to(unit).magnitude, abs=1e-9)
    assert value("a - b", "K", **given) == pytest.approx(a - b, abs=1e-9)
    assert abs(a - b) < 1e-6 or value("a > b", **given) == (a > b)


CHANNELS = {
    "pv": "2 kW", "load": "500 W", "q": "1500 var", "s": "2.5 kVA", "v": "100 V", "i": "500 mA", "on": "1",
    "c": "100 °C", "f": "212 °F", "k": "373.15 K", "band": "5 K", "room": "20 °C",
    "p": "150 bar", "limit": "20 MPa", "gauge": "2 barg", "air": "950 hPa", "soc": "50 %", "capacity": "10 kWh",
    "tilt": "30 °", "speed": "60 rpm", "torque": "10 N·m", "hertz": "50 Hz", "haze": "3 NTU",
    "mains": "230 Vrms", "flow": "0.1 kg/s", "cp": "4181 J/kgK", "outdoors": "68 F",
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("pv - load", "W", 1500),
        ("pv - load", "", 1.5),
        ("p > limit", "", 0),
        ("clamp(load, 0, pv)", "kW", 0.5),
        ("pv if on else load", "W", 2000),
        ("pv * on", "W", 2000),
        ("-1 * pv", "W", -2000),
        ("v * i", "VA", 50),
        ("mains * i", "W", 115),
        ("flow * cp * (f - room)", "kW", 33.448),
        ("outdoors", "°C", 20),
        ("hypot(pv, q)", "VA", 2500),
        ("sqrt(s ** 2 - pv ** 2)", "var", 1500),
        ("load / pv", "", 0.25),
        ("load / pv", "%", 25),
        ("100 * load / pv", "%", 25),
        ("load / pv < 0.3", "", 1),
        ("pv // load", "", 4),
        ("soc * capacity", "Wh", 5000),
        ("1 / hertz", "ms", 20),
        ("torque * speed", "W", 20 * math.pi),
        ("speed", "rad/s", math.tau),
        ("sin(tilt)", "", 0.5),
        ("atan2(load, load)", "°", 45),
        ("f - room", "°C", 80),
        ("c - band", "°C", 95),
        ("band + f", "°C", 105),
        ("f - room > band", "", 1),
        ("room > c - band", "", 0),
        ("f - 32", "K", 100),
        ("c + 1", "K", 374.15),
        ("gauge", "bar", 3.01325),
        ("p - gauge", "bar", 146.98675),
    ],
)
def test_like_quantities_are_converted(text, unit, expected):
    assert value(text, unit, **CHANNELS) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("pv * 1000", "W", 2000),
        ("0.9 * 1000 * pv - load", "W", 1300),
        ("(pv - load) * 1000", "W", 1500),
        ("900 * pv", "W", 1800),
        ("0.0009 * 1000 * pv", "W", 1.8),
        ("0.9 * pv", "kW", 1.8),
        ("1000 * pv / 50", "W", 40),
        ("1000 / 50 * pv", "W", 40),
        ("speed * 5 * 2 * pi / 60", "rad/s", 10 * math.pi),
        ("100 * load / (40 * load)", "%", 2.5),
        ("1.02 * c + 273.15", "K", 375.15),
        ("1.02 * (c - room)", "K", 81.6),
        ("1.02 * c - 0.1 * room", "K", 100),
        ("i / hertz", "C", 10),
        ("load / 1000 + pv", "kW", 2.5),
        ("load / pv / 10", "%", 25),
        ("soc / 100 * capacity", "kWh", 5),
        ("4181 * 0.1 * (c - room)", "W", 33448),
        ("1 * v", "Pa", 100),
        ("on", "%", 1),
        ("c + 273.15", "K", 373.15),
        ("k - 273.15", "°C", 100),
        ("c + 273.15 - k", "K", 0),
        ("c - 20", "K", 80),
        ("(f - 32) / 1.8 - room", "K", 80),
        ("c * 1.8 + 32", "°F", 212),
        ("gauge + 1", "bar", 3),
        ("(gauge + 1) / p", "", 0.02),
        ("1 * gauge / p", "", 2 / 150),
        ("(c - room) / k + (room + 273.15) / k", "", 1),
        ("gauge + air", "bar", 2.95),
        ("gauge < gauge + 1", "", 1),
        ("sin(radians(tilt)) + sin(tilt * pi / 180)", "", 1),
        ("2 * pi * hertz", "rad/s", 100 * math.pi),
        ("haze", "FNU", 3),
    ],
)
def test_a_conversion_by_hand_keeps_its_value(text, unit, expected):
    assert value(text, unit, **CHANNELS) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "unit", "said"),
    [
        ("pv + v", "", "kW and V are unlike"),
        ("p > c", "", "unlike"),
        ("load + q", "", "unlike"),
        ("tilt > soc", "", "unlike"),
        ("v * i", "Wh", "cannot be converted to Wh"),
        ("hertz", "rad/s", "cannot be converted"),
        ("speed * on", "Hz", "cannot be converted"),
        ("p > 0.9 * limit", "", "multiply the MPa by 10 too"),
        ("0.9 * pv", "W", "could mean 900 W or 0.9 W; multiply the kW by 1000 too"),
        ("0.9 * pv * on", "W", "could mean 900 W or 0.9 W"),
        ("load / 2 + 10", "kW", "could mean 0.0005 kW or 0.5 kW"),
        ("0.9 * v * i", "W", "could mean 0.0009 W or 0.9 W"),
        ("0.9 * load / load", "%", "could mean 90 % or 0.9 %"),
        ("0.9 * integral(load)", "Wh", "could mean 0.00025 Wh or 0.9 Wh"),
        ("integral(pv) / 3600", "Wh", "another prefix; correct the unit, or multiply by 1000 too"),
        ("0.9 * integral(load) / 3600", "kWh", "another prefix; correct the unit, or multiply by 0.001 too"),
        ("1.02 * c", "K", "could mean 273.15 K, or as a difference 0 K"),
        ("1.02 * gauge", "bar", "could mean 1.01325 bar"),
        ("(pv - load) / 2", "W", "multiply the kW by 1000 too"),
        ("(f - room) / 2 + room", "°C", "does not convert it"),
        ("c - k > 5", "", "cannot tell a difference from a level"),
        ("gauge / air", "", "barg and hPa count from different zeros"),
        ("p / gauge > 50", "", "derive both in bar"),
        ("1 - room / k", "", "derive both in K"),
        ("f + room", "°F", "declare a difference in K"),
        ("pv ** 1e9 + load ** 1e9", "", "too high a power"),
    ],
)
def test_unlike_or_ambiguous_units_are_refused_with_the_reason(text, unit, said):
    with pytest.raises(ValueError, match=said):
        value(text, unit, **CHANNELS)


@pytest.mark.parametrize(
    ("source", "target"), [("Hz", "rad/s"), ("kHz", "rpm"), ("°", "%"), ("rad", ""), ("1/s", "°/s")]
)
def test_an_angle_is_a_dimension(source, target):
    with pytest.raises(ValueError, match="cannot convert"):
        conversion(source, target)


def test_a_hysteresis_is_in_the_unit_of_the_first_inequality():
    assert [value("p > limit", margin=5, p=f"{p} bar", limit="20 MPa") for p in (196, 194)] == [1, 0]
    assert [value("p > 200 or x > 20", margin=5, p="0 bar", x=f"{x} MPa") for x in (19.6, 19.4)] == [1, 0]
    with pytest.raises(ValueError, match="an interlock of its own"):
        value("p > 200 or c > 95", margin=5, **CHANNELS)


def test_a_derived_channel_passes_on_what_is_known_of_it(tmp_path):
    tables = """[derived.d]
kelvins = { expr = "rise", unit = "K" }
rise = { expr = "hot - probe.temperature", unit = "°F" }
hot = { expr = "probe.temperature + 10", unit = "°F" }
unnamed = "meter.power"
kilowatts = { expr = "unnamed", unit = "kW" }
energy = { expr = "integral(kilowatts)", unit = "Wh" }
"""
    bench = SmallRig(tmp_path, tables).at(0, meter=3600, probe=20).at(1, meter=3600, probe=20)
    found = [bench[f"d.{name}"] for name in ("hot", "rise", "kelvins", "kilowatts", "energy")]
    assert found == pytest.approx([86, 18, 10, 3.6, 1])


PLANT = """name = "it"
[setpoints.s]
pv = { unit = "kW", min = 0, max = 9, safe = 2 }
load = { unit = "W", min = 0, max = 900, safe = 500 }
volts = { unit = "V", min = 0, max = 9, safe = 1 }
[plants.bus]
type = "expression"
inputs = { pv = "s.pv", load = "s.load" }
signals.net = "pv - load"
signals.short = "net < load"
[summary]
energy = { expr = "integral(s.pv)", unit = "Wh" }
power = { expr = "energy / time", unit = "W" }
"""


def test_a_plants_signals_and_the_summary_convert_too(tmp_path):
    (tmp_path / "it.toml").write_text(PLANT)
    result = daq.simulate(tmp_path / "it.toml", "36s")
    assert (result["bus.net"][-1], result["bus.short"][-1]) == (1.5, 0)
    assert result.summary == pytest.approx({"energy": 20, "power": 2000})
    with pytest.raises(InputError, match=r"signals\.net: kW and V are unlike"):
        daq.simulate(tmp_path / "it.toml", "1s", set={"plants.bus.inputs.load": "s.volts"})


def test_no_bundled_rig_needs_pint():
    program = """import pathlib, sys, daq
from daq.rig.load import load_rig
print(len([*map(load_rig, pathlib.Path(daq.__file__).with_name("rigs").glob("*.toml"))]) > 9, "pint" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["True", "False"]


NAMES = st.sampled_from([*CHANNELS, "0", "1", "2", "100", "273.15", "1e300", "time", "missing"])
SHAPES = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "//", "%", "**", "<", "if on else")),
    *(f"{name}({{}}, {{}})" for name in ("max", "average", "hypot", "atan2")),
    *(f"{name}({{}})" for name in ("-", "sqrt", "sin", "degrees", "abs", "log", "rate", "integral")),
    'mean({}, "5s")',
    "(({} + {}) / 2)",
]
TEXTS = st.recursive(NAMES, lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner), max_leaves=12)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(TEXTS, st.sampled_from(["", "K", "°F", "barg", "%", "°", "W"]) | st.text("kW/m²^-1( )·*", max_size=9))
def test_any_expression_and_any_unit_give_code_that_runs_or_a_value_error(text, unit):
    try:
        result = value(text, unit, 1.0, **CHANNELS)
    except ValueError:
        return
    assert type(result) is float and not math.isinf(result)


def test_a_difference_of_directions_goes_the_short_way_round():
    assert value("wind_direction - yaw", "°", wind_direction="350 °", yaw="10 °") == pytest.approx(-20)
