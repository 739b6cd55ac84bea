"""The whole service, between programs that we did not write."""

import csv
import json
import re
import signal
import struct
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from daq.core.records import nanoseconds
from daq.rig.catalog import bundled_rigs
from testbed.processes import Process
from testbed.servers import free_port, installed
from tests.support.foreign_devices import PymodbusDevice, scripted_sr630

PATIENT = [f"--set=devices.{name}.timeout=10s" for name in ("dcdc", "logger")]


def test_a_measured_day_reaches_mosquitto_and_influxdb_which_holds_exactly_what_is_exported(
    tmp_path, wattrig, field_data, mosquitto, influxd
):
    outlets = [f"--set=mqtt.url={mosquitto.url}", f'--set=influxdb={{ url = "{influxd.url}", database = "lab" }}']
    weather = field_data / "data" / "midc_cloudy_20181014.txt"
    with Process(
        tmp_path, "run", "pv-bench", "--sim", "--weather", weather, "--trace", "bytes", *outlets, *PATIENT
    ) as service:
        assert mosquitto.receive("wattrig/pv-bench/sim/status") == [("wattrig/pv-bench/sim/status", "online")]
        meta = json.loads(mosquitto.receive("wattrig/pv-bench/sim/meta/dcdc")[0][1])["channels"]["voltage_ref"]
        assert (meta["unit"], meta["min"], meta["max"]) == ("V", 5, 25)
        message = json.loads(mosquitto.receive("wattrig/pv-bench/sim/data/logger", 2)[1][1])
        assert message["source"] == "sim" and message["time"].endswith("Z")
        assert -9 < message["values"]["ambient"] < -4  # the range of the file's air temperature
        service.until(lambda: influxd.query("SELECT power FROM panel WHERE power > 30"), "the tracker finds power")
        assert service.end(signal.SIGTERM) == 0
    assert mosquitto.receive("wattrig/pv-bench/sim/status")[0][1] == "offline"
    assert "logger > 2A 49 44 4E 3F 0D  # *IDN?" in (tmp_path / "bytes").read_text()

    assert wattrig("export", "pv-bench", "--sim", "--out", "all.csv").code == 0
    with (tmp_path / "all.csv").open() as file:
        exported = {
            (nanoseconds(datetime.fromisoformat(row["time"])), heading.split(" ")[0], float(cell))
            for row in csv.DictReader(file)
            for heading, cell in row.items()
            if "." in heading and cell
        }
    stored = {
        (row["time"], f"{owner}.{name}", value)
        for owner in {row["name"] for row in influxd.query("SHOW MEASUREMENTS")} - {"events"}
        for row in influxd.query(f"SELECT *::field FROM \"{owner}\" WHERE rig = 'pv-bench' AND source = 'sim'")
        for name, value in row.items()
        if name != "time" and value is not None
    }
    assert {key.partition(".")[0] for _, key, _ in stored} >= {
        "dcdc",
        "pyranometer",
        "logger",
        "panel",
        "tracker",
        "pv",
    }
    assert stored == exported


def test_a_bench_tracks_and_trips_on_devices_that_are_not_our_emulators(tmp_path, mosquitto, influxd):
    rig = tmp_path / "bench.toml"
    rig.write_text(Path(__file__).with_name("bench.toml").read_text())
    temperature = [40.0]

    def last(function, address, default):
        return next((value for *place, value in reversed(converter.writes) if place == [function, address]), default)

    def module(function, registers):
        """I = 5 (1 - (V / 22)^12), whose peak is at 22 / 13^(1/12) = 17.77 V."""
        if function == 4:
            voltage = min(last(6, 10, 2500) / 100, 22) if last(5, 0, 0) else 22
            high, low = struct.unpack(">HH", struct.pack(">f", 5 * (1 - (voltage / 22) ** 12)))
            registers[0], registers[2], registers[3] = round(100 * voltage), low, high

    with PymodbusDevice(action=module) as converter, scripted_sr630(tmp_path / "tty", temperature):
        places = {"devices.dcdc.link": converter.link, "devices.logger.link": f"serial://{tmp_path}/tty?baud=9600"}
        places |= {"mqtt.url": mosquitto.url, "influxdb.url": influxd.url, "web.listen": f"127.0.0.1:{free_port()}"}
        with Process(tmp_path, "run", rig, *PATIENT, *(f"--set={k}={v}" for k, v in places.items())) as service:
            service.until(
                lambda: len(influxd.query("SELECT power FROM panel WHERE power > 81.5")) > 20, "it holds the peak"
            )
            assert influxd.query("SELECT last(outlet) FROM logger WHERE source = 'real'")[0]["last"] == 40
            temperature[0] = 96.0
            service.says("trip hot: logger.outlet > 95")
            service.until(lambda: not converter.coil(0), "the converter is off")
            assert service.end(signal.SIGTERM) == 0
        assert converter.holding(10) == 2500


def test_mbpoll_reads_and_drives_the_emulated_converter(tmp_path):
    port = free_port()
    steady = [
        "weather.steady.irradiance=1000",
        "plants.pv.inputs.cell_temperature=25",
        f"devices.dcdc.link=tcp://127.0.0.1:{port}",
    ]

    def mbpoll(*arguments, at=0, values=()):
        command = [
            installed("mbpoll"),
            "-1",
            "-0",
            "-B",
            "-o",
            "10",
            "-p",
            str(port),
            "-r",
            str(at),
            *arguments,
            "127.0.0.1",
            *values,
        ]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [int(number) for number in re.findall(r"^\[\d+\]:\s+(-?\d+)", output, re.MULTILINE)]

    with Process(tmp_path, "emulate", "pv-bench", *(f"--set={setting}" for setting in steady)) as bench:
        bench.says("serving logger")
        assert mbpoll("-t", "3:int", "-c", "2") == pytest.approx([21900, 0], abs=40)  # the datasheet's Voc
        mbpoll("-t", "4:int", values=["17300"])
        mbpoll("-t", "4", at=2, values=["1"])
        bench.until(
            lambda: mbpoll("-t", "3:int", "-c", "2") == pytest.approx([17300, 4600], abs=40), "it is at Vmp, Imp"
        )
        assert bench.end(signal.SIGINT) == 0


MIXED = """
name = "mixed"
[devices.real]
driver = "modbus"
link = "{link}"
timeout = "10s"
period = "100ms"
channels.irradiance = {{ table = "input", register = 0, unit = "W/m²" }}
channels.power_ref = {{ register = 0, unit = "W", writable = true, min = 0, max = 99, safe = 0 }}
[devices.dcdc]
driver = "lab-dcdc"
link = "tcp://127.0.0.1:1"
plant = "pv"
timeout = "10s"
[plants.pv]
type = "pv"
inputs = {{ irradiance = "real.irradiance", ambient_temperature = 25, cell_temperature = 25, voltage_ref = 17.3 }}
[derived.panel]
power = {{ expr = "dcdc.voltage * dcdc.current", unit = "W" }}
[controllers.copy]
type = "follow.py:Copy"
inputs.power = "panel.power"
outputs.power = "real.power_ref"
"""
COPY = """
from dataclasses import dataclass
@dataclass
class Power:
    power: float
class Copy:
    def step(self, inputs: Power, dt: float) -> Power:
        return inputs
"""


def test_a_real_sensor_drives_a_plant_which_drives_a_real_supply_and_the_run_is_marked_simulated(tmp_path, wattrig):
    with PymodbusDevice([1000]) as real:
        (tmp_path / "follow.py").write_text(COPY)
        (tmp_path / "mixed.toml").write_text(MIXED.format(link=real.link))
        with Process(tmp_path, "run", "mixed.toml", "--sim-only", "dcdc") as service:
            service.until(lambda: real.holding(0) == 80, "the supply has the module's 80 W")
            assert "already running" in wattrig("run", "mixed.toml").err
            assert service.end(signal.SIGTERM) == 0
        assert real.holding(0) == 0
    assert [path.name for path in (tmp_path / "mixed.data").glob("*.sqlite")] == ["sim.sqlite"]


@pytest.mark.parametrize("rig", bundled_rigs())
def test_every_bundled_rig_passes_check_simulate_and_a_short_run(wattrig, tmp_path, rig):
    assert wattrig("init", rig).code == 0
    checked = wattrig("check", f"{rig}.toml")
    assert (checked.code, "warning" in checked.out) == (0, False)
    simulated = json.loads(wattrig("simulate", f"{rig}.toml", "--for", "20s", "--json").out)
    assert not [notice for notice in simulated["notices"] if "no signal" in notice]
    with Process(tmp_path, "run", f"{rig}.toml", "--sim") as service:
        service.says("running simulated")
        service.until(lambda: wattrig("read", f"{rig}.toml").code == 0 and "waiting" not in qualities(wattrig, rig))
        assert service.end(signal.SIGTERM) == 0, service.output


def qualities(wattrig, rig):
    status = json.loads(wattrig("status", f"{rig}.toml", "--json").out)
    return {each["quality"] for key, each in status["channels"].items() if key.partition(".")[0] in status["devices"]}


def test_a_run_on_hardware_loads_no_heavy_library(tmp_path):
    script = "import sys; from daq.cli.main import main; main(); print('loaded', *sys.modules)"
    with PymodbusDevice() as device:
        rig = f'name = "x"\n[devices.d]\ndriver = "lab-dcdc"\nlink = "{device.link}"'
        (tmp_path / "x.toml").write_text(rig)
        with Process(tmp_path, "run", "x.toml", "--for", "100ms", program=[sys.executable, "-c", script]) as service:
            assert service.end() == 0
    assert not {"numpy", "scipy", "pandas", "pint", "pvlib", "plotly"} & set(
        service.output.partition("loaded")[2].split()
    )
