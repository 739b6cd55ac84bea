"""Which piece of hardware a device or an output is, whatever a rig file calls it."""

import inspect
import ipaddress
import os
import socket
import threading
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from daq.rig.device_channels import DeviceChannel
from daq.rig.devices import Device
from daq.rig.rig import Rig
from drivers.driver import Point, Settings
from drivers.links.tcp import host_and_port
from drivers.modbus.registers import Register

_LOOK_UP_TIME = 1.0
_LISTENING = "0A"


class Identity(NamedTuple):
    """Two devices are one if they have a name in common."""

    names: frozenset[str]
    """For as long as a run lasts."""
    lasting: frozenset[str]
    """From one run to the next. A loopback port or a pty is the same device only until it is opened anew."""


def identify(rig: Rig, devices: Collection[str]) -> dict[str, Identity]:
    targets = {name: _target(rig.devices[name]) for name in devices}
    addresses = _look_up({found[0] for target in targets.values() if (found := _host_and_port(target))})
    identities = {}
    for name, target in targets.items():
        device = rig.devices[name]
        if found := _host_and_port(target):
            link = _of_host(*found, addresses.get(found[0], set()))
        elif target.startswith("/"):
            link = _of_path(target)
        else:
            names = frozenset([device.link_id] if target else _of_pins(device))
            link = Identity(names, names)
        unit = f" unit {device.address}"
        identities[name] = Identity(*(frozenset(each + unit for each in names) for names in link))
    return identities


def outputs_of(device: Device) -> list[DeviceChannel]:
    return [entry for entry in device.points if entry.point.writable]


def place_of(device: Device, entry: DeviceChannel) -> str:
    """Where the device keeps an output: by the driver's own keys where they tell its outputs apart, or else by name."""
    if isinstance(entry.point, Register):
        return f"{entry.point.table} {entry.point.address}"
    kind = device.driver_type.point_type
    places = [_own_keys(each.point, kind, Point) for each in outputs_of(device)]
    ours = _own_keys(entry.point, kind, Point)
    if ours and places.count(ours) == 1:
        command = ours.get("command")
        return str(command if command and [each.get("command") for each in places].count(command) == 1 else ours)
    return entry.name


def is_new_pty(device: Device, since: float) -> bool:
    """Whether its link is a pty that has closed since then. The number goes to the next terminal or program."""
    target = _target(device)
    try:
        return _is_pty(target) and os.stat(target).st_ctime > since
    except OSError:
        return True


def _target(device: Device) -> str:
    return link.target.rstrip("/") if (link := device.make_link()) else ""


def _host_and_port(target: str) -> tuple[str, int] | None:
    try:
        return host_and_port(target)
    except ValueError:
        return None


def _look_up(hosts: Iterable[str]) -> dict[str, set[str]]:
    """Each host's addresses. A name server that does not answer must not hold up the safe values."""
    found: dict[str, set[str]] = {}

    def ask(host: str) -> None:
        with suppress(OSError):
            found[host] = {str(answer[4][0]) for answer in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)}

    threads = [threading.Thread(target=ask, args=[host], name="look-up", daemon=True) for host in hosts]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _LOOK_UP_TIME
    for thread in threads:
        thread.join(deadline - time.monotonic())
    return dict(found)


def _of_host(host: str, port: int, addresses: set[str]) -> Identity:
    names = frozenset(f"{each}:{port}" for each in {host, *addresses})
    if not any(ipaddress.ip_address(address).is_loopback for address in addresses):
        return Identity(names, names)
    return Identity(names, frozenset(f"{name} {_boot()} {inode}" for name in names for inode in _listeners(port)))


def _of_path(path: str) -> Identity:
    """A node such as /dev/ttyUSB0 may be another adapter after a replugging; a name that leads to it is not."""
    node = os.path.realpath(path)
    lasting = set() if _is_pty(node) or not path.startswith(("/dev/", "/sys/")) else {path}
    with suppress(OSError):
        lasting.add(f"{node} {_boot()} {os.stat(node).st_ctime_ns}")
    return Identity(frozenset({path, node}), frozenset(lasting))


def _of_pins(device: Device) -> list[str]:
    """With no link to go by, each output is a device: other rigs may drive other pins through the same driver."""
    kind = device.driver_type
    driver = f"{inspect.getfile(kind.write)} {kind.__name__} {_own_keys(device.settings, kind.settings_type, Settings)}"
    return [f"{driver} {place_of(device, entry)}" for entry in outputs_of(device)]


def _own_keys(table: BaseModel, kind: type[BaseModel], base: type[BaseModel]) -> dict[str, object]:
    return table.model_dump(include=kind.model_fields.keys() - base.model_fields.keys(), exclude_defaults=True)


def _is_pty(path: str) -> bool:
    return path.startswith("/dev/pts/")


def _listeners(port: int) -> list[str]:
    """The inodes of the sockets that listen on a port of this computer (proc_net(5))."""
    rows: list[list[str]] = []
    for table in ("/proc/net/tcp", "/proc/net/tcp6"):
        with suppress(OSError):
            rows += map(str.split, Path(table).read_text().splitlines()[1:])
    return [row[9] for row in rows if row[3] == _LISTENING and row[1].endswith(f":{port:04X}")]


def _boot() -> str:
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
