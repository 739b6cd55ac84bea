import re
from pathlib import Path

from tests.support.modbus import driving, replay

MANUAL = Path(__file__).parents[3] / "docs" / "register-maps.md"


async def test_the_driver_speaks_the_manuals_frames():
    frames = re.findall(r"^\| `([0-9A-F ]+)` \| `([0-9A-F ]+)` \|", MANUAL.read_text(), re.MULTILINE)
    channels = {"voltage_ref": {"writable": True, "min": 5, "max": 25, "safe": 25}, "enable": {"writable": True}}
    async with driving(replay(*frames), "lab-dcdc", channels=channels) as driver:
        sent = []
        driver.link.trace = lambda direction, data: sent.append(data.hex(" ").upper()) if direction == ">" else None
        await driver.arm()
        await driver.write("voltage_ref", 17.3)
        await driver.write("enable", 1)
        assert sent == [request for request, _ in frames[:4]]
        assert (await driver.read())[:4] == [17.3, 3.5, 12.9, 4.46]
