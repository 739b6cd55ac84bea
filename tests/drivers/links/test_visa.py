"""Through pyvisa-sim's instruments, and pyvisa-py's sockets."""

import asyncio
import sys

import pytest

from daq.rig.errors import ConfigError
from drivers.errors import DeviceError
from drivers.lines import take_line
from drivers.links.link import make_link
from simulators.ports.tcp import behind_socket
from tests.support.wires import Script, device


@pytest.mark.parametrize(
    "resource", ["USB0::0x1111::0x2222::0x2468::0::INSTR", "TCPIP0::localhost:2222::inst0::INSTR", "GPIB0::9::INSTR"]
)
async def test_pyvisa_sims_supply_is_set_and_read(resource):
    keys = {"command": ":VOLT:IMM:AMPL {}", "query": ":VOLT:IMM:AMPL?", "writable": True, "min": 1, "max": 6, "safe": 1}
    it = device("scpi", f"visa://{resource}?library=@sim", identity="MOCK", timeout=60, channels={"voltage": keys})
    driver = it.make_driver(it.make_link())
    await driver.setup()
    await driver.write("voltage", 2.125)
    assert await driver.read() == [2.125]
    driver.link.close()


async def test_a_reply_that_was_given_up_is_not_the_next_ones():
    scripts = []

    def converse():
        scripts.append(Script({b"B?": b"2\n"}, b"\n"))
        return scripts[-1]

    async with behind_socket(converse, None) as target:
        link = make_link(f"visa://TCPIP::{target.replace(':', '::')}::SOCKET?library=@py")
        asking = asyncio.create_task(link.exchange(b"A?\n", take_line, 60, numbered=True))
        while not (scripts and scripts[0].requests):
            await asyncio.sleep(0.01)
        asking.cancel()
        await asyncio.wait([asking])
        scripts[0].say(b"1\n")
        assert await link.exchange(b"B?\n", take_line, 60, numbered=True) == "2"
        with pytest.raises(DeviceError) as caught:
            await link.exchange(b"A?\n", take_line, 0.05)
        assert (caught.value.reason, link.connected) == ("timeout", False)


async def test_mistakes_and_a_missing_library_are_explained(monkeypatch):
    with pytest.raises(DeviceError, match="cannot open visa"):
        await make_link("visa://GPIB0::9::INSTR?library=@none").open()
    for link, said in {"visa://scope": "give a VISA resource", "visa://ASRL1::INSTR": "serial://"}.items():
        with pytest.raises(ConfigError, match=said):
            device("scpi", link, channels={"it": {"query": "A?"}})
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(ValueError, match=r"pip install 'wattrig\[visa\]'"):
        make_link("visa://GPIB0::9::INSTR")
