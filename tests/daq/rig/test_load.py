import codecs
import contextlib
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.core.errors import InputError
from daq.devices.scaling import Scaling
from daq.rig.load import load_rig
from daq.rig.toml_text import key_lines
from drivers.durations import seconds
from testbed.manual import examples
from tests.support.small_rig import RIG, write_rig

EXAMPLE = examples("docs/rig-file.md", "toml")[0]


def complaint(folder, text, overrides=None):
    with pytest.raises(InputError) as caught:
        load_rig(write_rig(folder, text=text), overrides)
    return str(caught.value)


@pytest.mark.parametrize(
    ("good", "bad", "said"),
    [
        (
            "register = 2,",
            "regster = 2,",
            'devices.dcdc.channels.current: unknown key "regster"; did you mean "register"?',
        ),
        ("[derived.panel]", "[derivd.panel]", 'unknown key "derivd"; did you mean "derived"?'),
        ('period = "100ms"', 'period = "100 parsecs"', "devices.dcdc.period: '100 parsecs' is not a duration"),
        ('period = "100ms"', "period = 100ms", "put a duration in quotes"),
        ('period = "100ms"', "period = 0", "devices.dcdc.period: must be greater than or equal to 0.001"),
        ('driver = "sr630"', 'driver = "sr360"', 'did you mean "sr630"?'),
        ('driver = "sr630"', "driver = “sr630”", "use straight quotes"),
        ('type = "f32"', 'type = "f33"', '"f33" is not allowed'),
        ("?baud=9600", "?buad=9600", 'devices.logger.link: unknown key "buad"; did you mean "baud"?'),
        ("tcp://127.0.0.1:5020", "tcp://127.0.0.1", "give a host and a port"),
        ("tcp://127.0.0.1:5020", "127.0.0.1:5020", "write a link like"),
        (", max = 25, safe = 25", ", max = 25", "needs a safe value"),
        (" min = 5,", "", "add min = NUMBER"),
        ("safe = 25", "safe = 26", "voltage_ref.safe: must lie between min and max"),
        ("safe = 25", 'safe = "hodl"', "voltage_ref.safe"),
        ("max = 25,", "max = 700,", "700 does not fit a u16"),
        ("writable = true, safe = 0", "safe = 0", "add writable = true"),
        ('table = "holding"', 'table = "input"', "cannot be written"),
        ("input = 1,", "input = 17,", "must be less than or equal to 16"),
        ("channels.module =", "channels.time =", '"time" is reserved'),
        ("channels.module =", 'channels."a b,c" =', 'try "a_b_c"'),
        ("[derived.panel]", "[derived.dcdc]", '"dcdc" already names a device'),
        ("[derived.panel]", "[derived.events]", '"events" is reserved'),
        ("dcdc.voltage * dcdc.current", "dcdc.voltag * 2", 'did you mean "dcdc.voltage"?'),
        ("dcdc.voltage * dcdc.current", "power + 1", "depends on itself"),
        ('type = "inccond"', 'type = "incond"', 'did you mean "inccond"?'),
        ('current = "dcdc.current" }', 'current = "dcdc.voltage" }', "this takes A, but dcdc.voltage is in V"),
        (', current = "dcdc.current" }', " }", 'the key "current" is missing'),
        ("{ voltage = ", "{ votage = ", 'did you mean "voltage"?'),
        ('{ voltage_ref = "dcdc.voltage_ref"', '{ voltage_ref = "dcdc.voltage"', "dcdc.voltage is not writable"),
        ('"dcdc.enable" = 0 }', '"dcdc.enable" = 2 }', "outside the range of dcdc.enable"),
        ('signal = "pv.temperature"', 'signal = "pv.voltage"', "this takes °C, but pv.voltage is in V"),
        ('plant = "pv"', 'plant = "pvv"', 'did you mean "pv"?'),
        ('"weather.irradiance" = 300', '"weather.irradianc" = 300', 'did you mean "weather.irradiance"?'),
        ('device = "dcdc"', 'device = "dcd"', 'did you mean "dcdc"?'),
        ('kind = "silence"', 'kind = "silent"', 'did you mean "silence"?'),
        ("integral(pv.power)", "integral(2 * pv.power)", "a statistic takes one channel"),
        ('name = "bench"', 'name = "a/b"', "a rig's name"),
    ],
)
def test_a_mistake_names_the_file_the_line_and_the_fix(tmp_path, good, bad, said):
    line = EXAMPLE[: EXAMPLE.index(good)].count("\n") + 1
    message = complaint(tmp_path, EXAMPLE.replace(good, bad, 1))
    assert message.startswith(f"small.toml:{line}: ")
    assert said in message
    assert "\n" not in message


def test_mistakes_in_several_devices_are_all_told(tmp_path):
    message = complaint(tmp_path, RIG.replace("register = 0, type", "register = -1, type"))
    assert [line.split(": ")[0] for line in message.splitlines()] == ["small.toml:7", "small.toml:12"]


def test_a_mistake_in_an_override_blames_the_override(tmp_path):
    message = complaint(tmp_path, RIG, ["controllers.divert.gian=2"])
    assert message.startswith("small.toml: --set controllers.divert.gian: ")
    assert 'did you mean "gain"?' in message


def test_overrides_take_toml_plain_text_and_quantities(tmp_path):
    settings = ["devices.meter.period=250ms", "devices.meter.address=7", "controllers.divert.reserve=0.2 kW"]
    rig = load_rig(write_rig(tmp_path), settings)
    assert (rig.owners["meter"].period, rig.owners["meter"].max_age) == (0.25, 0.75)
    assert rig.devices["meter"].settings.address == 7
    assert rig.controllers["divert"].make().reserve == 200
    assert "# --set devices.meter.address=7" in rig.document.record


def test_two_interlocks_may_not_disagree_and_two_controllers_may_not_share(tmp_path):
    interlock = '\n[interlocks.{}]\nwhen = "probe.temperature > 9"\nset = {{ heater.enable = {} }}'
    assert "both must agree" in complaint(tmp_path, RIG + interlock.format("a", 0) + interlock.format("b", 1))
    second = RIG[RIG.index("[controllers.divert]") :].replace("divert]", "again]")
    assert "a channel has one controller" in complaint(tmp_path, RIG + second)


def test_devices_on_one_port_must_agree_on_its_settings_and_not_share_a_register(tmp_path):
    shared = RIG.replace("127.0.0.1:2", "127.0.0.1:1?framing=rtu")
    assert "give both the same settings" in complaint(tmp_path, shared)
    twice = RIG.replace('channels.enable = { table = "coil",', 'channels.enable = { type = "bool",')
    assert "heater.power_ref writes this register too" in complaint(tmp_path, twice)


def test_naming_a_profile_moves_nothing_and_a_new_unit_converts(tmp_path):
    text = 'name = "x"\n[devices.d]\ndriver = "lab-dcdc"\nlink = "tcp://127.0.0.1:1"\nchannels.voltage.unit = "mV"'
    rig = load_rig(write_rig(tmp_path, text=text))
    assert not any(channel.writable for channel in rig.channels)
    assert rig.devices["d"].points[0].scale == 1000
    assert "cannot be written" in complaint(tmp_path, text + "\nchannels.current.writable = true")
    assert 'did you mean "current"?' in complaint(tmp_path, text + "\nchannels.curent.noise = 1")


def test_invert_turns_flows_round_and_swaps_a_switch(tmp_path):
    names = {"p": "kW", "current_dc": "A", "power_limit": "W", "voltage": "V"}
    text = 'name = "x"\n[devices.d]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:1"\ninvert = true\n'
    relay = 'channels.relay = { table = "coil", register = 0, invert = true, writable = true, safe = 0 }\n'
    meters = "".join(f'channels.{name} = {{ register = 0, unit = "{unit}" }}\n' for name, unit in names.items())
    device = load_rig(write_rig(tmp_path, text=text + relay + meters)).devices["d"]
    assert Scaling(device).convert([1, 2, 3, 4, 5], 0)[0] == [0, -2, -3, 4, 5]
    assert device.points[0].raw_point.safe == 1
    assert "no channel is in W, var or A" in complaint(tmp_path, text + relay)


def test_writable_registers_may_not_overlap(tmp_path):
    wide = {"devices.heater.channels.power_ref.type": "f32", "devices.heater.channels.enable.table": "holding"}
    assert "writes this register too" in complaint(
        tmp_path,
        RIG,
        wide | {"devices.heater.channels.enable.register": 1, "devices.heater.channels.enable.type": "bool"},
    )


def test_limits_are_drawn_in_so_that_rounding_cannot_leave_them(tmp_path):
    limits = {f"devices.heater.channels.power_ref.{key}": v for key, v in (("max", 3.9996), ("safe", 3.9996))}
    point = load_rig(write_rig(tmp_path), limits).devices["heater"].points[0].point
    assert point.max == point.safe == pytest.approx(3.999)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" = ", "\xa0=\xa0").encode(),
    ],
)
def test_a_rig_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    path = write_rig(tmp_path)
    clean = load_rig(path).config
    path.write_bytes(saved(RIG))
    assert load_rig(path).config == clean


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("#" * 2_000_001, "limit of 2 MB"),
        ("a = " + "[" * 100_000, "limit of 20"),
        ("a" + ".a" * 100_000 + " = 1", "limit of 20"),
        ("a = " + "9" * 10_000, "not valid TOML"),
        ('a = """' * 100_001, "not valid TOML"),
    ],
    ids=["size", "brackets", "dots", "digits", "quotes"],
)
def test_a_file_past_a_limit_is_refused(tmp_path, text, said):
    assert said in complaint(tmp_path, text)


def test_every_key_is_found_on_its_line():
    text = (
        '# a = 1\n[a]\nb.c = """x\n[y]"""\nd = [\n 1,\n { e = 2.5, "f.g" = [3] },\n]\n[[h]]\n[[h]]\ni = 1\n[h.j]\nk = 1'
    )
    tomllib.loads(text)
    lines = key_lines(text)
    keys = [("a", "b", "c"), ("a", "d", 0), ("a", "d", 1, "f.g", 0), ("h", 0), ("h", 1, "i"), ("h", 1, "j", "k")]
    assert [lines[key] for key in keys] == [3, 6, 7, 9, 11, 13]
    assert ("y",) not in lines


@pytest.mark.parametrize(
    ("text", "value"), [("100ms", 0.1), ("2h 30min", 9000), ("1 day", 86400), (5, 5), ("1y", 31536e3)]
)
def test_durations_read_as_people_write_them(text, value):
    assert seconds(text) == value


def _keys(tree, key=()):
    items = tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ()
    return [found for name, inner in items for found in [(*key, name), *_keys(inner, (*key, name))]]


ANYTHING = st.recursive(
    st.booleans()
    | st.integers(-(2**40), 2**40)
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["dcdc.enable", "1s"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["type", "a", "expr"]), inner, max_size=2)
    ),
    max_leaves=3,
)


@settings(max_examples=400)
@given(key=st.sampled_from(_keys(tomllib.loads(EXAMPLE))), value=ANYTHING)
def test_any_value_at_any_key_loads_or_is_a_clear_mistake(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text(EXAMPLE)
    with contextlib.suppress(InputError):
        assert load_rig(path, {".".join(f'"{part}"' for part in key): value}).name


@settings(max_examples=300)
@given(at=st.integers(0, len(EXAMPLE)), cut=st.integers(0, 12), text=st.text("[]{}=.,\"'#\n a1", max_size=4))
def test_any_slip_of_the_keyboard_loads_or_names_a_line(tmp_path_factory, at, cut, text):
    path = tmp_path_factory.getbasetemp() / "slip.toml"
    path.write_text(EXAMPLE[:at] + text + EXAMPLE[at + cut :])
    try:
        load_rig(path)
    except InputError as error:
        assert str(error).split(":")[1].isdecimal()


def test_a_bundled_rigs_relative_paths_start_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text('channels.level = { register = 3, unit = "m" }')
    rig = load_rig("pv-bench", {"devices.gauge": {"driver": "mine.toml", "link": "tcp://127.0.0.1:1"}})
    assert (rig.channels["gauge.level"].unit, rig.data_folder) == ("m", tmp_path / "pv-bench.data")
