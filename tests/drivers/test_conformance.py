"""What every driver and profile with a link must do. They are found in the catalog, so a new one is tried unasked.

Right values cross real sockets and ptys. Faults run in virtual time, on sockets in memory.
"""

import asyncio
import inspect
import math
from contextlib import asynccontextmanager, suppress
from functools import cache
from pathlib import Path
from random import Random

import pytest

from daq.core.records import Owner
from daq.devices import safe_state
from daq.devices.poller import Poller
from daq.rig import catalog
from daq.rig.profiles import DeviceProfile
from drivers.driver import Driver
from drivers.errors import DeviceError
from drivers.streaming import StreamingDriver
from simulators.faults import Fault
from simulators.ports import bus, calls, http
from simulators.ports.tcp import behind_socket
from testbed.manual import ROOT
from tests.support.wires import Terminals, device, emulated, in_virtual_time, made, node, now, scan

ON_OFF = {"writable": True, "safe": 0}
SWITCH = {"type": "bool", **ON_OFF}
# What a rig file must say to a driver that has no channels of its own.
DECLARED = {
    "modbus": {
        "channels": {
            "voltage": {"table": "input", "register": 0, "scale": 0.01, "typical": 17.3},
            "current": {"table": "input", "register": 8, "type": "f32", "order": "CDAB", "typical": -2.5},
            "voltage_ref": {"register": 10, "scale": 0.01, "writable": True, "min": 5, "max": 25, "safe": 25},
            "enable": {"table": "coil", "register": 0, "type": "bool", "writable": True, "safe": 0},
        }
    },
    "sr630": {
        "channels": {
            "outlet": {"input": 1, "thermocouple": "K", "typical": 61.5},
            "inlet": {"input": 16, "thermocouple": "T", "unit": "°F", "typical": -4},
            "sun": {"input": 5, "unit": "mV", "typical": 12.16},
        }
    },
    "adam-4018": {
        "checksum": True,
        "channels": {"tank": {"input": 0, "typical": 61.5}, "sun": {"input": 7, "unit": "mV", "typical": 12.16}},
    },
    "adam-4118": {
        "channels": {
            "tank": {"input": 0, "thermocouple": "T", "typical": 61.5},
            "sun": {"input": 7, "unit": "mV", "typical": 12.16},
        }
    },
    "scpi": {
        "address": 5,
        "identity": "DL3021",
        "channels": {
            "voltage": {"query": "MEAS:VOLT?", "typical": 17.3},
            "current": {"query": "MEAS:CURR?", "typical": 2.5},
            "current_ref": {"command": "CURR {}", "query": "CURR?", "writable": True, "min": 0, "max": 9, "safe": 0},
            "enable": {"command": "INP {}", "query": "INP?", "type": "bool", "writable": True, "safe": 0},
        },
    },
    "lines": {
        "channels": {
            "voltage": {"field": 0, "typical": 17.3},
            "current": {"field": 1, "typical": -2.5},
            "enable": {"field": 2, "command": "pump={}", **SWITCH},
        }
    },
    "hwmon": {
        "chip": "ina226",
        "shunt": 0.02,
        "channels": {"voltage": {"input": "in1", "typical": 17.3}, "current": {"input": "curr1", "typical": -2.5}},
    },
    "iio": {"channels": {"voltage": {"input": "voltage0", "typical": 1.73}, "air": {"input": "temp", "typical": -4}}},
    "pwm": {
        "channels": {
            "fan": {"output": 0, "frequency": 25000, "writable": True, "min": 0, "max": 80, "safe": 80},
            "other": {"output": 1, "frequency": 50, "typical": 7.5},
        }
    },
    "gpio": {"channels": {"wind": {"pin": 17, "edge": "falling", "typical": 12}, "enable": {"pin": 27, **ON_OFF}}},
    "http": {
        "channels": {
            "power": {"path": "/status?id=0", "field": "meters.0.power", "typical": 17.3},
            "enable": {"path": "/relay", "command": "/relay?turn={}", "words": {"off": 0, "on": 1}, **SWITCH},
        }
    },
    "keysight-34970": {
        "channels": {
            "outlet": {"input": 101, "thermocouple": "K", "typical": 61.5},
            "block": {"input": 102, "measure": "pt100", "typical": -4},
            "sun": {"input": 205, "raw_unit": "mV", "unit": "mV", "typical": 12.16},
        }
    },
    "can": {
        "dbc": str(ROOT / "tests/drivers/instruments/charger.dbc"),
        "channels": {
            "voltage": {"field": "Status.Voltage", "unit": "V", "typical": 17.3},
            "enable": {"command": "Control.Enable", "field": "Status.Running", **SWITCH},
            "current_ref": {"command": "Control.Current", "field": "Status.Limit", "min": 0, "max": 9, **ON_OFF},
        },
    },
    "opcua": {
        "channels": {"power": {"node": "ns=2;s=Power", "typical": 17.3}, "enable": {"node": "ns=2;i=7", **SWITCH}}
    },
}
# Its messages have no checksum, and any eight bytes are one.
NO_CHECK = {"horizon"}


@pytest.fixture(autouse=True)
def no_web_server_in_virtual_time(request, monkeypatch):
    """aiohttp needs the kernel's sockets, so calls stand in for it. test_http.py has the faults on real ones."""
    if not inspect.iscoroutinefunction(request.function):
        monkeypatch.setattr(http, "serve", calls.serve)


def _driver_type(name):
    return DeviceProfile(name, Path(), ()).driver_type


def _names():
    names = {*catalog.profiles(), *(name for name, _ in catalog.listing("driver"))}
    return sorted(name for name in names if _driver_type(name).schemes)


def _links(name, *, virtual):
    kind = _driver_type(name)
    links = [scheme for scheme in kind.schemes if not (virtual and scheme in ("serial", "https", "visa"))]
    is_modbus = any(cls.__module__.endswith(".modbus") for cls in kind.__mro__)
    return links + ["rtu-gateway"] * is_modbus + ["prologix-usb"] * ("prologix" in links and not virtual)


def _cases(*, virtual, writing=False):
    names = [name for name in _names() if not writing or _outputs(name)]
    return pytest.mark.parametrize(("name", "link"), [(n, link) for n in names for link in _links(n, virtual=virtual)])


@cache
def _outputs(name):
    """The keys that switch on each output which the driver offers."""
    if name in DECLARED:
        return {key: keys for key, keys in DECLARED[name]["channels"].items() if keys.get("writable")}
    kind = _driver_type(name)
    presets = {key: dict(keys) for key, keys in kind.presets(device(name, kind.schemes[0]).settings).items()}
    for key, keys in DeviceProfile(name, Path(), ()).channels.items():
        presets[key] = presets.get(key, {}) | keys
    outputs = {}
    for key, keys in presets.items():
        if keys.get("writable") and not keys.get("pulse") and key in TRIED_OUTPUTS.get(name, presets):
            low = max(keys.get("min", 0), 0)
            switch = keys.get("type") == "bool" or key.endswith("enable")
            limits = {"min": low, "max": 1 if switch else min(keys.get("max", math.inf), 2 * low or 4)}
            safe = keys.get("safe", low)
            outputs[key] = {
                "writable": True,
                **limits,
                "safe": safe if safe != "hold" and safe <= limits["max"] else low,
            }
    return outputs


# SunSpec offers several ways to set one register.
TRIED_OUTPUTS = {"sunspec": ("power_limit_percent_ref", "enable")}


def described(name, link):
    keys = DECLARED.get(name) or {"channels": _outputs(name)}
    return device(name, link, **keys)


def true_values(it):
    values = {}
    for at, entry in enumerate(it.points):
        point = entry.point
        if point.writable:
            values[entry.name] = point.min
        elif point.typical is not None:
            values[entry.name] = point.typical
        elif point.labels:
            values[entry.name] = sorted(point.labels)[min(2, len(point.labels) - 1)]
        else:
            values[entry.name] = 1 if point.boolean or "factor" in entry.name else 3 + at
    return values


def wrong(driver, row, truth):
    """The values that are numbers, and not the true ones."""
    return {
        name: (value, truth[name])
        for name, value in row.items()
        if not isinstance(value, str)
        and driver.points[name].read_back
        and value != pytest.approx(truth[name], rel=1e-4, abs=0.51 * driver.points[name].step)
    }


async def expect_right(driver, truth):
    row = await scan(driver)
    assert not wrong(driver, row, truth)
    assert not {name: value for name, value in row.items() if isinstance(value, str)}


async def try_a_scan(driver):
    """As the service does after a failure. The row, or None."""
    with suppress(DeviceError):
        await driver.link.open()
        await driver.setup()
        return await scan(driver)


async def expect_recovery(driver, truth):
    for _ in range(8):
        if row := await try_a_scan(driver):
            assert not wrong(driver, row, truth)
            if not any(isinstance(value, str) for value in row.values()):
                return
        await asyncio.sleep(1)
    pytest.fail(f"no whole scan; the last was {row}")


def change_one(driver, truth):
    """Moves one measurement, so that a reply from before can be told from a fresh one."""
    sensors = [name for name, point in driver.points.items() if not (point.writable or point.labels)]
    name = next((name for name in ("temperature", "voltage", "irradiance", "power") if name in sensors), sensors[0])
    truth[name] += max(1, 2 * driver.points[name].step)


@asynccontextmanager
async def working(name, link):
    it = described(name, link)
    async with emulated(it, true_values(it)) as (driver, served):
        await driver.setup()
        await expect_right(driver, served.emulator.terminals)
        yield driver, served, served.emulator.terminals


class Line:
    """A wire between a link and its emulator, which may alter what the emulator says."""

    def __init__(self, served, alter):
        self._connection, self._alter = bus.Connection([served]), alter
        self.data_received, self.stop = self._connection.data_received, self._connection.stop

    def start(self, send):
        self._connection.start(lambda data: self._alter(data, send))


@asynccontextmanager
async def through(name, link, alter):
    it = described(name, link)
    driver, truth = it.make_driver(it.make_link()), Terminals(true_values(it))
    served = node(it.make_driver(driver.link), truth)
    async with behind_socket(lambda: Line(served, alter), None) as driver.link.target:
        try:
            yield driver, truth
        finally:
            driver.link.close()


REAL, VIRTUAL = _cases(virtual=False), _cases(virtual=True)
BYTES = pytest.mark.parametrize(
    *VIRTUAL.args[:1], [case for case in VIRTUAL.args[1] if case[1] in ("tcp", "rtu-gateway")]
)


def test_the_catalog_is_searched():
    assert {"sr630", "h2sys", "sunspec", "kipp-smp", "modbus"} <= set(_names())
    assert "mqtt" not in _names()


@REAL
async def test_right_values_cross_a_real_port_and_reading_writes_nothing(name, link):
    it = device(name, link, **(DECLARED.get(name) or {"channels": _outputs(name)}), timeout=30)
    async with emulated(it, true_values(it)) as (driver, served):
        await driver.setup()
        await expect_right(driver, served.emulator.terminals)
        assert not served.emulator.terminals.written


@VIRTUAL
@in_virtual_time
async def test_silence_is_a_timeout_and_never_the_last_values(name, link):
    async with working(name, link) as (driver, served, truth):
        await asyncio.sleep(3)  # a talker's messages pile up
        served.inject(Fault("silence"))
        await asyncio.sleep(driver.settings.timeout + 0.2)
        start = now()
        with pytest.raises(DeviceError) as caught:
            await driver.read()
        assert caught.value.reason == "timeout"
        assert now() - start <= driver.settings.timeout + 0.1
        change_one(driver, truth)
        served.inject(None)
        await expect_recovery(driver, truth)


@VIRTUAL
@pytest.mark.parametrize("kind", ["partial", "corrupt", "busy", "reboot"])
@in_virtual_time
async def test_a_fault_gives_no_wrong_value_and_passes(name, link, kind):
    async with working(name, link) as (driver, served, truth):
        served.inject(Fault(kind))
        await asyncio.sleep(driver.settings.timeout + 0.2)
        for _ in range(3):
            with suppress(DeviceError):
                row = await scan(driver)
                assert not wrong(driver, row, truth) or (name in NO_CHECK and kind == "corrupt")
        served.inject(None)
        await asyncio.sleep(2)
        await expect_recovery(driver, truth)


@VIRTUAL
@pytest.mark.parametrize("lateness", [1.1, 2.2, 3.45])
@in_virtual_time
async def test_a_late_reply_is_never_taken_for_another(name, link, lateness):
    async with working(name, link) as (driver, served, truth):
        served.inject(Fault("late", lateness * driver.settings.timeout))
        with suppress(DeviceError):
            await driver.read()
        served.inject(None)
        if not isinstance(driver, StreamingDriver):  # whose late message is its newest
            change_one(driver, truth)
        for _ in range(3):
            with suppress(DeviceError):
                assert not wrong(driver, await scan(driver), truth)
        await expect_recovery(driver, truth)


@BYTES
@in_virtual_time
async def test_garbage_gives_no_value_and_only_device_errors(name, link):
    random, garbling = Random(name), False

    def alter(data, send):
        size = random.choice([1, 3, 7, 40, 300, 6000])
        send(random.randbytes(size) + random.choice([b"", b"\r\n"]) if garbling else data)

    async with through(name, link, alter) as (driver, truth):
        await expect_recovery(driver, truth)
        garbling = True
        await asyncio.sleep(driver.settings.timeout + 0.2)
        for turn in range(12):
            with suppress(DeviceError):
                if turn % 3 == 2:
                    await driver.setup()
                assert all(isinstance(value, str) for value in await driver.read())
        garbling = False
        await expect_recovery(driver, truth)


@BYTES
@pytest.mark.parametrize("size", [1, 5])
@in_virtual_time
async def test_frames_may_arrive_in_pieces(name, link, size):
    free_at = 0.0

    def alter(data, send):
        nonlocal free_at
        for at in range(0, len(data), size):
            free_at = max(free_at, now()) + 1e-4
            asyncio.get_running_loop().call_at(free_at, send, data[at : at + size])

    async with through(name, link, alter) as (driver, truth):
        await driver.setup()
        await expect_right(driver, truth)


@VIRTUAL
@in_virtual_time
async def test_a_lost_port_is_opened_again(name, link):
    it = described(name, link)
    driver, truth = made(it, it.make_link()), Terminals(true_values(it))
    served = node(made(it, driver.link), truth)
    async with bus.serve(driver.link, [served]) as driver.link.target:
        await expect_recovery(driver, truth)
    await asyncio.sleep(driver.settings.timeout + 0.2)
    assert await try_a_scan(driver) is None
    change_one(driver, truth)
    async with bus.serve(driver.link, [served], driver.link.target):
        await expect_recovery(driver, truth)
        driver.link.close()


@VIRTUAL
@pytest.mark.parametrize("step", ["setup", "read"])
@in_virtual_time
async def test_a_cancelled_call_leaves_the_link_free_and_in_step(name, link, step):
    async with working(name, link) as (driver, served, truth):
        tasks = asyncio.all_tasks()
        served.inject(Fault("late", 0.1))
        call = asyncio.create_task(getattr(driver, step)())
        await asyncio.sleep(0.01)
        call.cancel()
        await asyncio.wait([call], timeout=0.01)
        assert call.done() and asyncio.all_tasks() == tasks
        served.inject(None)
        if not isinstance(driver, StreamingDriver):
            change_one(driver, truth)
        await expect_recovery(driver, truth)


def _poller(name, link, driver):
    it = described(name, link)
    owner = Owner(name="it", kind="device", channels=tuple(it.channels()), period=1.0, max_age=3.0)
    return Poller(it, owner, driver, lambda *scan: None, lambda *event: None, writes=True)


async def _switch_on(driver, truth):
    for key, point in driver.points.items():
        if point.writable:
            await driver.write(key, unsafe := point.max if point.safe != point.max else point.min)
            assert truth[key] == pytest.approx(unsafe, abs=0.51 * point.step + 1e-6)


@_cases(virtual=True, writing=True)
@in_virtual_time
async def test_outputs_reach_their_safe_values_even_from_a_cancelled_scan(name, link):
    async with working(name, link) as (driver, served, truth):
        poller = _poller(name, link, driver)
        await _switch_on(driver, truth)
        served.inject(Fault("late", 0.2))
        scanning = asyncio.create_task(poller.attempt())
        await asyncio.sleep(0.01)
        scanning.cancel()
        served.inject(None)
        await safe_state.stop([poller], [scanning])
        assert await safe_state.make_safe([poller]) == {}
        for key, sync in poller.writer.syncs.items():
            assert truth[key] == pytest.approx(sync.safe, abs=1e-6)


@_cases(virtual=True, writing=True)
@in_virtual_time
async def test_a_write_that_nobody_hears_is_not_called_done(name, link):
    async with working(name, link) as (driver, served, truth):
        await _switch_on(driver, truth)
        served.inject(Fault("silence"))
        await asyncio.sleep(0.1)
        for key, point in driver.points.items():
            if point.writable:
                with pytest.raises(DeviceError):
                    await driver.write(key, point.safe)


@pytest.mark.parametrize("name", _names())
def test_naming_a_driver_moves_nothing_and_it_describes_itself(name):
    kind = _driver_type(name)
    assert issubclass(kind, Driver) and (DeviceProfile(name, Path(), ()).keys.get("description") or kind.__doc__)
    if name not in DECLARED:
        assert not [entry.name for entry in device(name, kind.schemes[0]).points if entry.point.writable]
