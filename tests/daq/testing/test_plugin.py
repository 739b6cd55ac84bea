import json
import math
import os
import subprocess
import sys
import threading

import pytest
import yaml

from daq import InputError, RunError
from daq.rig.catalog import bundled_rigs
from daq.testing.running_rig import RunningRig
from testbed.manual import examples

PYTEST = [sys.executable, "-m", "pytest", "-q", "-p", "daq.testing.plugin", "-p", "no:cacheprovider"]


def run_pytest(folder, *arguments):
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run([*PYTEST, *arguments], cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_the_plugin_loads_nothing_heavy():
    code = "import pytest, sys; a = set(sys.modules); import daq.testing.plugin; print(*set(sys.modules) - a)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"daq"}
    assert len([name for name in loaded if name.startswith("daq")]) <= 6


def test_the_example_passes_from_any_folder_leaves_nothing_and_fails_on_a_spoilt_rig(wattrig, tmp_path):
    assert wattrig("init", "pv-bench", "lab").code == 0
    assert "2 passed" in run_pytest(tmp_path, "lab")
    assert not list(tmp_path.rglob("*.data"))
    rig = tmp_path / "lab" / "pv-bench.toml"
    rig.write_text(rig.read_text() + '[interlocks.always]\nwhen = "logger.module > -50"\nset."dcdc.enable" = 0\n')
    assert "1 failed" in run_pytest(tmp_path, "lab", "-k", "virtual")


def test_every_bundled_rigs_example_passes_in_virtual_time(wattrig, tmp_path):
    for name in bundled_rigs():
        assert wattrig("init", name).code == 0
    assert f"{len(bundled_rigs())} passed" in (said := run_pytest(tmp_path, "-k", "virtual")), said


def test_init_keeps_a_test_and_a_workflow_that_are_there(wattrig, tmp_path):
    mine = [tmp_path / "test_tga.py", tmp_path / ".github/workflows/wattrig.yml"]
    mine[1].parent.mkdir(parents=True)
    for path in mine:
        path.write_text("mine")
    assert wattrig("init", "tga").out.count("kept your") == 2
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    done = json.loads(wattrig("init", "gasifier", "--json").out)
    assert done == {
        "rig": "gasifier.toml",
        "written": ["gasifier.toml", "test_gasifier.py"],
        "kept": [".github/workflows/wattrig.yml"],
    }
    assert "tga.toml is a file, not a folder" in wattrig("init", "gasifier", "tga.toml").err
    assert "simulate 'my lab/tga.toml'" in wattrig("init", "tga", "my lab").out


def test_the_workflow_fits_githubs_schema_and_never_asks_an_index_for_wattrig(wattrig, tmp_path):
    wattrig("init", "tga")
    workflow = tmp_path / ".github/workflows/wattrig.yml"
    subprocess.run(
        [sys.executable, "-m", "check_jsonschema", "--builtin-schema=github-workflows", workflow], check=True
    )
    script = yaml.safe_load(workflow.read_text())["jobs"]["test"]["steps"][2]["run"]

    def install(source):
        shell = ["bash", "-e", "-c", 'python() { shift 3; printf "%s|" "$@"; }\n' + script]
        done = subprocess.run(shell, env=os.environ | {"WATTRIG_SOURCE": source}, capture_output=True, text=True)
        return done.returncode or done.stdout

    assert install("") == 1
    assert install("git+file:///a b") == "pytest|wattrig @ git+file:///a b|"
    (tmp_path / "wattrig-1-py3-none-any.whl").touch()
    assert install("") == "pytest|./wattrig-1-py3-none-any.whl|"


def test_a_running_rig_is_operated_and_says_what_is_wrong_with_a_request(tmp_path):
    threads = threading.active_count()
    with RunningRig("pv-bench", tmp_path, scenario="irradiance-steps") as rig:
        rig.set("dcdc.voltage_ref", 12)
        rig.wait_until(lambda: abs(rig["dcdc.voltage"] - 12) < 0.1)
        rig.set("pv.cell_temperature", 95)
        rig.wait_until(lambda: rig["dcdc.enable"] == 0 and rig.status()["interlocks"]["hot"]["state"] == "tripped")
        for request, message in (
            (lambda: rig.set("dcdc.enable", 1), "held by"),
            (lambda: rig.set("dcdc.voltage_ref", 26), "outside the range"),
            (lambda: rig.set("weather.iradiance", 1), "weather.irradiance"),
            (lambda: rig.set("weather.irradiance", math.nan), "finite"),
            (lambda: rig.set("dcdc.enable", "off"), "takes a finite number"),
            (lambda: rig.set("weather.irradiance", "800"), "takes a finite number"),
            (lambda: rig.wait_until(rig["dcdc.enable"] == 0), "lambda:"),
            (lambda: rig.fault("dcdc", "silent"), '"silence"'),
            (lambda: rig.fault("loger", "silence"), '"logger"'),
            (lambda: rig.sequence("sweep"), "unknown sequence"),
        ):
            with pytest.raises(InputError, match=message):
                request()
        with pytest.raises(KeyError, match=r"dcdc\.voltage"):
            rig["dcdc.volts"]
        with pytest.raises(AssertionError, match="trip hot"):
            rig.wait_until(lambda: False, "50ms")
        rig.fault("dcdc", "silence")
        with pytest.raises(RunError, match=r"dcdc\.enable"):
            rig.stop()
        with pytest.raises(RunError, match="has stopped"):
            rig["dcdc.voltage"]
    rig.wait_until(lambda: threading.active_count() <= threads)


def test_a_running_rig_leaves_the_labs_servers_alone(tmp_path, mosquitto, influxd):
    (tmp_path / "x.toml").write_text(f"""
        name = "x"
        mqtt.url = "{mosquitto.url}"
        influxdb = {{ url = "{influxd.url}", database = "lab" }}
        setpoints.a.b = {{ min = 0, max = 1, safe = 0 }}
    """)
    with RunningRig(tmp_path / "x.toml", tmp_path / "data", set={"mqtt.commands": True}) as rig:
        rig.wait_until(lambda: rig["a.b"] == 0)
        assert list(rig.status()["addresses"]) == ["journal"]
    assert influxd.query("SHOW MEASUREMENTS") == []


def test_a_rig_that_cannot_start_says_why(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="cannot use"), RunningRig("tga", tmp_path / "file" / "data"):
        pass


def test_the_manuals_examples_pass(wattrig, tmp_path):
    wattrig("init", "pv-bench")
    (tmp_path / "test_manual.py").write_text("\n".join(examples("docs/testing.md", "python")))
    assert "2 passed" in (said := run_pytest(tmp_path, "test_manual.py")), said
