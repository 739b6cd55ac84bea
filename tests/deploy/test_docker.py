"""What can be checked with no Docker engine."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from daq.rig.load import load_rig
from testbed.manual import ROOT

DOCKER = ROOT / "deploy" / "docker"
COMPOSE = (DOCKER / "compose.yaml").read_text()


@pytest.fixture
def variables(tmp_path):
    subprocess.run([shutil.copy(DOCKER / "make-env.sh", tmp_path)], check=True)
    return dict(re.findall(r"^(\w+)=(.*)", (tmp_path / ".env").read_text(), re.MULTILINE))


def test_the_compose_file_fits_the_specification_and_is_pinned_and_on_loopback():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=compose-spec", DOCKER / "compose.yaml"]
    subprocess.run(check, check=True)
    images = re.findall(r"(?:image:|^FROM) (\S+)", COMPOSE + (DOCKER / "Dockerfile").read_text(), re.MULTILINE)
    assert len(images) == 5 and all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    ports = [port for service in yaml.safe_load(COMPOSE)["services"].values() for port in service.get("ports", [])]
    assert len(ports) == 4 and all(port.startswith("127.0.0.1:") for port in ports)


def test_no_password_has_a_default_and_each_is_made_once_and_kept_private(variables, tmp_path):
    for service in yaml.safe_load(COMPOSE)["services"].values():
        for name, value in service.get("environment", {}).items():
            assert not re.search("PASSWORD|TOKEN", name) or re.fullmatch(r"\$\{\w+:\?.*\}", value)
    assert set(re.findall(r"\$\{(\w+)", COMPOSE)) == set(variables)
    passwords = [value for name, value in variables.items() if name.endswith("PASSWORD")]
    assert len(set(passwords)) == len(passwords) and all(len(password) == 32 for password in passwords)
    made = (tmp_path / ".env").read_text()
    subprocess.run([tmp_path / "make-env.sh"], check=True)
    assert (tmp_path / ".env").read_text() == made and os.stat(tmp_path / ".env").st_mode & 0o777 == 0o600


def test_wattrig_takes_the_compose_files_options_and_finds_its_secrets(variables, wattrig, tmp_path, monkeypatch):
    services = yaml.safe_load(re.sub(r"\$\{(\w+):\?.*?\}", lambda match: variables[match[1]], COMPOSE))["services"]
    _, _, name, *options = services["wattrig"]["command"]
    config = load_rig(name, [option.removeprefix("--set=") for option in options]).config
    for variable, value in services["wattrig"]["environment"].items():
        monkeypatch.setenv(variable, str(value))
    broker, database = services["mosquitto"]["environment"], services["influxdb"]["environment"]
    assert (config.name, config.mqtt.username) == (broker["RIG_NAME"],) * 2
    assert config.mqtt.password(tmp_path) == variables["MQTT_RIG_PASSWORD"] == broker["MQTT_RIG_PASSWORD"]
    assert config.influxdb.password(tmp_path) == database["INFLUXDB_WRITE_USER_PASSWORD"]
    assert config.web.token(tmp_path) == variables["PAGE_PASSWORD"]

    words = [word.replace("=/provisioning", "=g") for word in services["dashboards"]["command"][1:]]
    assert wattrig(*words).code == 0
    (source,) = yaml.safe_load((tmp_path / "g/datasources/wattrig.yaml").read_text())["datasources"]
    assert (source["url"], source["jsonData"]["dbName"]) == (config.influxdb.url, database["INFLUXDB_DB"])
    given = services["grafana"]["environment"]
    assert given[source["user"][1:]] == database["INFLUXDB_READ_USER"]
    assert given[source["secureJsonData"]["password"][1:]] == database["INFLUXDB_READ_USER_PASSWORD"]
