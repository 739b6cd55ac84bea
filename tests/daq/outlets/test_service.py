"""The record of the real process, through faults of its disk, its broker and its database."""

import json
import resource
import subprocess
import sys

import pytest

from tests.counting_rig import CountingMeter, Service
from tests.servers import wait_for


@pytest.fixture
def meter():
    with CountingMeter() as meter:
        yield meter


def unbroken(serials):
    return serials == list(range(1, len(serials) + 1))


def test_control_goes_on_while_the_broker_and_the_database_hang(tmp_path, meter, mosquitto, influxd):
    tables = f'mqtt.url = "{mosquitto.url}"\ninfluxdb = {{ url = "{influxd.url}", database = "lab" }}'
    with Service(tmp_path, meter, tables) as service:
        mosquitto.receive("wattrig/counting/data/meter")
        mosquitto.freeze()
        influxd.freeze()
        writes = len(meter.writes)
        service.scans(60)
        assert len(meter.writes) > writes
        mosquitto.thaw()
        influxd.thaw()
        latest = f"SELECT serial FROM meter WHERE serial >= {len(meter.replies)}"
        wait_for(lambda: influxd.query(latest))
        assert service.stop() == 0
    records, differences = service.differences(influxd)
    assert records > 180 and differences == 0
    assert unbroken(service.serials())


def test_after_kill_9_the_will_says_offline_and_the_next_run_forwards_the_backlog(tmp_path, meter, mosquitto, influxd):
    tables = f'mqtt.url = "{mosquitto.url}"\ninfluxdb = {{ url = "{influxd.url}", database = "lab" }}'
    influxd.stop()
    with Service(tmp_path, meter, tables) as service:
        assert mosquitto.receive("wattrig/counting/status")[0][1] == "online"
        committed = wait_for(lambda: (service.scans(10), service.serials())[1])
        service.kill()
        wait_for(lambda: mosquitto.receive("wattrig/counting/status")[0][1] == "offline")
        influxd.start()
        service.start()
        wait_for(lambda: influxd.query("SELECT serial FROM meter WHERE serial = 1"))
        assert service.stop() == 0
    assert service.serials()[: len(committed)] == committed
    assert service.differences(influxd)[1] == 0
    assert "the previous run was cut short" in service.log.read_text()


def test_a_disk_that_refuses_every_write_delays_no_scan_and_loses_none(tmp_path, meter, mosquitto):
    with Service(tmp_path, meter, f'mqtt.url = "{mosquitto.url}"') as service:
        limits = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        service.scans(60)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_for(lambda: any(event.subject == "journal" for event in service.reader.events()))
        assert service.stop() == 0
    assert unbroken(service.serials()) and len(service.serials()) >= 62
    assert [event.kind for event in service.reader.events() if event.subject == "journal"] == ["outage", "recovery"]


def test_a_command_passes_the_guard_is_logged_and_lapses(tmp_path, meter, mosquitto):
    tables = f'mqtt = {{ url = "{mosquitto.url}", commands = true, command_lapse = "2s" }}'
    with Service(tmp_path, meter, tables) as service:
        mosquitto.receive("wattrig/counting/status")
        for value in (400, 7.77):
            mosquitto.publish("wattrig/counting/set/meter/voltage_ref", json.dumps({"value": value, "id": value}))
        wait_for(lambda: 7.77 in meter.writes[:-1], "the tracker to take over again")
        assert service.stop() == 0
    assert max(meter.writes) <= 25
    assert any("mqtt (id 7.77)" in event.message for event in service.reader.events())


def test_one_rig_reads_anothers_channels(tmp_path, meter, mosquitto):
    listener = tmp_path / "listener.toml"
    listener.write_text(f"""
        name = "listener"
        [devices.other]
        driver = "mqtt"
        url = "{mosquitto.url}"
        topic = "wattrig/counting/data/meter"
        timeout = "60s"
        period = "30s"
        channels.millivolts = {{ field = "voltage", raw_unit = "V", unit = "mV" }}
    """)
    with Service(tmp_path, meter, f'mqtt.url = "{mosquitto.url}"'):
        done = subprocess.run([sys.executable, "-m", "daq", "read", listener, "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 5000 <= json.loads(done.stdout)["other.millivolts"]["value"] <= 25000
