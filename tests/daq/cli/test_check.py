"""What `check` finds that loading does not, and what it says of a user's own files."""

import json

import pytest

from daq.rig.catalog import bundled_rigs

PYRANOMETER = '[devices.{}]\ndriver = "kipp-smp"\nlink = "serial:///dev/ttyUSB0"\n'
PROFILED = '[devices.d]\ndriver = "mine.toml"\nlink = "serial:///dev/ttyUSB0"\n'
MINE = """
from dataclasses import dataclass

@dataclass
class Level:
    level: float = 0.0

@dataclass
class Divide:
    "Divides."
    by: float = 0.0

    def warnings(self, period):
        return [f"slow at {period:g} s"]

    def step(self, inputs: Level, dt: float) -> Level:
        return Level(inputs.level / self.by)

class Forgetful(Divide):
    stride: float = 1.0
"""


@pytest.fixture
def check(wattrig, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)

    def run(text):
        (tmp_path / "rig.toml").write_text('name = "r"\n' + text)
        done = wattrig("check", "rig.toml", "--json")
        return done.err if done.code == 2 else json.loads(done.out)["warnings"]

    return run


@pytest.mark.parametrize("rig", bundled_rigs())
def test_no_bundled_rig_has_a_warning(wattrig, rig):
    assert json.loads(wattrig("check", rig, "--json").out)["warnings"] == []


def test_a_forgotten_address_is_a_warning(check):
    both = PYRANOMETER.format("east") + PYRANOMETER.format("west")
    (warning,) = check(both + "channels.irradiance.calibration.gain = 1.02")
    assert warning.startswith("devices.west: reads the same instrument as east")
    assert check(both + "address = 2") == []
    assert (
        check(both.replace("[devices.west]", 'only = ["irradiance"]\n[devices.west]') + 'only = ["temperature"]') == []
    )


def test_a_replayed_file_is_opened(check, tmp_path):
    rig = '[devices.old]\ndriver = "replay"\nfile = "old.csv"\nchannels.wind = {}'
    assert "old.csv" in check(rig)
    (tmp_path / "old.csv").write_text("time,wind\n2024-01-01T00:00Z,3\n2024-01-01T00:01Z,4\n")
    assert check(rig) == []


def test_a_channel_of_an_analysis_must_exist(check):
    assert 'unknown channel "east.irradience"' in check(
        PYRANOMETER.format("east") + '[analysis.collector]\nirradiance = "east.irradience"'
    )


def test_what_only_spoils_a_simulation_is_a_warning(check):
    (warning,) = check(
        PYRANOMETER.format("east") + 'channels.irradiance.signal = "weather.irradiance"\n[weather]\nfile = "absent.csv"'
    )
    assert warning.startswith("it cannot be simulated") and "absent.csv" in warning


def test_a_plant_is_asked_for_its_warnings(check):
    assert check('[plants.p]\ntype = "mine.py:Divide"\nperiod = 3') == ["plants.p: slow at 3 s"]


def test_a_parameter_of_a_class_that_is_no_dataclass_says_so(check):
    assert "@dataclass" in check('[plants.p]\ntype = "mine.py:Forgetful"\nstride = 2')


@pytest.mark.parametrize(
    ("profile", "own", "said"),
    [
        ("serial = { baudrate = 19200 }", "", 'mine.toml:2: serial: unknown key "baudrate"'),
        ("serial = 9600", "", "mine.toml:2: serial: expected a table"),
        ("channels.b = { regster = 1 }", "", 'did you mean "register"? (in mine.toml:2)'),
        ('period = "often"', "", "(in mine.toml:2)"),
        ('period = "1s"', 'period = "often"', "rig.toml:5"),
    ],
)
def test_a_mistake_in_a_profile_names_the_profiles_line(check, tmp_path, profile, own, said):
    (tmp_path / "mine.toml").write_text("channels.a = { register = 0 }\n" + profile)
    message = check(PROFILED + own)
    assert said in message and ("mine.toml" in message) == (not own)


@pytest.mark.parametrize("table", ["plants", "controllers"])
def test_an_exception_in_a_users_class_names_its_line(check, wattrig, table):
    check(f'[{table}.p]\ntype = "mine.py:Divide"\ninputs.level = "east.irradiance"\n' + PYRANOMETER.format("east"))
    done = wattrig("simulate", "rig.toml", "--for", "3s", "--set", "devices.east.channels.irradiance.signal=5")
    assert "ZeroDivisionError at mine.py:17: " in done.out + done.err


def test_list_shows_a_users_own_class_and_profile_and_all_that_share_a_name(check, wattrig, tmp_path):
    (tmp_path / "mine.toml").write_text('channels.a = { register = 0, unit = "V", on_request = true }')
    shown = {name: json.loads(wattrig("list", name, "--json").out) for name in ("mine.toml", "mine.py:Divide")}
    assert shown["mine.toml"]["driver"]["channels"]["a"] == {"unit": "V", "default": "on request", "description": ""}
    assert shown["mine.py:Divide"]["controller"]["parameters"]["by"]["default"] == "0"
    assert list(json.loads(wattrig("list", "thermosyphon", "--json").out)) == ["rig", "plant"]
    assert [wattrig("list", name).code for name in ("absent.toml", "mine.py:Level", "absent.py:A")] == [2, 2, 2]


def test_the_raw_reading_of_pulses_is_a_count(check, wattrig):
    check(
        '[devices.d]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:1"\n'
        'channels.flow = { register = 0, unit = "L/min", pulses = { count = 450, per = "L", max_rate = 200 } }'
    )
    channels = json.loads(wattrig("check", "rig.toml", "--json").out)["channels"]
    assert [channel["unit"] for channel in channels.values()] == ["L/min", ""]


def test_an_emulated_channel_with_nothing_to_measure_is_named_at_the_start(check, wattrig):
    check('[devices.d]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:1"\nchannels.level = { register = 0 }')
    assert "no signal is wired to d.level" in wattrig("run", "rig.toml", "--sim", "--for", "100ms").out


SWITCHES = """
[devices.d]
driver = "modbus"
link = "tcp://127.0.0.1:1"
channels.level = { register = 0 }
channels.start = { table = "coil", register = 0, writable = true, pulse = true, safe = 0 }
channels.stop = { table = "coil", register = 1, writable = true, pulse = true, safe = 1 }
"""


@pytest.mark.parametrize(("keys", "said"), [("safe = 0.5", "0 or 1"), ("safe = 0, slew = 1", "cannot be ramped")])
def test_a_switch_has_nothing_between_off_and_on(check, keys, said):
    assert said in check(SWITCHES.replace("pulse = true, safe = 0", keys))
