"""The sensors that the kernel's drivers show. Only folders' listings and names are read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.bus_search.probes import Finding
from drivers.instruments import hwmon, iio

_THERMOMETERS = ("10-", "22-", "28-", "3b-", "42-")


def find_sensors(root: Path) -> list[Finding]:
    """`root` is where sysfs is mounted."""
    found = [
        Finding("A 1-Wire thermometer", {"driver": "ds18b20", "link": f"sysfs://{folder}", "period": "2s"})
        for folder in sorted(root.glob("bus/w1/devices/*"))
        if folder.name.startswith(_THERMOMETERS)
    ]
    for folder in sorted(root.glob("class/hwmon/hwmon*")):
        found += _chip("hwmon", folder, hwmon.INPUT, r"(.*)_input")
    for folder in sorted(root.glob("bus/iio/devices/iio:device*")):
        found += _chip("iio", folder, iio.INPUT, r"in_(.*)_(?:raw|input)")
    return found


def _chip(driver: str, folder: Path, known: re.Pattern[str], file_name: str) -> Iterator[Finding]:
    with suppress(OSError):  # it has just gone
        name, files = (folder / "name").read_text(errors="replace").strip(), [file.name for file in folder.iterdir()]
        inputs = {match[1] for file in files if (match := re.fullmatch(file_name, file)) and known.fullmatch(match[1])}
        keys: dict[str, Any] = {"driver": driver, "link": f"sysfs://{_lasting(folder)}", "chip": name}
        keys["channels"] = {each.replace("-", "_"): {"input": each} for each in sorted(inputs)}
        if any(file.startswith("shunt") for file in files):
            name += ": add its shunt's resistance in ohms, like shunt = 0.1"
        if iio.TYPE_FILE in files:
            name += ': add the type that is wired, like thermocouple = "K"'
        if inputs:
            yield Finding(name, keys)


def _lasting(folder: Path) -> Path:
    """By the device's place on its bus, where it is the only one there, in place of a number that may change."""
    real = folder.resolve()
    pattern = f"{real.name.rstrip('0123456789')}*"
    return real.with_name(pattern) if len(list(real.parent.glob(pattern))) == 1 else folder
