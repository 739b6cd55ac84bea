"""The broker as deploy/mosquitto sets it up."""

import subprocess

from testbed.manual import ROOT
from testbed.servers import Mosquitto, installed


def password(user):
    return f"secret-of-{user}"


def login(user):
    return ["-u", user, "-P", password(user)]


def locked_broker(folder, users):
    """With the shipped settings and ACL; only the port and the folder differ."""
    folder.mkdir(parents=True)
    shipped = ROOT / "deploy" / "mosquitto"
    (folder / "wattrig.acl").write_text((shipped / "wattrig.acl").read_text())
    (folder / "wattrig.passwd").write_text("".join(f"{user}:{password(user)}\n" for user in users))
    subprocess.run([installed("mosquitto_passwd"), "-U", folder / "wattrig.passwd"], check=True, capture_output=True)
    settings = (shipped / "wattrig.conf").read_text().replace("/etc/mosquitto", str(folder))
    return Mosquitto(folder, settings.replace("listener 1883 127.0.0.1\n", ""))
